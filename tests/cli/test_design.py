import json
import subprocess

import pytest
import xarray as xr
from pytest import approx

import thiele
from support import SHARED, THIELE, needs_shared, stocks, write_toml

DESIGN = {"simulation": {"paths": 300, "steps_per_year": 2}, "rates": {"flat": 0.03}, "market": stocks()}
LOCK = {"kind": "locked", "term": 3}
INCOME = {"kind": "drawdown", "term": 3, "withdrawal_rate": 0.03, "annuity": 100, "annuity_term": 5}
HULL_WHITE = {"flat": 0.03, "hull_white": {"speed": 0.1, "volatility": 0.01}}


@pytest.fixture
def design(tmp_path, cli):
    def call(contracts, *options, **sections):
        file = write_toml(tmp_path / "design.toml", DESIGN | sections | {"contracts": contracts})
        return cli("design", file, "--out", tmp_path / "out", "--no-track", *options)

    return call


def summary(folder):
    return json.loads((folder / "summary.json").read_text("utf-8"))["contracts"]


def test_an_infeasible_design_is_a_result_that_names_the_nearest_terms(design, tmp_path):
    ran = design({"a.b <i>": LOCK | {"guaranteed_rate": 0.04}})
    assert (ran.status, ran.err) == (0, "")
    assert "guaranteed_rate = 0.03, or share = 0.97143" in ran.out
    found = summary(tmp_path / "out")["a.b <i>"]
    assert (found["feasible"], "premium" in found) == (False, False)
    assert found["nearest"] == approx({"guaranteed_rate": 0.03, "share": (1.03 / 1.04) ** 3}, abs=1e-6)
    assert "<i>" not in (tmp_path / "out" / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_a_curve_file_and_what_is_stored(design, tmp_path):
    (tmp_path / "curve.csv").write_text("maturity,rate\n1,0.01\n5,0.03\n")
    contracts = {"bonus": {"kind": "smoothed", "term": 2, "bonus_share": 0.5}, "lock": LOCK | {"term": 5, "share": 0.9}}
    ran = design(contracts, "--set", "contracts.bonus.bonus_share=0.25", rates={"curve": "curve.csv"})
    assert ran.status == 0
    assert "lock: It can be honoured, but is not fair" in ran.err
    results = thiele.open_results(tmp_path / "out")
    bonus, lock = (results.sel(contract=name) for name in contracts)
    assert summary(tmp_path / "out")["bonus"]["bonus_reserve"] == 0.25 == approx(float(bonus["cushion"][0]))
    assert float(lock["highest_guaranteed_rate"]) == approx(0.03)
    assert bonus["benefit"].values[:3] == approx(bonus["sample_portfolio"].sel(date=2).values)
    assert bonus["allocation"].sel(date=0).values == approx([1, 0, 0])
    assert lock["allocation"].sel(date=0).values == approx([1 - 0.9 / 1.03**5, 0.9 / 1.03**5, 0])
    assert bonus["portfolio"].notnull().values.tolist() == [True] * 5 + [False] * 6
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    for words in ("own reserve", "Portfolio and floor of lock", "below its floor on 0 of 300 paths", "curve.csv"):
        assert words in page


@pytest.mark.parametrize(
    ("contract", "sections", "message"),
    [
        (LOCK, {"rates": HULL_WHITE}, "contracts.x: a locked contract needs rates that cannot go negative, because"),
        (INCOME, {"rates": HULL_WHITE}, "contracts.x: a drawdown contract needs rates with a lower bound"),
        (LOCK | {"locks_per_year": 4}, {}, "must divide simulation.steps_per_year; choose from 1, 2, or"),
        (LOCK | {"locks_per_year": "continous"}, {}, "or \"continuous\"; found 'continous'"),
        (LOCK | {"locks_per_year": 0}, {}, "locks_per_year: expected a whole number of at least 1"),
        (LOCK | {"share": 80}, {}, "contracts.x.share: 80 is more than 200%; for 80% write 0.8"),
        (LOCK | {"kind": "lock"}, {}, "did you mean 'locked'"),
        (LOCK | {"bonus_share": 0.1}, {}, "contracts.x.bonus_share: unknown key"),
        ({"kind": "smoothed", "term": 1}, {}, "contracts.x.bonus_share: is missing"),
        (LOCK, {"market": stocks() | {"shock": -0.1}}, "remove the shock"),
        (None, {}, "there is nothing to design"),
    ],
)
def test_wrong_input(design, tmp_path, contract, sections, message):
    ran = design(contract and {"x": contract}, **sections)
    assert (ran.status, (tmp_path / "out").exists()) == (2, False)
    assert message in ran.err


@pytest.mark.slow
def test_the_example_is_the_same_with_any_workers_and_with_prefect(cli, tmp_path):
    cli("example", "self-hedging", tmp_path)
    for out, options in (("one", ["--workers", "1", "--no-track"]), ("two", ["--workers", "2"])):
        subprocess.run([*THIELE, "design", tmp_path / "design.toml", "--out", tmp_path / out, *options], check=True)
    xr.testing.assert_identical(thiele.open_results(tmp_path / "one"), thiele.open_results(tmp_path / "two"))
    assert [name for name, found in summary(tmp_path / "one").items() if not found["feasible"]] == [
        "best_year_end_plus",
        "income_for_life",
    ]


@pytest.mark.slow
@needs_shared
def test_the_shared_case(cli, tmp_path):
    case = SHARED / "cases" / "self-hedging"
    assert cli("design", case / "design.toml", "--out", tmp_path, "--no-track", "--workers", 1).status == 0
    for key, expected in json.loads((case / "expected.json").read_text())["summary"].items():
        _, name, figure = key.split(".")
        wanted = expected["equals"] if "equals" in expected else approx(expected["mean"], rel=expected["within"])
        assert summary(tmp_path)[name][figure] == wanted
