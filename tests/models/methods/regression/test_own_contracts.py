"""Positions in indices and in each fund of a basket, and lives that leave early, against plain calculations."""

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

import thiele
from models.markets.paths import REAL_WORLD
from support import IMMORTAL
from support.contracts import HULL_WHITE, TWO_ASSETS, contract_text, write_own

pytestmark = pytest.mark.slow
COVARIANCE = np.array([[0.2**2, 0.2 * 0.2 * 0.06], [0.2 * 0.2 * 0.06, 0.06**2]])  # of `TWO_ASSETS`
FUNDS = {"shares": {"weights": {"equity": 1}}, "gilts": {"weights": {"bonds": 1}}}
HEDGED = {
    "market": TWO_ASSETS,
    "funds": FUNDS,
    "mortality": IMMORTAL,
    "simulation": {"paths": 1024, "steps_per_year": 12},
    "hedging": {"strategies": ["dynamic"], "lives": "expected", "programmes": {"p": {"futures": ["equity", "bonds"]}}},
}


def test_an_option_to_exchange_the_account_for_an_index_has_margrabes_positions(tmp_path):
    step = "policy.grow(); policy.die(policy.account); policy.mature(maximum(policy.account, 110 * now.index('bonds')))"
    run = thiele.read_run(write_own(tmp_path, contract_text(step), [{"fund": "shares", "term": 5}], **HEDGED))
    market = run.assumptions.paths(REAL_WORLD, [0, 1], run.assumptions.timeline(run.book), range(1024))
    prices = np.array([100 * market.funds[0].fund, 110 * market.funds[1].fund])
    deviation = np.sqrt([1, -1] @ COVARIANCE @ [1, -1] * np.arange(60, 0, -1)[:, None] / 12)
    distance = np.log(prices[0, :-1] / prices[1, :-1]) / deviation
    deltas = norm.cdf([deviation / 2 + distance, deviation / 2 - distance])
    exact = prices[:, -1].max(axis=0) - (deltas * np.diff(prices, axis=1)).sum(axis=(0, 1))

    results = thiele.run(run, workers=1)
    assert results["hedge_in_asset"].values == approx(deltas[:, 0, 0] * [100, 110], rel=0.04)
    assert (results["cost_std"] < 1.1 * exact.std()).all()


def test_a_call_on_an_index_beside_the_account_has_blacks_position(tmp_path):
    step = """
        policy.grow()
        policy.die(policy.account)
        policy.mature(policy.account + 300 * maximum(now.index('bonds') - 1.2, 0))
    """
    run = thiele.read_run(write_own(tmp_path, contract_text(step), [{"fund": "shares", "term": 5}], **HEDGED))
    index = run.assumptions.paths(REAL_WORLD, [1], run.assumptions.timeline(run.book), range(1024)).first.fund
    strike, deviation = 1.2 / 1.03**5, 0.06 * np.sqrt(np.arange(60, 0, -1)[:, None] / 12)
    deltas = 300 * norm.cdf(np.log(index[:-1] / strike) / deviation + deviation / 2)
    exact = 300 * np.maximum(index[-1] - strike, 0) - (deltas * np.diff(index, axis=0)).sum(axis=0)

    results = thiele.run(run, workers=1)
    assert results["hedge_in_asset"].values == approx([100, deltas[0, 0]], rel=0.04)
    assert (results["cost_std"] < 1.1 * exact.std()).all()


def test_an_account_that_is_multiplied_by_an_index_has_no_strike_and_is_still_hedged(tmp_path):
    step = "policy.grow(); policy.die(policy.account); policy.mature(policy.account * now.index('bonds'))"
    sections = HEDGED | {"hedging": {"strategies": ["units", "dynamic"]}}
    results = thiele.run(write_own(tmp_path, contract_text(step), [{"fund": "shares"}], **sections), workers=1)
    unhedged, hedged = results["cost_std"].values
    assert hedged < unhedged / 10


def test_under_random_rates_a_hedged_annuity_options_running_cost_keeps_its_mean_from_year_to_year(tmp_path):
    """It is a martingale. Where the short rate's scale is rough in time, the reserve swings by 2% of the account."""
    step = "policy.grow(); policy.die(policy.account); policy.mature(maximum(policy.account, 7.5 * now.annuity()))"
    hedging = {"strategies": ["dynamic_rates"], "lives": "expected"}
    sections = {"rates": HULL_WHITE, "simulation": HEDGED["simulation"], "hedging": hedging, "risk": {}}
    results = thiele.run(write_own(tmp_path, contract_text(step), [{"term": 8}], **sections), workers=1)
    assert np.ptp(results["running_cost"].sel(strategy="dynamic_rates").mean("path").values) < 0.25


def test_each_fund_of_a_spread_account_has_the_position_that_a_bump_gives(run):
    columns = {name: name for name in ("policy_id", "product", "age", "term", "guarantee")}
    columns["fund_value"] = {"shares": "s", "gilts": "g"}
    results = run([{"s": 50, "g": 50, "guarantee": 135}], columns=columns, **HEDGED)

    logs = np.random.default_rng(1).multivariate_normal(-5 * COVARIANCE.diagonal(), 10 * COVARIANCE, 400_000)
    parts = 50 * np.exp(logs)
    bumped = [np.maximum(135 / 1.03**10 - parts @ (1 + bump), 0).mean() for bump in 1e-4 * np.eye(2)]
    shorts = (bumped - np.maximum(135 / 1.03**10 - parts.sum(axis=1), 0).mean()) / 1e-4
    assert shorts[1] < 1.4 * shorts[0]  # so sharing the position as the account is shared would be far off
    assert results["hedge_in_asset"].values - 50 == approx(shorts, rel=0.06)


@pytest.mark.parametrize("count", [3, 5000])
def test_random_lives_are_each_paid_once_and_none_is_left_after_an_early_maturity(tmp_path, count):
    step = """
        policy.grow()
        policy.die(1)
        policy.mature(where(now.last, 2, 1), when=policy.account > 110)
        policy.lapse(1)
    """
    sections = {"rates": {"flat": 0}, "lapse": {"rate": 0.1}, "hedging": {"strategies": ["none"]}}
    rows = [{"age": 85, "term": 3, "count": count}]
    run = thiele.read_run(write_own(tmp_path, contract_text(step), rows, **sections))
    fund = run.assumptions.paths(REAL_WORLD, [0], run.assumptions.timeline(run.book), range(2048)).first.fund
    early = (fund[:-1] > 1.1).any(axis=0)

    results = thiele.run(run, workers=1)
    at_the_term = results["cost"].values.ravel() + results["value"].item() - count
    assert at_the_term[early] == approx(0, abs=1e-6)
    left, survival = (
        at_the_term[~early],
        0.9**2.75 * np.exp(-0.00066 - 2.7e-6 * (1.124**88 - 1.124**85) / np.log(1.124)),
    )
    assert left == approx(left.round(), abs=1e-6)
    assert left.mean() == approx(count * survival, abs=4 * left.std() / len(left) ** 0.5)
    assert left.var() == approx(count * survival * (1 - survival), rel=0.2)
