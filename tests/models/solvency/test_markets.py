"""The position in each kind of market, and the hedge of accounts that are spread over funds."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

from support import IMMORTAL, stocks

HESTON = {"start": 0.04, "mean": 0.04, "speed": 1.5, "volatility": 0.4, "correlation": -0.6}
CARBON = {"model": "cir", "start": 900, "mean": 500, "speed": 0.1, "volatility": 5}
MARKETS = {
    "hull-white": {"rates": {"flat": 0.03, "hull_white": {"speed": 0.05, "volatility": 0.01}}},
    "heston": {"market": stocks(heston=HESTON)},
    "carbon": {"market": stocks(carbon=CARBON), "funds": {"green": {"risk_aversion": 1, "carbon_aversion": 1e-3}}},
    "minimal": {"market": {"model": "minimal", "volatility": 0.18, "activity": 0.05}},
}


@pytest.mark.slow
@pytest.mark.parametrize("market", MARKETS)
def test_the_fast_methods_give_the_position_that_plain_simulation_does(run, market):
    policies = [{"guarantee": 110, "fee": 0.02}, {"death_guarantee": 300, "fee": 0.03, "term": 6.5}]
    sections = {"lapse": {"rate": 0.05}, "expenses": {"per_policy": 1}, "solvency": {"hedge": "dynamic"}}
    fast, plain = (
        run(policies, simulation={"paths": 4096, "steps_per_year": 2, "method": method}, **sections | MARKETS[market])
        for method in ("best", "simulation")
    )
    for name in ("stress_loss", "stress_hedge_gain", "balance_sheet"):
        error = np.hypot(fast[f"{name}_error"], plain[f"{name}_error"])
        assert (abs(fast[name] - plain[name]) <= 4 * error + 0.005 * abs(fast[name]) + 1e-9).all(), name
    scr = (results["projected_scr"].sel(run_off_module="total").values for results in (fast, plain))
    assert next(scr) == approx(next(scr), rel=0.03)


@pytest.mark.slow
def test_the_hedge_of_a_spread_account_holds_each_fund_by_its_own_delta(run):
    # With 60 in shares and 40 in a bond without volatility, a guarantee of 140 is a put on the shares struck at 100.
    bond = {"name": "bond", "excess_return": 0, "volatility": 0, "class": "bond", "duration": 0, "spread_stress": 0.1}
    columns = {name: name for name in ("policy_id", "product", "age", "term", "guarantee")}
    results = run(
        "policy_id,product,age,term,guarantee,x,y\nP0,endowment,60,10,140,60,40\n",
        columns=columns | {"fund_value": {"equity": "x", "bond": "y"}},
        market=stocks() | {"assets": [*stocks()["assets"], bond], "correlation": [[1, 0], [0, 1]]},
        mortality=IMMORTAL,
        rates={"flat": 0},
        simulation={"paths": 8192, "steps_per_year": 1},
        solvency={"hedge": "dynamic"},
    ).sel(stress=["equity_type_1", "spread"])
    d1 = math.log(60 / 100) / math.sqrt(0.4) + math.sqrt(0.4) / 2
    gains = [0.39 * 60 * norm.cdf(-d1), 0.1 * 40 * norm.cdf(math.sqrt(0.4) - d1)]
    assert (abs(results["stress_hedge_gain"] - gains) < 4 * results["stress_hedge_gain_error"]).all()
    assert (results["stress_hedge_gain_error"] < 0.01 * np.array(gains)).all()


def test_the_hedge_is_the_books_delta_less_its_units(run):
    results = run([{"guarantee": 120, "fee": 0.01}], greeks={}, solvency={"hedge": "dynamic"})
    gain = results["stress_hedge_gain"].sel(stress="equity_type_1").item()
    assert gain == approx(-0.39 * (results["policy_delta"].item() - 100), rel=1e-12)
