import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.stats import ncx2, norm
from threadpoolctl import threadpool_limits

from models.bases.curve import Curve
from models.errors import InputError
from models.studies.self_hedging.locked import continuous_lock
from models.studies.self_hedging.study import DesignSettings
from support import stocks

CIR = {"start": 0.03, "mean": 0.04, "speed": 0.25, "volatility": 0.08}
FLAT, RANDOM = {"flat": 0.03}, {"cir": CIR}
HULL_WHITE = FLAT | {"hull_white": {"speed": 0.1, "volatility": 0.015}}
HUMPED = Curve(np.array([1.0, 3, 5]), np.array([0.04, 0.035, 0.025]))
RATES = [pytest.param(FLAT, id="flat"), pytest.param(HUMPED, id="curve"), pytest.param(RANDOM, id="cir")]
INCOME = {"kind": "drawdown", "withdrawal_rate": 0.03, "annuity": 100, "annuity_term": 10}


@pytest.fixture(autouse=True, scope="module")
def _one_thread_as_in_a_run():
    with threadpool_limits(1):
        yield


class Solved:
    """One contract, solved in this process."""

    def __init__(self, rates, steps=12, paths=512, seed=1, market=None, **terms):
        settings = DesignSettings.model_validate(
            {
                "simulation": {"paths": paths, "steps_per_year": steps, "seed": seed},
                "rates": FLAT if isinstance(rates, Curve) else rates,
                "market": market or stocks(),
                "contracts": {"it": {"term": 5} | terms},
            }
        )
        given = settings.rates
        curve = rates if isinstance(rates, Curve) else given.curve_without_a_file(steps).shifted(given.shift)
        self.world, contract, self.paths = settings.world(curve), settings.contracts["it"], range(paths)
        contract.check(self.world)
        self.timeline = self.world.timeline(contract.term)
        self.solution = contract.solve(self.world, lambda timeline: self.world.deflators(timeline, self.paths))
        self.figures, self.feasible = self.solution.figures, self.solution.feasible

    def follow(self):
        self.scenarios = self.world.scenarios(self.timeline, self.paths)
        self.outcome = self.solution.rule.follow(self.scenarios)
        self.value = self.outcome.portfolio.value
        self.error = self.value[-1] - self.outcome.owed
        return self


def size(errors):
    return math.sqrt(np.mean(errors**2))


def cir_bond(years, rate, speed=0.25, mean=0.04, volatility=0.08):
    """As Cox, Ingersoll and Ross wrote it."""
    gamma = math.sqrt(speed**2 + 2 * volatility**2)
    below = (gamma + speed) * np.expm1(gamma * years) + 2 * gamma
    level = (2 * gamma * np.exp((speed + gamma) * years / 2) / below) ** (2 * speed * mean / volatility**2)
    return level * np.exp(-2 * np.expm1(gamma * years) / below * rate)


def shift_factor(years):
    """What 1% more on the annual spot rate does to savings."""
    return (1 + 0.01 * cir_bond(years, 0.03) ** (1 / years)) ** years


def black_participation(bonds, variance):
    def cost(share):
        upper = math.log(share / bonds) / math.sqrt(variance) + math.sqrt(variance) / 2
        return bonds + share * norm.cdf(upper) - bonds * norm.cdf(upper - math.sqrt(variance))

    return brentq(lambda share: cost(share) - 1, 0.01, 1)


class TestProtected:
    @pytest.mark.parametrize(("rates", "bond"), [(FLAT, 1.03**-5), (HUMPED, 1.025**-5)])
    def test_certain_rates_give_blacks_formula(self, rates, bond):
        figures = Solved(rates, kind="protected", guaranteed_rate=0.01).figures
        assert figures["participation"] == approx(black_participation(1.01**5 * bond, 0.2), abs=1e-10)
        assert figures["participation_error"] == 0

    def test_hull_white_adds_its_variance_and_the_error_is_honest(self):
        added = 0.015**2 * quad(lambda u: (math.expm1(-0.1 * u) / 0.1) ** 2, 0, 5)[0]
        exact = black_participation(1.03**-5, 0.2 + added)
        runs = [Solved(HULL_WHITE, steps=1, seed=seed, kind="protected").figures for seed in range(100)]
        scores = np.array([(run["participation"] - exact) / run["participation_error"] for run in runs])
        assert abs(scores.mean()) < 3 / math.sqrt(100)
        assert 0.8 < scores.std() < 1.2

    @pytest.mark.parametrize("rates", [*RATES, pytest.param(HULL_WHITE, id="hull_white")])
    def test_the_error_shrinks_as_the_root_of_the_step(self, rates):
        errors = [size(Solved(rates, steps, kind="protected").follow().error) for steps in (4, 16, 64)]
        assert np.divide(errors[1:], errors[:-1]) == approx(0.5, abs=0.08)

    def test_what_keeps_the_error_from_vanishing_is_named(self):
        def warnings(rates, **market):
            return " ".join(Solved(rates, 1, 8192, market=stocks(**market), kind="protected").solution.warnings)

        assert warnings(RANDOM) == ""
        assert "implied volatility" in warnings(FLAT, implied_volatility=0.25)
        assert "lognormal approximation" in warnings({"cir": CIR | {"volatility": 0.5}}, volatility=0.05)

    def test_a_guarantee_that_takes_the_whole_premium_is_infeasible(self):
        solved = Solved(FLAT, kind="protected", guaranteed_rate=0.03)
        assert (solved.feasible, solved.solution.nearest) == (False, {"guaranteed_rate": 0.0299})
        assert solved.figures["highest_guaranteed_rate"] == approx(0.03)


class TestLocked:
    @pytest.mark.parametrize(
        ("rates", "terms", "expected"),
        [
            (RANDOM, {"guaranteed_rate": 0.02}, 1),
            (FLAT, {"share": 1.01}, 1),
            (FLAT, {"guaranteed_rate": 0.03}, 2),
            (RANDOM, {"guaranteed_rate": 0.2, "share": 1 / (1.2**5 * float(cir_bond(5, 0.03)))}, 2),
            (RANDOM, {}, 3),
            (HUMPED, {"guaranteed_rate": 0.025, "share": (1.025 / 1.035) ** 3}, 3),  # the lock at 3 takes it all
            ({"cir": CIR | {"mean": 0}}, {"guaranteed_rate": 0.01, "share": 1.01**-4}, 4),  # the rate can stick at 0
            (RANDOM, {"share": 0.9}, 5),
        ],
    )
    def test_each_class_of_theorem_3_1(self, rates, terms, expected):
        solved = Solved(rates, kind="locked", **terms)
        assert (solved.figures["theorem_class"], solved.feasible) == (expected, 1 < expected < 5)
        assert f"Theorem 3.1, class {expected}" in solved.solution.reason
        assert bool(solved.solution.warnings) == (expected > 3)
        if expected == 1:
            return
        surplus = solved.follow().error
        assert (solved.value - solved.outcome.floor).min() > -1e-12
        assert (surplus.max() > 0.01) if expected == 5 else (abs(surplus).max() < 1e-12)
        if expected == 2:
            assert solved.outcome.owed == approx(terms.get("share", 1) * (1 + terms["guaranteed_rate"]) ** 5)

    @pytest.mark.parametrize("rates", RATES)
    @pytest.mark.parametrize(("locks", "every"), [(1, 12), (4, 3), ("continuous", 1)])
    def test_at_the_highest_rate_the_best_lock_is_paid_and_the_floor_holds(self, rates, locks, every):
        terms = {"kind": "locked", "term": 4.5, "locks_per_year": locks}
        rate = Solved(rates, **terms).figures["highest_guaranteed_rate"]
        solved = Solved(rates, guaranteed_rate=rate, **terms).follow()
        best = np.max([solved.value[k] * (1 + rate) ** (4.5 - k / 12) for k in [*range(0, 54, every), 54]], axis=0)
        assert solved.value[-1] == approx(best, abs=1e-12)
        assert (solved.value - solved.outcome.floor).min() > -1e-12
        assert not Solved(rates, guaranteed_rate=rate + 1e-7, **terms).feasible

    @pytest.mark.parametrize(
        ("rates", "locks", "expected"),
        [
            (RANDOM, 1, 1 / cir_bond(1, 0) - 1),
            (RANDOM, "continuous", 0),
            (RANDOM | {"shift": 0.01}, 1, shift_factor(5) / shift_factor(4) / cir_bond(1, 0) - 1),
            (HUMPED, "continuous", math.sqrt(1.025**5 / 1.035**3) - 1),
        ],
    )
    def test_highest_guaranteed_rate(self, rates, locks, expected):
        highest = Solved(rates, kind="locked", locks_per_year=locks).figures["highest_guaranteed_rate"]
        assert highest == approx(expected)

    @pytest.mark.parametrize(
        "rates",
        [HULL_WHITE, {"flat": -0.001}, RANDOM | {"shift": -0.001}, Curve(np.array([1.0, 2]), np.array([0.04, 0.01]))],
    )
    def test_rates_that_can_go_negative_are_refused(self, rates):
        with pytest.raises(InputError, match="cannot go negative, because"):
            Solved(rates, kind="locked")

    @pytest.mark.parametrize("rates", RATES)
    def test_locks_at_ever_closer_steps_tend_to_formula_4_10(self, rates):
        terms = {"kind": "locked", "term": 2, "locks_per_year": "continuous", "share": 0.9, "guaranteed_rate": 0.01}
        gaps = [Solved(rates, steps, **terms).follow().outcome.checks["closed_form_gap"].mean() for steps in (20, 320)]
        assert gaps[1] < min(gaps[0] / 3, 1e-3)

    def test_formula_4_10_gives_the_classic_drawdown_portfolio_without_interest(self):
        """Grossman and Zhou's: the maximum is equity's to the power 1 - share."""
        equity = Solved({"flat": 0}, kind="locked").follow().scenarios.equity
        best = np.maximum.accumulate(equity)
        value = continuous_lock(np.full_like(equity, 0.8), np.ones_like(equity), equity)
        assert value == approx(best**0.2 * (0.8 + 0.2 * equity / best))


class TestSmoothed:
    @pytest.mark.parametrize("rates", [*RATES, pytest.param(HULL_WHITE, id="hull_white")])
    @pytest.mark.parametrize(
        ("terms", "premium", "participation"),
        [
            ({"bonus_share": 0.3}, 1, 0.7),
            ({"bonus_share": 0.2, "participation": 2}, 2.5, 2),
            ({"bonus_share": 1}, 1, 0),
        ],
    )
    def test_it_replicates_on_every_path(self, rates, terms, premium, participation):
        solved = Solved(rates, kind="smoothed", **terms).follow()
        assert (solved.figures["premium"], solved.figures["participation"]) == approx((premium, participation))
        savings = solved.scenarios.savings
        average = sum(solved.value[k] * savings[60] / savings[k] for k in range(1, 61)) / 60
        benefit = participation * solved.scenarios.equity[60] + terms["bonus_share"] * average
        assert solved.value[60] == approx(benefit, rel=1e-12)
        assert abs(solved.error).max() < 1e-12

    def test_the_bonus_reserve_is_the_bonuss_market_value(self):
        solved = Solved(RANDOM, paths=4096, market=stocks(excess_return=0), kind="smoothed", bonus_share=0.3).follow()
        bonus = (solved.outcome.owed - 0.7 * solved.scenarios.equity[-1]) / solved.scenarios.savings[-1]
        assert solved.figures["bonus_reserve"] == approx(bonus.mean(), abs=4 * bonus.std() / 64)


class TestDrawdown:
    @pytest.mark.parametrize("drawn", [0, 0.02, 0.06])
    def test_constant_rate_in_small_steps(self, drawn):
        r, price = 0.04, 100 * -math.expm1(-0.4) / 0.04
        growing, level = math.exp(-(r - drawn) * 5), math.exp(-r * 5) / (1 + drawn * math.expm1(-r * 5) / r)
        solved = Solved({"flat": math.expm1(r)}, 100, **INCOME | {"withdrawal_rate": drawn})
        assert solved.figures["premium"] == approx(price * (growing if drawn < r else level), rel=0.04 / 100)

    def test_under_a_curve_the_premium_is_that_found_by_shooting(self):
        discount = HUMPED.discount(np.arange(181) / 12)

        def left_over(premium):
            value = best = premium
            for step in range(60):
                value = value * discount[step] / discount[step + 1] - 0.03 / 12 * best
                best = max(best, value)
            return value - 100 / 12 * discount[61:].sum() / discount[60]

        solved = Solved(HUMPED, **INCOME).follow()
        assert solved.figures["premium"] == approx(brentq(left_over, 1, 1e4), rel=1e-6)
        assert abs(solved.error).max() < 1e-3

    def test_without_withdrawals_the_premium_is_a_deferred_annuity_within_the_grid_error(self):
        figures = Solved(RANDOM, **INCOME | {"withdrawal_rate": 0}).figures
        exact = 100 / 12 * cir_bond(np.arange(61, 181) / 12, 0.03).sum()
        assert abs(figures["premium"] - exact) < figures["premium_grid_error"] < 2e-4 * exact

    def test_two_steps_by_quadrature(self):
        """After one step the portfolio is the larger of what it needs with, and without, a new maximum."""
        gamma = math.sqrt(0.25**2 + 2 * 0.08**2)
        weight = 2 * gamma / (0.08**2 * math.expm1(gamma))
        total = weight + (0.25 + gamma) / 0.08**2
        forward = ncx2(0.04 / 0.08**2, 2 * weight**2 * 0.03 * math.exp(gamma) / total, scale=1 / (2 * total))
        rates = forward.ppf((np.arange(4000) + 0.5) / 4000)
        annuity, drawn = 100 * sum(cir_bond(1 + year, rates) for year in range(1, 11)), 0.03 * cir_bond(1, rates)

        def cost(premium):
            return cir_bond(1, 0.03) * (
                0.03 * premium + np.maximum(annuity + drawn * premium, annuity / (1 - drawn)).mean()
            )

        figures = Solved(RANDOM, 1, term=2, **INCOME).figures
        assert abs(figures["premium"] - brentq(lambda x: cost(x) - x, 1, 1e4)) < figures["premium_grid_error"] < 0.2

    def test_the_error_shrinks_with_the_step(self):
        errors = [size(Solved(RANDOM, steps, term=2, **INCOME).follow().error) for steps in (2, 8, 32)]
        assert errors[0] > errors[1] > errors[2]
        assert errors[2] < errors[0] / 2

    def test_the_bound_on_withdrawals_is_set_by_a_rate_of_zero(self):
        highest = Solved(RANDOM, 1, term=20, **INCOME | {"withdrawal_rate": 0.5}).figures["highest_withdrawal_rate"]
        assert highest == approx(1 / cir_bond(np.arange(1, 20), 0).sum())


@pytest.mark.parametrize("rates", RATES)
@pytest.mark.parametrize(
    "terms",
    [
        {"kind": "protected", "guaranteed_rate": 0.05},
        {"kind": "locked", "guaranteed_rate": 0.05},
        {"kind": "locked", "guaranteed_rate": 0.06, "locks_per_year": "continuous"},
        {"kind": "locked", "share": 1.5},
        {"kind": "locked", "share": 0.9},
        {"kind": "smoothed", "bonus_share": 1.2},
        {"kind": "smoothed", "bonus_share": 1, "participation": 0.5},
        INCOME | {"withdrawal_rate": 0.3},
    ],
)
def test_the_nearest_terms_are_feasible_and_a_little_more_is_not(rates, terms):
    solved = Solved(rates, 2, **terms)
    assert not solved.feasible
    assert solved.solution.nearest
    for key, nearest in solved.solution.nearest.items():
        assert Solved(rates, 2, **terms | {key: nearest}).feasible
        assert not Solved(rates, 2, **terms | {key: nearest + 1.01e-4}).feasible


def test_the_bet_of_class_4_costs_the_premium_and_leaves_no_surplus_whether_won_or_lost():
    rates = {"cir": {"start": 0.01, "mean": 0, "speed": 0.25, "volatility": 0.15}}
    solved = Solved(rates, 4, 20_000, kind="locked", guaranteed_rate=0.002, share=1.002**-4).follow()
    assert solved.figures["theorem_class"] == 4
    won = solved.scenarios.state[4] == 0
    assert 0.2 < won.mean() < 0.8
    assert solved.outcome.owed[~won] == approx(1.002)
    assert solved.outcome.owed[won].min() > 1.01
    assert abs(solved.error).max() < 1e-12
    deflated = solved.outcome.owed / solved.scenarios.savings[-1]
    assert deflated.mean() == approx(1, abs=4 * deflated.std() / math.sqrt(20_000))


def test_class_5_names_the_share_that_would_be_fair():
    assert Solved(RANDOM, kind="locked", share=0.9).solution.nearest == {"share": 1}


class TestLockedAnnuity:
    TERMS = {"kind": "locked_annuity", "term": 10, "annuity_term": 20}

    def test_at_a_constant_rate_it_tends_to_the_continuous_annuitys_rate(self):
        rate = math.log(1.03)
        limit = rate / -math.expm1(-rate * 30)
        found = [Solved(FLAT, steps, **self.TERMS).figures["withdrawal_rate"] for steps in (1, 12, 52)]
        assert np.array(found) / limit - 1 == approx(rate / 2 / np.array([1, 12, 52]), rel=0.02)

    @pytest.mark.parametrize("rates", [FLAT, HUMPED])
    def test_under_certain_rates_it_ends_with_the_annuitys_price(self, rates):
        solved = Solved(rates, 4, 8, **self.TERMS).follow()
        assert abs(solved.error).max() < 1e-12
        assert solved.value.max() == 1

    def test_a_rate_that_can_fall_far_leaves_only_the_zero_solution(self):
        solved = Solved(RANDOM, 1, **self.TERMS)
        assert not solved.feasible
        assert solved.figures == approx({"highest_withdrawal_rate": 1 / cir_bond(np.arange(1, 30), 0).sum()})

    def test_a_rate_that_cannot_fall_far_is_hedged_with_bonds(self):
        solved = Solved({"cir": CIR | {"start": 0}}, 12, 256, **self.TERMS).follow()
        assert solved.figures["withdrawal_rate"] == approx(12 / cir_bond(np.arange(1, 361) / 12, 0).sum())
        assert size(solved.error) < 0.05 * solved.outcome.owed.std()
