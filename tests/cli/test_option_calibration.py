import json
import tomllib

import pytest
from pytest import approx

import thiele
from support import write_run

SWAPTIONS = "expiry,tenor,normal_volatility\n5,5,0.0074\n5,20,0.0067\n20,5,0.0063\n20,20,0.0055\n"
SMILE = "term,moneyness,implied_volatility\n" + "".join(
    f"{term},{strike},{0.2 - 0.1 * (strike - 1) / term**0.5:.4f}\n" for term in (1, 3, 8) for strike in (0.7, 1, 1.2)
)


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {"swaptions.csv": SWAPTIONS, "smile.csv": SMILE, "curve.csv": "maturity,spot\n1,0.02\n"}.items():
        (tmp_path / name).write_text(text)


def test_the_hull_white_block_is_toml_that_lists_each_quote(cli):
    ran = cli("calibrate", "swaptions.csv", "--model", "hull-white", "--curve", "curve.csv")
    assert (ran.status, ran.err) == (0, "")
    assert tomllib.loads(ran.out)["rates"]["hull_white"] == approx({"speed": 0.02, "volatility": 0.008}, rel=0.15)
    assert ran.out.splitlines()[2].split()[:5] == ["#", "2", "5.000", "5", "74.00"]


@pytest.mark.slow
def test_both_blocks_paste_into_a_run_that_reprices_the_smile(cli, tmp_path):
    rates = cli("calibrate", "swaptions.csv", "--model", "hull-white", "--curve", "curve.csv").out
    (tmp_path / "rates.toml").write_text(rates, encoding="utf-8")
    ran = cli("calibrate", "smile.csv", "--model", "heston", "--rates", "rates.toml", "--out", "fit")
    assert "<svg" in (tmp_path / "fit/report.html").read_text(encoding="utf-8")

    file = write_run(tmp_path, market=None, rates=None, repricing={"options": "smile.csv"})
    file.write_text(f'{file.read_text()}rates.curve = "curve.csv"\n{rates}{ran.out}', encoding="utf-8")
    results = thiele.run(file, workers=1)
    gaps = results["option_model_volatility"] - results["option_quoted_volatility"]
    assert float((gaps**2).mean() ** 0.5) == approx(
        json.loads((tmp_path / "fit/summary.json").read_text())["miss"], rel=1e-3
    )
    assert abs(gaps).max() < 0.005


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("swaptions.csv --model hull-white", "give --curve FILE"),
        ("smile.csv --model heston --since 2000", "--since: has no meaning for --model heston"),
        ("smile.csv --model stocks --out here", "--out: has no meaning for --model stocks"),
        ("smile.csv --model heston --terms 5 1", "give the lowest first"),
        ("smile.csv --model heston --rates missing.toml", "missing.toml"),
        ("swaptions.csv --model heston --out here", "no column is headed 'implied_volatility'"),
    ],
)
def test_wrong_input_exits_2_and_leaves_no_folder(cli, tmp_path, arguments, message):
    ran = cli("calibrate", *arguments.split())
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err
    assert not (tmp_path / "here").exists()


@pytest.mark.parametrize(
    "arguments", ["smile.csv --model heston", "swaptions.csv --model hull-white --curve curve.csv"]
)
def test_the_folder_is_checked_before_the_fit(cli, tmp_path, monkeypatch, arguments):
    for fit in ("fit_heston", "fit_hull_white"):
        monkeypatch.setattr(f"flows.studies.option_calibration.{fit}", lambda *_: pytest.fail("it was fitted"))
    (tmp_path / "report.html").write_text("mine")
    ran = cli("calibrate", *arguments.split(), "--out", ".")
    assert (ran.status, "Thiele did not write this" in ran.err) == (2, True)


def test_a_folder_that_holds_the_fit_gives_the_same_block_without_fitting(cli, monkeypatch):
    command = "calibrate", "swaptions.csv", "--model", "hull-white", "--curve", "curve.csv", "--out", "fit"
    first = cli(*command)
    monkeypatch.setattr("flows.studies.option_calibration.fit_hull_white", lambda *_: pytest.fail("it was fitted"))
    second = cli(*command)
    assert (second.status, second.out) == (0, first.out)
