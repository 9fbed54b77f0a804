"""The regression's hedge of each shipped contract, at its default settings."""

import pytest

import thiele
from models.markets.paths import REAL_WORLD
from storage.readers.config.contracts import shipped_contracts
from support import exact_hedges, stocks, write_run
from support.shipped import ROWS


def hedged_run(folder, kind, per_year, excess_return=0.04, **hedging):
    row = {"product": "own", "age": exact_hedges.AGE} | ROWS[kind]
    path = write_run(
        folder,
        [row if kind == "index_linked" else row | {"fee": exact_hedges.FEE}],
        products={"own": {"kind": kind}},
        market=stocks(0.18, excess_return),
        lapse={"rate": exact_hedges.LAPSE_RATE},
        simulation={"paths": 4096, "steps_per_year": per_year},
        hedging={"strategies": ["units", "dynamic"], "lives": "expected"} | hedging,
    )
    return thiele.read_run(path)


def test_no_shipped_contract_is_left_out():
    assert set(ROWS) == set(shipped_contracts())


@pytest.mark.slow
@pytest.mark.parametrize("per_year", [12, 52])
@pytest.mark.parametrize("contract", exact_hedges.ROWS)
def test_with_one_state_it_is_within_a_tenth_of_the_exact_delta(tmp_path, contract, per_year):
    run = hedged_run(tmp_path, contract.__name__, per_year)
    results = thiele.run(run, workers=1)
    prices = run.assumptions.paths(REAL_WORLD, [0], run.assumptions.timeline(run.book), range(4096)).first.fund
    exact = exact_hedges.hedged_payments(contract, prices, 0.18, per_year)
    assert results["cost_std"].sel(strategy="dynamic") < 1.1 * exact.std()
    assert results["hedge_test_passed"]


@pytest.mark.slow
@pytest.mark.parametrize("per_year", [12, 52])
@pytest.mark.parametrize("excess_return", [0, 0.04])
def test_a_dynamic_hybrid_is_all_but_replicated(tmp_path, per_year, excess_return):
    """Its payments are linear in the account unless the fund falls by a quarter in a step, so the exact risk is nil."""
    results = thiele.run(hedged_run(tmp_path, "dynamic_hybrid", per_year, excess_return), workers=1)
    unhedged, hedged = results["cost_std"].values
    assert hedged < unhedged / 100


@pytest.mark.slow
@pytest.mark.parametrize("kind", ROWS)
def test_more_trades_leave_less_risk_and_with_no_risk_premium_cost_nothing(tmp_path, kind):
    deviations = []
    for rebalances in (4, 12, 48):
        results = thiele.run(hedged_run(tmp_path, kind, 48, 0, rebalances_per_year=rebalances), workers=1)
        deviations.append(results["cost_std"].sel(strategy="dynamic").item())
        assert (abs(results["cost_mean"]) < 3.5 * results["cost_mean_error"]).all()
    assert deviations == sorted(deviations, reverse=True)
