import numpy as np
import pytest
from pytest import approx

import thiele
from models.checks.repricing import OptionRepricing, SwaptionRepricing
from models.results.quotes import repricing_results
from storage.reports.sections.quotes import section
from support import faults, stocks, write_run
from support.heston import TYPICAL, two_assets

HULL_WHITE = {"flat": 0.03, "hull_white": {"speed": 0.05, "volatility": 0.01}}
OPTIONS, SWAPTIONS = {"options": "options.csv"}, {"swaptions": "swaptions.csv"}


@pytest.fixture(autouse=True)
def _quotes(tmp_path):
    rows = "".join(f"{term},{strike},0.18\n" for term in (1, 5) for strike in (0.8, 1, 1.2))
    (tmp_path / "options.csv").write_text(f"term,moneyness,implied_volatility\n{rows}")
    (tmp_path / "swaptions.csv").write_text("expiry,tenor,normal_volatility\n5,10,0.007\n1,2,0.009\n5,1,0.009\n")


def repriced(run):
    quotes, assumptions = run.quotes, run.assumptions
    if quotes.options:
        repricing = OptionRepricing.on(quotes.asset, quotes.options, assumptions)
    else:
        repricing = SwaptionRepricing(quotes.swaptions, assumptions)
    return repricing_results(repricing, repricing.simulated(range(assumptions.simulation.paths)))


def assert_within_errors(results, kind, expected):
    gaps = results[f"{kind}_simulated_volatility"] - expected
    assert (abs(gaps) < 4 * results[f"{kind}_simulated_volatility_error"]).all()


def test_a_quote_with_a_term_comes_back_from_the_paths(read):
    market = stocks(implied_volatility=0.18, implied_term=5, rate_correlation=0.5)
    results = repriced(read(market=market, rates=HULL_WHITE, repricing=OPTIONS | {"terms": [5, 5]}))
    assert results["option_model_volatility"].values == approx(0.18)
    assert_within_errors(results, "option", 0.18)
    assert not results.attrs["warnings"]


def test_the_named_asset_is_repriced_though_no_fund_holds_it(read):
    funds = {"all": {"weights": {"equity": 1.0}}}
    results = repriced(read(market=two_assets(TYPICAL), funds=funds, repricing=OPTIONS | {"asset": "property"}))
    assert_within_errors(results, "option", results["option_model_volatility"])
    assert results["option_model_volatility"][4] == approx(0.115, abs=0.01)


def test_swaptions_on_hull_white_paths_agree_with_jamshidian(read):
    results = repriced(read(rates=HULL_WHITE, repricing=SWAPTIONS))
    assert results["swaption_row"].values.tolist() == [3, 4, 2]
    assert_within_errors(results, "swaption", results["swaption_model_volatility"])


def test_swaptions_under_cir_have_about_the_short_rates_normal_volatility(read):
    cir = {"start": 0.04, "mean": 0.04, "speed": 0.01, "volatility": 0.02}
    results = repriced(read(rates={"cir": cir}, repricing=SWAPTIONS))
    assert results["swaption_simulated_volatility"].values == approx(0.02 * 0.04**0.5, rel=0.1)
    assert "swaption_model_volatility" not in results


def test_quotes_that_the_paths_cannot_judge_are_flagged_and_still_shown(read, tmp_path):
    (tmp_path / "options.csv").write_text("term,moneyness,implied_volatility\n0.1,3,0.2\n")
    results = repriced(read(repricing=OPTIONS))
    off_step, too_few = results.attrs["warnings"]
    assert "row 2: these options expire more than 10% from the nearest step" in off_step
    assert "too few paths" in too_few
    assert np.isnan(results["option_miss"])
    assert section(results, None).parts[-1].rows[0][2].text == "0.250"


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"repricing": {}}, "name a file of options"),
        ({"repricing": SWAPTIONS}, "give rates.hull_white or rates.cir"),
        ({"repricing": OPTIONS | {"asset": "equty"}}, "did you mean 'equity'?"),
        ({"repricing": OPTIONS, "market": two_assets(TYPICAL)}, "say which asset"),
        ({"repricing": OPTIONS, "market": {"model": "minimal", "volatility": 0.2, "activity": 0.05}}, "risk-neutral"),
    ],
)
def test_what_cannot_be_repriced_is_refused(tmp_path, sections, message):
    assert message in faults(write_run(tmp_path, [{"fund": "equity"}], **sections))


@pytest.mark.slow
def test_exported_heston_scenarios_reprice_as_the_run_does(cli, tmp_path):
    market = stocks(heston=TYPICAL, rate_correlation=0.3)
    file = write_run(tmp_path, market=market, rates=HULL_WHITE, repricing=OPTIONS | SWAPTIONS)
    assert cli("scenarios", file, "--out", tmp_path / "paths.parquet").status == 0
    own = thiele.run(file, tmp_path / "out", workers=1)
    assert "The smile against the quotes" in (tmp_path / "out/report.html").read_text(encoding="utf-8")

    file = write_run(tmp_path, market={"model": "scenarios", "file": "paths.parquet"}, repricing=OPTIONS)
    from_file = thiele.run(file, workers=1)
    assert from_file["option_simulated_price"].values == approx(own["option_simulated_price"].values, rel=1e-5)
