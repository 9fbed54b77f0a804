import numpy as np
import pytest
from pytest import approx

from models.markets.paths import REAL_WORLD
from models.time import Timeline
from storage.output.summary import summarise
from storage.reports import charts
from storage.reports.document import Picture
from storage.reports.run import report
from support import IMMORTAL, faults, reference, stocks, write_run

SIMULATION = {"paths": 1000, "steps_per_year": 4}


def test_an_unhedged_guarantee_matches_a_plain_calculation_year_by_year(run, read):
    policies = [{"term": 2.5, "guarantee": 110, "fee": 0.02}]
    sections = {"mortality": IMMORTAL, "hedging": {"strategies": ["units"]}, "risk": {}, "simulation": SIMULATION}
    fund = read(policies, **sections).assumptions.paths(REAL_WORLD, [0], Timeline(10, 4), range(1000)).first.fund
    account, strike = 100 * 0.98 ** (np.arange(11)[:, None] / 4) * fund, 110 / 1.03**2.5
    fees = (account[1:] * (0.98**-0.25 - 1)).cumsum(axis=0)[[3, 7, 9]]
    claims = np.outer([0, 0, 1], np.maximum(strike - account[-1], 0))

    def reserve(year):
        left = account[4 * year] * 0.98 ** (2.5 - year)
        return left + np.vectorize(reference.put)(left, strike, 0.04 * (2.5 - year)) - account[4 * year]

    change = np.array([reserve(1), reserve(2), np.zeros(1000)]) - reserve(0)
    results = run(policies, **sections)
    assert results["running_claims"][0].values == approx(claims, abs=1e-9)
    assert results["running_fees"][0].values == approx(fees, abs=1e-9)
    assert results["running_hedge_gains"].values == approx(0, abs=1e-9)
    assert results["running_reserve_change"][0].values == approx(change, abs=0.05)  # lines between the grid's nodes

    summary, deficiency = summarise(results)["risk"]["units"], np.sort(np.maximum(claims - fees, 0).max(axis=0))
    assert summary["one_year"] == approx(np.quantile(change[0] - fees[0], 0.995), abs=0.03)
    assert summary["deficiency"] == approx({"70": deficiency[-300:].mean(), "98": deficiency[-20:].mean()})


@pytest.mark.parametrize("lives", ["random", "expected"])
def test_the_parts_add_up_to_the_cost_and_claims_average_the_guarantees_value(run, lives):
    policies = [
        {"age": 85, "term": 4.3, "guarantee": 125, "cap": 140, "fee": 0.01, "count": 30, "surrender_charge": 0.05},
        {"age": 90, "term": 2, "product": "term", "guarantee": 130, "count": 900, "line": "other"},
    ]
    hedging = {"lives": lives, "transaction_cost": 0.002, "rebalances_per_year": 2}
    sections = {"market": stocks(excess_return=0), "lapse": {"rate": 0.1}, "expenses": {"per_policy": 1}}
    results = run(policies, hedging=hedging, risk={}, simulation=SIMULATION, **sections)
    without = run(policies, hedging=hedging, simulation=SIMULATION, **sections)
    end = results.isel(year=-1)
    assert end["running_cost"].values == approx(without["cost"].sum("line").values, abs=1e-6)
    assert end["running_trading_costs"].mean("path").values == approx(without["trading_cost"].values)
    claims = end["running_claims"][0].values
    assert claims.mean() == approx(results["total_guarantee_cost"].item(), abs=4 * claims.std() / np.sqrt(1000))


@pytest.mark.parametrize("lives", ["random", "expected"])
def test_a_managers_fee_is_paid_away_and_so_is_neither_income_nor_risk(run, lives):
    """With no guarantee and no charge, all of an account goes to the policyholder or the manager."""
    policies = [{"age": 85, "term": 3, "count": 9.5}, {"age": 70, "term": 1.5, "count": 40}]
    funds = {"managed": {"weights": {"equity": 1}, "manager_fee": 0.05}}
    hedging = {"strategies": ["units", "dynamic"], "lives": lives}
    results = run(policies, funds=funds, lapse={"rate": 0.2}, hedging=hedging, risk={}, simulation=SIMULATION)
    for name in ("running_claims", "running_fees"):
        assert results[name].values == approx(0, abs=1e-8)
    assert results["running_cost"].values == approx(0, abs=5e-3)  # single precision, on accounts of 4,950


def test_the_running_cost_is_what_working_capital_has_lost_in_the_minimal_market(run):
    market = {"model": "minimal", "volatility": 0.18, "activity": 0.05}
    sections = {"market": market, "hedging": {"lives": "expected"}, "capital": {"initial": 5}, "risk": {}}
    results = run([{"term": 3, "guarantee": 110, "fee": 0.01}], simulation=SIMULATION, **sections)
    capital = results["capital"].sel(capital_level=0.5, capital_time=[1, 2, 3])
    assert 5 - results["running_cost"].median("path").values == approx(capital.values)
    assert results["running_hedge_gains"].sel(strategy="units").values == approx(0, abs=1e-9)


@pytest.mark.slow
def test_the_report_draws_the_fans_and_risk_against_cost(run):
    hedging = {"transaction_cost": 0.001, "programmes": {"_desk $x$": {"futures": ["equity"], "band": 0.02}}}
    document = report(run([{"term": 3, "guarantee": 110}], hedging=hedging, risk={}, simulation=SIMULATION))
    pictures = {part.title: part for one in document.sections for part in one.parts if isinstance(part, Picture)}
    for title in ("The running cost through time", "Risk against cost"):
        drawn = charts.svg(pictures[title])
        assert "_desk $x$" in drawn
        assert "units (unhedged)" in drawn


@pytest.mark.parametrize(
    ("sections", "cause"),
    [
        ({"risk": {}}, "add [hedging]"),
        ({"risk": {"levels": [70]}, "hedging": {}}, "for 70% write 0.7"),
        ({"risk": {"levels": [1]}, "hedging": {}}, "less than 1"),
    ],
)
def test_a_faulty_risk_section_is_refused(tmp_path, sections, cause):
    assert cause in faults(write_run(tmp_path, **sections))
