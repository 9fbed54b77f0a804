import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some
from pytest import approx

from models.methods import closed_form, simulation
from models.montecarlo.estimates import FIGURES, FLOWS, merged_expenses
from models.montecarlo.randomness import Draws
from models.projection.schedule import Schedule
from support import IMMORTAL, POLICY, reference, stocks
from support.contracts import with_every_figure


def between(low, high):
    return some.floats(low, high).map(lambda number: round(number, 3))


PLAIN_TERMS = {
    "guarantee": between(0, 150),
    "death_guarantee": between(0, 200),
    "guarantee_growth": between(-0.02, 0.06),
    "cap": between(50, 250),
    "cap_growth": between(0, 0.1),
    "fee": between(0, 0.05),
    "surrender_charge": between(0, 0.2),
    "duration": between(0, 3),
    "count": between(0, 9),
}
RIDERS = {
    "premium": between(1, 30),
    "premium_charge": between(0, 0.2),
    "premium_term": between(0, 5),
    "withdrawal": between(1, 60),
    "withdrawal_balance": between(0, 150),
    "ratchet": some.booleans(),
}
REQUIRED = {
    "product": some.sampled_from(["pure_endowment", "term", "endowment"]),
    "age": between(30, 95),
    "term": between(0.1, 8),
    "fund_value": between(0, 150),
}
DYNAMIC = [
    {"slope": 1.25, "threshold": 1.1, "lowest": 0.5, "highest": 1.0},
    {"slope": 3, "threshold": 1.0, "lowest": 0, "highest": 4},
    {"slope": 0, "threshold": 1.0, "lowest": 0.2, "highest": 2},
]
EXPENSES = {"per_policy": 2, "inflation": 0.03}


@given(
    some.lists(some.fixed_dictionaries(REQUIRED, optional=PLAIN_TERMS | RIDERS), min_size=1, max_size=4),
    some.sampled_from([1, 4, 12]),
    some.lists(some.sampled_from([0, 0.04, 0.3, 1]), min_size=1, max_size=3),
    some.sampled_from([None, *DYNAMIC]),
)
def test_the_kernel_follows_the_rules_path_by_path(read, policies, per_year, lapse, dynamic):
    basis = {"rate": lapse} | ({"dynamic": dynamic} if dynamic else {})
    run = read(policies, lapse=basis, expenses=EXPENSES, simulation={"steps_per_year": per_year}, market=stocks(0.4))
    schedule, paths = with_every_figure(run), range(5)
    deflators = 1.03**-schedule.timeline.dates
    growth = schedule.fund.valuation_paths(schedule.timeline, Draws(1, "valuation", paths)).growth * 1.03 ** (
        1 / per_year
    )
    plain = [
        [reference.project(p, g, deflators, per_year, lapse, dynamic, 2, 0.03) for g in growth.T] for p in policies
    ]

    fast = simulation.value(schedule, paths)
    for name in FIGURES:
        samples = np.array([[path[name] for path in row] for row in plain])
        assert fast.tallies[name].mean == approx(samples.mean(axis=1), rel=1e-6, abs=1e-4)
        assert fast.tallies[name].error == approx(samples.std(axis=1, ddof=1) / math.sqrt(5), rel=1e-5, abs=1e-4)
    flows = [sum(path[flow] for row in plain for path in row) / 5 for flow in FLOWS]
    assert merged_expenses(fast.flows.sum(axis=1), 0) == approx(flows, rel=1e-6, abs=1e-4)


@given(some.lists(some.fixed_dictionaries(REQUIRED, optional=PLAIN_TERMS), min_size=1, max_size=4))
def test_closed_forms_agree_with_simulation(read, policies):
    run = read(policies, lapse={"rate": [0.1, 0.02]}, expenses=EXPENSES)
    schedule = with_every_figure(run)
    exact, sampled = closed_form.value(schedule, range(0)), simulation.value(schedule, range(8192))
    for name in FIGURES:
        gap = abs(exact.tallies[name].mean - sampled.tallies[name].mean)
        assert (gap <= 4.5 * sampled.tallies[name].error + 0.02).all()  # an event too rare to be sampled has no error


def test_maturity_guarantees_match_the_published_figures(run):
    policies = [{"count": 100, "guarantee": 500_000, "fund_value": account} for account in (500_000, 400_000, 300_000)]
    results = run(policies, mortality=IMMORTAL, rates={"flat": math.expm1(0.02)}, market=stocks(0.03))
    assert results["guarantee_cost"].values == approx([27_116.49, 2_044_594.25, 10_936_999.90], abs=0.006)
    assert (results["guarantee_cost_error"] == 0).all()


@pytest.mark.slow
def test_the_fair_fee_for_withdrawals_is_the_published_one(run):
    fees = np.array([0.0085, 0.00958, 0.0105])
    policies = [{"withdrawal": 10, "fee": -math.expm1(-fee)} for fee in fees]
    simulation = {"paths": 400_000, "steps_per_year": 4}
    results = run(policies, mortality=IMMORTAL, rates={"flat": math.expm1(0.05)}, simulation=simulation)
    values, error = results["value"].values, results["value_error"].values[1]
    fee_error = error / ((values[0] - values[2]) / (fees[2] - fees[0]))
    assert np.interp(100, values[::-1], fees[::-1]) == approx(0.00958, abs=3 * math.hypot(fee_error, 0.5e-4))
    assert fee_error < 2e-4


def test_a_funds_variance_comes_from_its_weights_and_the_implied_volatilities(run):
    assets = [
        {"name": "a", "excess_return": 0.05, "volatility": 0.1, "implied_volatility": 0.2},
        {"name": "b", "excess_return": 0.02, "volatility": 0.3},
    ]
    market = {"model": "stocks", "assets": assets, "correlation": [[1, 0.5], [0.5, 1]], "shock": {"a": -0.2}}
    funds = {"mixed": {"weights": {"a": 0.5, "b": 0.25}, "fee": 0.01}}
    results = run([{"guarantee": 120}], mortality=IMMORTAL, market=market, funds=funds)
    variance = 10 * (0.1**2 + 0.075**2 + 2 * 0.5 * 0.1 * 0.075)
    assert results["guarantee_cost"].item() == approx(reference.put(90 * 0.99**10, 120 / 1.03**10, variance))


def test_a_scale_of_surrender_charges_is_read_by_policy_year(run):
    products = {"endowment": {"surrender_charge": [0.5, 0.2, 0.1]}}
    policies = [{"term": 3, "duration": 0.6}, {"term": 3, "duration": 0.4}, {"term": 3, "surrender_charge": 0}]
    results = run(
        policies, mortality=IMMORTAL, products=products, lapse={"rate": 0.5}, simulation={"steps_per_year": 1}
    )
    assert results["value"].values == approx([100 - 50 * 0.2 - 25 * 0.1, 100 - 50 * 0.5 - 25 * 0.2, 100])


def test_the_books_error_allows_for_rows_moving_together(run):
    results = run(
        [{"premium": 10, "guarantee": 200, "line": line} for line in ("one", "two")] + [{}], simulation={"paths": 5000}
    )
    first, second, plain = results["value_error"].values
    assert first == second > plain == 0
    assert results["total_value_error"] == approx(2 * first)
    assert results["valuation_method"].values.tolist() == ["simulation", "simulation", "closed form"]


def test_reported_errors_are_the_spread_between_seeds(read):
    def estimate(seed):
        run = read([{"guarantee": 100, "ratchet": True}], simulation={"seed": seed, "steps_per_year": 1})
        tally = simulation.value(Schedule(run.book, run.assumptions), range(1024)).tallies["value"]
        return tally.mean[0], tally.error[0]

    means, errors = np.array([estimate(seed) for seed in range(100)]).T
    assert means.std(ddof=1) == approx(errors.mean(), rel=0.22)  # three standard errors of a spread from 100


@pytest.mark.parametrize("terms", [{}, {"premium": 5, "withdrawal": 3}])
def test_present_values_add_up_to_the_value(run, terms):
    results = run([POLICY | terms, {"product": "term", "term": 2.5}], lapse={"rate": 0.05}, expenses=EXPENSES)
    assert results["present_value"].sum(["year", "flow"]).values == approx(results["line_value"].values)
    assert results["present_value"].sel(line="term", year=slice(4, None)).sum() == 0
