"""The two ways of producing a guarantee: with the benchmark as the numéraire, and with the savings account."""

import numpy as np
import pytest
from pytest import approx
from scipy.stats import ncx2, norm

from models.markets.paths import REAL_WORLD
from models.time import Timeline
from storage.output.summary import summarise
from storage.reports import charts
from storage.reports.document import Picture, Text
from storage.reports.run import report
from support import IMMORTAL, faults, reference, stocks, write_run
from support.carbon import COVARIANCE, GREEN, two_stocks

MINIMAL = {"model": "minimal", "volatility": 0.18, "activity": 0.05, "net_return": 0.02}
BOTH_WAYS = {"strategies": ["risk_neutral", "dynamic"], "lives": "expected"}
CERTAIN = {"mortality": IMMORTAL, "rates": {"flat": 0}}
FEW = {"paths": 256, "steps_per_year": 4}


def levels(run, steps):
    return run.assumptions.paths(REAL_WORLD, [0], Timeline(steps, 4), range(256)).first.fund


def test_risk_neutral_charges_one_for_a_savings_unit_never_trades_and_keeps_its_capital_in_savings(run, read):
    policies = [{"product": "pure_endowment", "term": 30, "fund_value": 0, "guarantee": 1}]
    hedging = BOTH_WAYS | {"transaction_cost": 0.01}
    sections = CERTAIN | {"market": MINIMAL, "hedging": hedging, "capital": {"initial": 0.2}, "simulation": FEW}
    results = run(policies, **sections)
    summary = summarise(results)["hedging"]
    assert (summary["risk_neutral"]["price"], summary["dynamic"]["price"]) == approx((1, 0.587893), abs=1e-6)
    assert summary["risk_neutral"]["trading_cost"] == approx(0, abs=1e-9)
    assert summary["dynamic"]["trading_cost"] > 0.005
    own = results.sel(strategy="risk_neutral")
    assert own["cost"].values == approx(0, abs=1e-9)
    in_benchmark = 0.2 / levels(read(policies, **sections), 120)[-1]
    assert own["capital"][:, -1].values == approx(np.quantile(in_benchmark, own["capital_level"]))


@pytest.mark.parametrize("term", [5, 30])
def test_risk_neutral_holds_the_delta_of_the_usual_formula(run, read, term):
    """max(S, K) is K and a call, whose delta is the same under both measures."""
    policies = [{"term": term, "fund_value": 1, "guarantee": 1.2}]
    sections = CERTAIN | {"market": MINIMAL, "hedging": BOTH_WAYS, "simulation": FEW, "risk": {}}
    fund, results = levels(read(policies, **sections), 4 * term), run(policies, **sections)
    clock = 0.18**2 / 0.2 * np.exp(0.05 * np.arange(4 * term + 1) / 4)[:, None]
    left = clock[-1] - clock[:-1]
    delta = ncx2.sf(1.2 / left, 2, fund[:-1] / left)
    call = ncx2.sf(1.2 / left[0], 4, 1 / left[0]) - 1.2 * ncx2.cdf(1 / left[0], 2, 1.2 / left[0])
    in_savings = np.maximum(fund[-1], 1.2) - (delta * np.diff(fund, axis=0)).sum(axis=0) - 1.2 - call
    own = results.sel(strategy="risk_neutral")
    assert own["cost"][0].values * fund[-1] == approx(in_savings, abs=0.003)
    assert own["running_cost"][-1].values == approx(own["cost"][0].values)


@pytest.mark.slow
def test_risk_neutral_by_regression_is_near_the_grid(run):
    policies, size = [{"term": 15, "guarantee": 120, "fee": 0.01}], {"paths": 1024, "steps_per_year": 4}
    grid, fitted = (
        run(policies, market=MINIMAL, simulation=size, hedging=BOTH_WAYS | {"method": method})["cost"][0, 0].values
        for method in ("best", "regression")
    )
    assert np.median(abs(fitted - grid)) < 0.3 * np.median(abs(grid))


def test_against_one_stock_costs_match_a_plain_calculation_path_by_path(run, read):
    policies = [{"term": 3, "guarantee": 110}]
    hedging = {"numeraire": "benchmark", "programmes": {"p": {"futures": ["equity"]}}, "transaction_cost": 0.01}
    sections = CERTAIN | {"hedging": hedging, "simulation": FEW, "risk": {}}
    stock, results = levels(read(policies, **sections), 12), run(policies, **sections)
    deviation = 0.2 * np.sqrt(3 - np.arange(12) / 4)[:, None]
    upper = np.log(100 * stock[:-1] / 110) / deviation + deviation / 2
    in_savings, overlay = 110 * norm.cdf(deviation - upper), -100 * norm.cdf(-upper)
    value = 100 + reference.put(100, 110, 0.12)
    unhedged, moves = np.maximum(100, 110 / stock[-1]) - value, np.diff(1 / stock, axis=0)
    dynamic = (
        unhedged - (in_savings * moves).sum(axis=0) + 0.01 * abs(np.diff(overlay, axis=0, prepend=0, append=0)).sum(0)
    )
    static = unhedged - in_savings[0] * moves.sum(axis=0) + 0.02 * abs(overlay[0])
    expected = {"none": unhedged, "units": unhedged, "static": static, "dynamic": dynamic, "p": dynamic}
    assert results["total_value"].item() == approx(value)
    for name, cost in expected.items():
        assert results["cost"].sel(strategy=name)[0].values == approx(cost, abs=0.15)  # on an account of 100
    assert results["running_cost"][:, -1].values == approx(results["cost"][:, 0].values)
    assert results["running_fees"].values == approx(0, abs=1e-9)


@pytest.mark.parametrize("fund", [{"weights": {"coal": 0.8}}, pytest.param(GREEN, marks=pytest.mark.slow)])
def test_where_the_real_world_is_the_benchmark_neutral_measure_costs_average_nothing(run, fund):
    market = two_stocks()
    for asset, excess_return in zip(market["assets"], COVARIANCE @ [0.3, 0.7], strict=True):
        asset["excess_return"] = float(excess_return)
    sections = {"market": market, "funds": {"f": fund}, "lapse": {"rate": 0.05}, "expenses": {"per_policy": 1}}
    sections |= {"simulation": {"paths": 4096, "steps_per_year": 4}}
    policies, capital = [{"term": 8, "guarantee": 130}], {"initial": 15, "critical": 5, "refinancing_ratio": 2}
    results = run(policies, hedging={"numeraire": "benchmark", "lives": "expected"}, capital=capital, **sections)
    assert results["total_value"] == run(policies, **sections)["total_value"]
    assert (abs(results["cost_mean"]) < 4 * results["cost_mean_error"]).all()
    assert results["cost_std"].sel(strategy="dynamic") < results["cost_std"].sel(strategy="units") / 5
    real, priced = (results[f"refinancing_probability{measure}"] for measure in ("", "_priced"))
    error = np.hypot(results["refinancing_probability_error"], results["refinancing_probability_priced_error"])
    assert real.sel(strategy="units", refinancing=1) > 0.2
    assert (abs(real - priced) <= 4 * error).all()


def test_the_benchmark_follows_a_scenario_file(tmp_path, run):
    (tmp_path / "real.csv").write_text("scenario,time,equity\na,0,1\na,1,1.25\nb,0,1\nb,1,0.8\n")
    hedging = {"scenarios": "real.csv", "numeraire": "benchmark", "strategies": ["none"]}
    policy = {"product": "pure_endowment", "term": 1, "fund_value": 0, "guarantee": 1}
    results = run([policy], hedging=hedging, simulation={"steps_per_year": 1}, **CERTAIN)
    assert results["cost"].values.ravel() == approx([0.8 - 1, 1.25 - 1])


@pytest.mark.slow
def test_the_report_shows_both_ways_and_flags_premiums_above_the_bound(run):
    policies = [{"fee": 0.02, "line": "dear"}, {"guarantee": 120, "line": "cheap"}, {"line": "cheap"}]
    rule = {"initial": 5, "critical": 2, "refinancing_ratio": [2, 3]}
    capital = rule | {"lines": {"dear": rule, "cheap": {"initial": 1}}}
    results = run(policies, market=MINIMAL, hedging=BOTH_WAYS | {"lives": "random"}, capital=capital, simulation=FEW)
    assert results["above_arbitrage_bound"].values.tolist() == [1, 0, 0]
    parts = [part for section in report(results).sections for part in section.parts]
    text = " ".join(part.text for part in parts if isinstance(part, Text))
    assert "passed by 1 model point of 3" in text
    assert "The risk_neutral strategy charges more than the bound" in text
    drawn = {part.title: charts.svg(part) for part in parts if isinstance(part, Picture)}
    assert "cheap" in drawn["The distribution of cost by line"]
    assert "risk_neutral" in drawn["Working capital with refinancing"]


@pytest.mark.parametrize(
    ("market", "hedging", "cause"),
    [
        (stocks(), BOTH_WAYS, 'risk_neutral is for model = "minimal"'),
        (MINIMAL, {"numeraire": "savings"}, "this market's numéraire is the benchmark"),
        (stocks(0), {"numeraire": "benchmark"}, "hedging.numeraire: the benchmark has no optimum"),
        (stocks(), {"numeraire": "benchmark", "strategies": ["static_survivors"]}, 'needs numeraire = "savings"'),
    ],
)
def test_a_numeraire_or_strategy_that_does_not_fit_the_market_is_refused(tmp_path, market, hedging, cause):
    assert cause in faults(write_run(tmp_path, market=market, hedging=hedging))
