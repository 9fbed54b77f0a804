import math

import numpy as np
import pytest
from pytest import approx

from models.studies.equilibrium import Economy, PriceEffect
from models.studies.valuations import esscher_transform, investor_values, pricing_measures

PAYOFFS, PROBABILITIES = np.array([0.7, 1.0, 1.5]), np.array([0.2, 0.5, 0.3])
COIN = {"rate": 0, "payoffs": [0.5, 2], "probabilities": [0.5, 0.5]}


def investor(cash=100, units=40, cost=0, **aversion):
    return {"cash": cash, "units": units, "cost": cost} | {f"{k}_risk_aversion": v for k, v in aversion.items()}


def solve(*investors, **market):
    usual = {"rate": 0.03, "payoffs": PAYOFFS.tolist(), "probabilities": PROBABILITIES.tolist()}
    return PriceEffect.of(Economy.model_validate(usual | market | {"investors": list(investors)}))


def mixed(scale=1):
    return [
        investor(cost=0.01 * scale, absolute=0.02),
        investor(units=90, cost=0.03 * scale, relative=4),
        investor(cash=30, units=0, cost=0.02 * scale, relative=1),
    ]


def test_absolute_aversions_price_like_one_investor_with_their_summed_tolerance():
    effect = solve(investor(cost=0.01, absolute=0.02), investor(units=20, cost=0.01, absolute=0.03))
    weights = PROBABILITIES * np.exp(-60 * PAYOFFS / (1 / 0.02 + 1 / 0.03))
    assert effect.without_costs.price == approx(np.average(PAYOFFS, weights=weights) / 1.03, rel=1e-12)
    assert effect.without_costs.price - effect.with_costs.price == approx(0.01 / 1.03, rel=1e-10)
    assert [demand.units for demand in effect.with_costs.demands] == approx([36, 24])


@pytest.mark.parametrize("aversion", [0.5, 1, 5])
def test_a_lone_investor_prices_by_the_marginal_utility_of_what_it_has(aversion):
    weights = PROBABILITIES * (103 + 40 * (PAYOFFS - 0.05)) ** -aversion
    price = solve(investor(cost=0.05, relative=aversion)).with_costs.price
    assert price == approx(np.average(PAYOFFS - 0.05, weights=weights) / 1.03, rel=1e-12)


def test_a_binding_budget():
    # At a price p the logarithmic investor wants (20 + 40p)(1.25 − p) / ((2 − p)(p − 0.5)). At 1 that is 30, with an
    # elasticity of −2/3 + 4 − 1 + 2. The other spends its 10, whatever its cost, so the price does not move.
    effect = solve(investor(10, 0, 0.05, absolute=0.001), investor(20, 40, relative=1), **COIN)
    assert (effect.with_costs.price, effect.without_costs.price) == approx((1, 1), rel=1e-12)
    assert [(d.units, d.at_budget) for d in effect.with_costs.demands] == [(approx(10), True), (approx(30), False)]
    assert effect.without_costs.elasticities == approx([1, 13 / 3])
    assert effect.average_cost == approx(0.05 * 10 / (10 + 130))


def test_an_investor_with_a_high_cost_sells_all_and_no_more():
    effect = solve(investor(units=10, cost=0.4, absolute=0.01), investor(units=30, absolute=0.01), **COIN)
    odds = math.exp(-0.01 * 40 * 1.5)
    assert effect.with_costs.price == approx((0.5 + 2 * odds) / (1 + odds), rel=1e-12)
    assert [demand.units for demand in effect.with_costs.demands] == [0, approx(40)]


def test_each_demand_is_the_best_of_all_affordable_holdings():
    effect = solve(*mixed())
    price = effect.with_costs.price
    utilities = (lambda wealth: -np.exp(-0.02 * wealth), lambda wealth: -(wealth**-3), np.log)
    for one, utility, demand in zip(mixed(), utilities, effect.with_costs.demands, strict=True):
        wealth = one["cash"] + price * one["units"]
        holdings = np.linspace(0, wealth / price, 20_001)
        expected = utility(1.03 * wealth + np.outer(holdings, PAYOFFS - one["cost"] - 1.03 * price)) @ PROBABILITIES
        assert demand.units == approx(holdings[expected.argmax()], abs=holdings[1])
    assert sum(demand.units for demand in effect.with_costs.demands) == approx(130)


def test_elasticities_match_finite_differences():
    effect = solve(*mixed())
    free = effect.without_costs
    up, down = (effect.economy.without_costs().demands(free.price * math.exp(step)) for step in (1e-6, -1e-6))
    assert free.elasticities == approx([math.log(d.units / u.units) / 2e-6 for u, d in zip(up, down, strict=True)])


def test_under_absolute_aversion_the_estimates_error_is_of_second_order():
    small, large = (solve(investor(cost=cost, absolute=0.02), investor(absolute=0.05)) for cost in (1e-4, 1e-3))
    assert small.average_cost == approx(1e-4 * 5 / 7)
    errors = [effect.with_costs.price - effect.estimated_price for effect in (small, large)]
    assert errors[1] / errors[0] == approx(100, rel=0.01)


def test_where_aversion_decreases_with_wealth_the_price_falls_by_more():
    effect = solve(investor(cost=1e-5, absolute=0.02), investor(units=90, cost=3e-5, relative=4))
    assert not any(demand.at_budget for demand in effect.without_costs.demands)
    assert effect.without_costs.price - effect.with_costs.price > 1.005 * effect.average_cost / 1.03


def test_neither_great_wealth_nor_an_impossible_payoff_moves_a_price_under_absolute_aversion():
    impossible = {"payoffs": [0.001, *PAYOFFS.tolist()], "probabilities": [0, *PROBABILITIES.tolist()]}
    rich = solve(investor(cash=1e7, cost=0.01, absolute=0.02), **impossible)
    assert rich.with_costs.price == approx(solve(investor(cost=0.01, absolute=0.02)).with_costs.price, rel=1e-10)


def test_with_equal_costs_the_correct_value_is_the_market_price():
    effect = solve(investor(cost=0.01, absolute=0.02), investor(units=20, cost=0.01, absolute=0.03))
    values, price = investor_values(effect), effect.with_costs.price
    assert [*values["correct"], *values["corrected"]] == approx([price] * 4, rel=1e-10)  # the paper's (21)
    assert values["flawed"] == approx(effect.without_costs.price - 2 * 0.01 / 1.03, rel=1e-10)  # and (17)


def test_wealth_effects_make_the_correction_too_small():
    values = investor_values(solve(investor(cost=0.002, relative=3), investor(units=90, cost=0.004, relative=4)))
    assert (values["correct"] > values["corrected"]).all()  # the paper's (19)
    assert (values["corrected"] > values["flawed"]).all()


def test_the_pricing_measures_are_those_of_an_investor_with_the_summed_tolerance():
    effect = solve(investor(cost=0.01, absolute=0.02), investor(units=20, cost=0.01, absolute=0.03))
    measures, weights = pricing_measures(effect), PROBABILITIES * np.exp(-60 * PAYOFFS / (1 / 0.02 + 1 / 0.03))
    assert measures["without_costs"] == approx(weights / weights.sum())
    assert measures["net"] == approx(measures["without_costs"])
    assert measures["with_costs"] @ PAYOFFS / 1.03 == approx(effect.with_costs.price)


@pytest.mark.parametrize(
    ("mean", "expected"), [(1, [2 / 3, 0, 1 / 3]), (1.997, [0.002, 0, 0.998]), (0.4, [math.nan] * 3)]
)
def test_two_payoffs_have_one_pricing_measure_or_none(mean, expected):
    measure = esscher_transform(np.array([0.5, 0.1, 2]), np.array([0.5, 0, 0.5]), mean)
    assert measure == approx(expected, nan_ok=True)
