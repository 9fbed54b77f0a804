import math

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

from models.hedging.capital import Capital, CapitalPaths
from models.montecarlo.randomness import Draws
from models.results.capital import capital_results
from models.time import Timeline
from support import IMMORTAL, faults, stocks, write_run

MINIMAL = {"model": "minimal", "volatility": 0.15, "activity": 0.05, "net_return": 0.03}
RULE = Capital(initial=3, critical=1, refinancing_ratio=2)


def brownian(per_year, paths, seed=1):
    timeline = Timeline(10 * per_year, per_year)
    cost = np.random.default_rng(seed).normal(0, 0.8 / math.sqrt(per_year), (timeline.steps, 1, paths)).cumsum(axis=0)
    return CapitalPaths.of(RULE, cost, timeline), timeline


def figures(paths, timeline):
    return capital_results(RULE, [[paths]], [[paths]], timeline).isel(strategy=0)


@pytest.mark.parametrize(
    ("per_year", "price"),
    [(4, 0.783), *(pytest.param(*case, marks=pytest.mark.slow) for case in ((12, 0.812), (365, 0.843)))],
)
def test_the_published_price_of_refinancing_brownian_capital(per_year, price):
    top_ups = np.concatenate([brownian(per_year, 4000, seed)[0].top_ups[0] for seed in range(40)])
    assert top_ups.mean() == approx(price, abs=4 * top_ups.std() / math.sqrt(len(top_ups)))
    assert top_ups.mean() < sum(2 * norm.cdf(-(2 + k) / (0.8 * math.sqrt(10))) for k in range(50)) == approx(0.852225)


def test_ruin_quantiles_and_their_errors_for_brownian_capital():
    found = figures(*brownian(12, 40_000))
    deviation, overshoot = 0.8 * math.sqrt(10), 0.5826 * 0.8 / math.sqrt(12)  # Siegmund's correction for steps
    ruin = 2 * norm.cdf(-(3 + overshoot) / deviation)
    assert found["ruin_probability"].item() == approx(ruin, abs=4 * found["ruin_probability_error"].item())
    needed = deviation * norm.isf(0.0025) - overshoot
    assert found["capital_needed"].item() == approx(needed, abs=4 * found["capital_needed_error"].item())
    last, level = found.isel(capital_time=-1), found["capital_level"].values
    error = deviation * np.sqrt(level * (1 - level) / 40_000) / norm.pdf(norm.ppf(level))
    assert (abs(last["capital"] - norm.ppf(level, 3, deviation)) < 4 * error).all()
    assert last["capital_error"].values == approx(error, rel=0.5)


def test_capital_that_just_touches_a_level_has_reached_it():
    cost = np.array([2.0, 3, 0])[:, None, None]
    paths = CapitalPaths.of(RULE, cost, Timeline(3, 1))
    assert (paths.refinancings.item(), paths.top_ups.item(), paths.lowest[-1].item()) == (2, 2, 0)


def test_each_refinancing_has_its_own_ratio_and_the_last_repeats():
    rule, cost = Capital(initial=3, critical=1, refinancing_ratio=[2, 4]), np.array([2.5, 3, 4, 8])[:, None, None]
    paths = CapitalPaths.of(rule, cost, Timeline(4, 1))
    assert paths.refinanced.ravel().tolist() == [3, 0.5, 1.5, 0.5, 0]
    assert (paths.top_ups.item(), paths.reached.ravel()[:4].tolist()) == (1.5 + 3.5 + 4, [1, 1, 1, 0])


def test_the_chance_of_each_refinancing_is_that_of_a_brownian_motion_passing_a_level():
    found = figures(*brownian(12, 20_000))
    overshoot = 0.5826 * 0.8 / math.sqrt(12)  # each top-up makes this good too
    number = np.arange(1, 5)
    exact = 2 * norm.cdf(-(1 + number * (1 + overshoot)) / (0.8 * math.sqrt(10)))
    chance, error = found["refinancing_probability"][:4], found["refinancing_probability_error"][:4]
    assert (abs(chance - exact) < 4 * error).all()
    assert found["refinancing_probability"].sum() == approx(found["refinancings"].item())
    assert (found["capital_refinanced"] >= found["capital"]).all()


def test_a_line_with_its_own_capital_fares_as_it_would_alone(run):
    own = {"policy_id": "a", "guarantee": 115, "count": 20, "term": 4, "line": "own"}
    rule = {"initial": 40, "critical": 20, "refinancing_ratio": 2}
    hedging = {"strategies": ["static", "dynamic"], "programmes": {"p": {"futures": ["equity"]}}}
    sections = {"hedging": hedging, "simulation": {"paths": 256, "steps_per_year": 4}}
    together = run([own, {"cap": 120, "term": 4}], capital={"initial": 1, "lines": {"own": rule}}, **sections)
    alone = run([own], capital=rule, **sections)
    for name in ("ruin_probability", "capital_needed", "refinancings", "refinancing_price"):
        assert together[f"line_{name}"].sel(capital_line="own").values == approx(alone[name].values)
    assert "refinancings" not in together


def test_a_book_of_one_line_gives_that_line_all_its_trading_costs(run):
    hedging = {"transaction_cost": 0.05, "programmes": {"p": {"futures": ["equity"], "band": 0.1}}, "lives": "expected"}
    capital = {"initial": 1, "lines": {"endowment": {"initial": 1}}}
    results = run([{"guarantee": 115, "term": 2}], hedging=hedging, capital=capital)
    assert results["line_capital_needed"][:, 0].values == approx(results["capital_needed"].values)


def test_capital_in_the_stock_market_matches_a_plain_walk(run, read):
    """The insurer owes 100 units in three years. It either holds them, or holds nothing."""
    sections = {
        "mortality": IMMORTAL,
        "simulation": {"paths": 500, "steps_per_year": 4},
        "hedging": {"strategies": ["none", "units"], "transaction_cost": 0.05},
        "capital": {"initial": 11, "critical": [4, 8], "refinancing_ratio": 1.5},
    }

    def walks(excess_return):
        """For each strategy and path: the lowest capital, the last, and the number and sum of top-ups."""
        fund = read(market=stocks(excess_return=excess_return)).assumptions.market.funds[0]
        prices = fund.real_paths(Timeline(12, 4), Draws(1, "real world", range(500))).fund
        for costs in (100 * (prices[1:] - 1), np.zeros((12, 500))):  # the units match, and cost nothing to hold
            yield np.array([walk(11 - cost) for cost in costs.T]).T

    def walk(capital):
        times = added = 0
        for unaided, critical in zip(capital, [4] * 4 + [8] * 8, strict=True):
            if unaided + added <= critical:
                times, added = times + 1, 1.5 * critical - unaided
        return capital.min(), capital[-1], times, added

    results = run([{"term": 3}], **sections)
    for strategy, (lowest, last, times, _), (*_, added) in zip(("none", "units"), walks(0.04), walks(0), strict=True):
        found = results.sel(strategy=strategy)
        assert found["ruin_probability"].item() == approx((lowest <= 0).mean())
        assert found["refinancings"].item() == approx(times.mean())
        assert found["refinancing_price"].item() == approx(added.mean())
        assert found["capital"][:, -1].values == approx(np.quantile(last, found["capital_level"]))


@pytest.mark.parametrize("market", [stocks(), MINIMAL], ids=["stocks", "minimal"])
def test_capital_ends_at_what_was_set_aside_less_the_cost(run, market):
    policies = [{"guarantee": 110, "count": 20}, {"product": "term", "term": 4.3, "guarantee": 150, "count": 50}]
    hedging = {"transaction_cost": 0.002, "rebalances_per_year": 2}
    results = run(policies, market=market, hedging=hedging, capital={"initial": 50}, expenses={"per_policy": 1})
    left = np.quantile(50 - results["cost"].sum("line"), results["capital_level"], axis=1)
    assert results["capital"][..., -1].values == approx(left.T)
    assert "refinancing_price" not in results


def test_the_price_of_refinancing_ignores_the_real_worlds_return(run):
    sections = {"hedging": {"strategies": ["none"]}, "capital": {"initial": 5, "critical": 2, "refinancing_ratio": 2}}
    low, high = (run([{"guarantee": 120}], market=MINIMAL | {"net_return": r}, **sections) for r in (0, 0.05))
    assert high["refinancing_price"].item() == low["refinancing_price"].item() > 0
    assert high["refinancings"] < low["refinancings"]


def test_variance_per_contract_from_lives_falls_with_their_number(run):
    def per_contract(count):
        sections = {"hedging": {"strategies": ["dynamic"]}, "capital": {"initial": 1}}
        results = run([{"product": "pure_endowment", "age": 80, "guarantee": 100, "count": count}], **sections)
        return [results[f"cost_std{name}"].item() / count for name in ("_from_lives", "_from_market", "")]

    (lives, market, _), (pooled, _, whole) = per_contract(20), per_contract(2000)
    assert pooled == approx(lives / 10, rel=0.1)
    assert whole == approx(math.sqrt(market**2 + lives**2 / 100), rel=0.1)


@pytest.mark.parametrize(
    ("capital", "hedging", "complaint"),
    [
        ({"initial": 1}, None, "add [hedging]"),
        ({"initial": -1}, {}, "initial"),
        ({"initial": 1, "lines": {"endowmnt": {"initial": 1}}}, {}, "did you mean 'endowment'"),
        ({"initial": 1, "critical": 1}, {}, "both critical and refinancing_ratio"),
        ({"initial": 1, "critical": [1, 0], "refinancing_ratio": 2}, {}, "critical"),
        ({"initial": 1, "critical": 1, "refinancing_ratio": 1}, {}, "refinancing_ratio"),
    ],
)
def test_refusals(tmp_path, capital, hedging, complaint):
    assert complaint in faults(write_run(tmp_path, capital=capital, hedging=hedging))
