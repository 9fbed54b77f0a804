import itertools
import math

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

from models.markets.growth_optimal import fairness, leveraged, long_only
from support import IMMORTAL, faults, reference, write_run

MARKET = {"model": "history", "returns": "returns.csv"}
# Over savings, `good` makes 1.25 or 0.8 times and `poor` 0.9 or 1.05. Kelly's rule puts half in `good`.
RETURNS = "period,savings,good,poor\n1,0.02,0.275,-0.082\n2,0,-0.2,0.05\n"
GROWTH = {"good": np.array([1.25, 0.8]), "poor": np.array([0.9, 1.05])}
BENCHMARK = np.array([1.125, 0.9])
YEARLY = {"market": MARKET, "simulation": {"paths": 8192, "steps_per_year": 1}}


@pytest.fixture(autouse=True)
def returns(tmp_path):
    (tmp_path / "returns.csv").write_text(RETURNS)
    return tmp_path / "returns.csv"


def lognormal_against_cash(drift, step):
    normal = norm.ppf((np.arange(100_000) + 0.5) / 100_000)
    stock = np.exp(drift * step + 0.2 * math.sqrt(step) * normal / normal.std())
    return np.column_stack([np.ones_like(stock), stock])


@pytest.mark.parametrize(("step", "weight"), [(1, 0.75185), (1 / 252, 0.75001)])
def test_the_published_stock_weights(step, weight):
    assert long_only(lognormal_against_cash(0.01, step)) == approx([1 - weight, weight], abs=5e-6)


@pytest.mark.parametrize(("drift", "weights"), [(0.05, [0, 1]), (-0.05, [1, 0])])
def test_the_published_corners(drift, weights):
    ratios = np.where(weights, 1, math.exp(-0.03))  # 0.970446
    table = lognormal_against_cash(drift, 1)
    assert long_only(table) == approx(weights, abs=1e-9)
    assert fairness(table, long_only(table)) == approx(ratios, abs=1e-7)


@pytest.mark.parametrize(("periods", "assets", "volatility"), [(500, 40, 0.05), (10, 30, 0.3), (5000, 8, 0.002)])
def test_no_asset_beats_the_portfolio_and_all_that_it_holds_are_fair(periods, assets, volatility):
    table = np.exp(volatility * np.random.default_rng(1).standard_normal((periods, assets)))
    table[:, -1] = table[:, 0]
    weights = long_only(table)
    ratios = (table / (table @ weights)[:, None]).mean(axis=0)
    assert ratios.max() < 1 + 1e-7
    assert ratios[weights > 0] == approx(1, abs=1e-7)


def test_the_portfolio_and_the_funds_that_follow_it(run):
    funds = {"all": {"growth_optimal": "all"}, "stocks": {"growth_optimal": "stocks"}}
    results = run([{"fund": "all"}], funds=funds, **YEARLY)
    assert results["benchmark_weights"].values == approx([0.5, 0.5, 0], abs=1e-6)
    assert results["benchmark_fairness"].values == approx([1, 1, (0.9 / 1.125 + 1.05 / 0.9) / 2])
    # The optimum solves 0.35 / (0.9 + 0.35 w) = 0.25 / (1.05 - 0.25 w)
    assert results["fund_weight"].sel(fund="stocks", asset="good") == approx(0.1425 / 0.175, abs=1e-6)
    assert results["reserve_fair"].values == approx(results["reserve_actuarial"].values)


def test_units_of_an_unfair_fund_are_worth_less_than_the_classical_reserve(run):
    results = run([{"fund": "poor"}], mortality=IMMORTAL, **YEARLY)
    assert results["value_actuarial"].item() == approx(100)
    assert results["value"].item() == approx(100 * (59 / 60) ** 10, abs=4 * results["value_error"].item())


def test_reserves_through_time_match_a_walk_over_the_whole_tree(run):
    policies = [
        {"product": "endowment", "age": 85, "term": 5, "fund_value": 100, "fund": "good", "guarantee": 110},
        {"product": "endowment", "age": 70, "term": 3, "fund_value": 50, "fund": "poor", "premium": 20},
    ]
    expected = {name: np.zeros(6) for name in ("reserve_fair", "reserve_actuarial", "accumulated_payments")}
    dates = np.arange(6)
    for policy, rows, date in itertools.product(policies, itertools.product([0, 1], repeat=5), dates):
        growth = 1.03 * GROWTH[policy["fund"]][list(rows)]
        own, benchmark = np.cumprod([1, *growth]), np.cumprod([1, *1.03 * BENCHMARK[list(rows)]])
        later = (dates > date) | (date == 0)
        for name, level, counted in zip(expected, (benchmark, own, own), (later, later, ~later), strict=True):
            paid = reference.project(policy, growth, counted * level[date] / level, 1, lapse=[0.1], expense=2)
            expected[name][date] += paid["value"] / 32

    results = run(policies, lapse={"rate": 0.1}, expenses={"per_policy": 2}, **YEARLY)
    assert results["reserve_time"].values.tolist() == dates.tolist()
    for name, means in expected.items():
        assert (abs(results[name] - means) < 4 * results[f"{name}_error"] + 1e-9).all()
        assert results[f"{name}_error"].max() < 0.01 * means.max()
    assert results["reserve_fair"][0] == results["total_value"]


def test_reserves_are_in_money_of_the_day_under_random_rates(run, returns):
    returns.write_text("period,flat\n1,0\n2,0\n")
    rates = {"flat": 0.03, "hull_white": {"speed": 0.1, "volatility": 0.02}}
    results = run([{"fund_value": 0, "guarantee": 1, "term": 23}], mortality=IMMORTAL, rates=rates, **YEARLY)
    assert results["reserve_time"].values.tolist() == [0, 3, 6, 9, 12, 15, 18, 21, 23]
    assert results["accumulated_payments"].values == approx([0] * 8 + [1])


def test_stresses_stay_on_the_same_paths(run):
    results = run([{"fund": "poor", "fee": 0.01}], solvency={}, mortality=IMMORTAL, **YEARLY)
    loss = results["stress_loss"].sel(stress="equity_type_1")
    assert loss.item() == approx(0.39 * (100 - results["value"].item()), abs=1e-9)


def test_a_changed_rate_stays_on_the_same_paths(run):
    policy = {"fund": "good", "fund_value": 0, "guarantee": 1}
    base, changed = (run([policy], mortality=IMMORTAL, rates={"flat": rate}, **YEARLY) for rate in (0.03, 0.04))
    assert changed["value"].item() == approx(base["value"].item() * (1.03 / 1.04) ** 10, rel=1e-12)


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        ("period,savings\n1,0.01\n2,0.01\n", "a headed column for each asset"),
        ("period,good\n", "returns.csv"),
        ("period,good\n1,0.1\n2,-5\n", "row 3, column good: '-5' would lose everything"),
        ("period,good,poor\n1,0.1,0.1\n2,,0.1\n", "row 3, column good"),
        ("period,good\n1,0.1\n2,high\n", "row 3, column good"),
        ("period,good\n1,101\n2,99\n", "holds prices"),
        ("period,good,good\n1,0.1,0.1\n2,0,0\n", "2 columns are headed 'good'"),
        ("period,savings,Savings,good\n1,0,0,0.1\n2,0,0,0\n", "2 columns are headed 'savings'"),
        ("poor,good\n0.1,0.1\n-0.02,0\n", "the first column, 'poor', holds returns"),
        ("savings,good\n0,0.1\n0,-0.1\n", "the first column, 'savings', holds returns"),
    ],
)
def test_a_faulty_table_is_refused(tmp_path, returns, table, complaint):
    returns.write_text(table)
    assert complaint in faults(write_run(tmp_path, [{"fund": "good"}], market=MARKET))


@pytest.mark.parametrize("periods", [("0.25", "0.5"), ("2020-01", "2020-02"), ("Q2", "Q1")])
def test_periods_may_have_any_labels(read, returns, periods):
    returns.write_text("period,good\n{},5%\n{},-4%\n".format(*periods))
    assert read(market=MARKET).assumptions.market.funds[0].growth == approx([1.05, 0.96])


@pytest.mark.parametrize(
    ("fund", "complaint"),
    [
        ({"weights": {"god": 1}}, "there is no asset 'god'"),
        ({"weights": {"good": 5, "poor": -2}}, "would lose everything in period 2"),
        ({"weights": {"good": 0.9, "poor": 0.6}}, "the fund borrows, and a long-only benchmark would misprice it"),
        ({"weights": {"good": 1, "poor": -0.1}}, "the fund sells short"),
        ({"risk_aversion": 2}, "needs weights or growth_optimal"),
    ],
)
def test_a_faulty_fund_is_refused(tmp_path, fund, complaint):
    assert complaint in faults(write_run(tmp_path, market=MARKET, funds={"own": fund}))


@pytest.mark.parametrize(("periods", "assets", "volatility"), [(500, 40, 0.05), (30, 4, 0.3), (5000, 8, 0.002)])
def test_with_leverage_every_asset_is_fair(periods, assets, volatility):
    table = np.exp(volatility * np.random.default_rng(1).standard_normal((periods, assets)))
    table[:, -1] = table[:, 0]
    weights = leveraged(table)
    assert weights.sum() == approx(1)
    assert (table @ weights).min() > 0
    assert (table / (table @ weights)[:, None]).mean(axis=0) == approx(1, abs=1e-10)


def test_leverage_is_kellys_rule_and_makes_a_geared_funds_units_worth_their_price(run, returns):
    returns.write_text("period,good\n1,0.2\n2,-0.1\n")
    sections = YEARLY | {"market": MARKET | {"leverage": True}, "funds": {"geared": {"weights": {"good": 1.5}}}}
    results = run(**sections)
    assert results["benchmark_weights"].values == approx([-1.5, 0.5 / 0.1 - 0.5 / 0.2])
    assert results["value"].item() == approx(100)


@pytest.mark.parametrize("table", [RETURNS, "period,a\n1,0.1\n2,0\n", "period,a,b\n1,0.1,0.1\n2,-0.1,-0.1\n3,0.02,0\n"])
def test_leverage_is_refused_where_the_table_allows_an_arbitrage(tmp_path, returns, table):
    returns.write_text(table)
    assert "gains in some periods and loses in none" in faults(write_run(tmp_path, market=MARKET | {"leverage": True}))


def test_the_fair_curve_is_below_the_runs_own_where_savings_are_unfair(run, returns):
    returns.write_text("period,good\n1,0.2\n2,-0.1\n")  # the benchmark is all in it
    results = run([{"fund_value": 0, "guarantee": 1}], mortality=IMMORTAL, **YEARLY)
    yearly = (1 / 1.2 + 1 / 0.9) / 2 / 1.03
    assert results["fair_zero_coupon_price"].values == approx(yearly ** np.arange(1, 11))
    assert results["fair_spot_rate"].values == approx(1 / yearly - 1)
    assert results["value"].item() == approx(yearly**10)


@pytest.mark.parametrize(("share", "warned"), [("1.5", True), ("0.5", False)])
def test_a_contract_that_borrows_against_a_long_only_benchmark_gets_a_warning(read, tmp_path, share, warned):
    (tmp_path / "own.py").write_text(
        "from thiele.contracts import Contract\nclass Geared(Contract):\n    def step(self, policy, now):\n"
        f"        policy.grow({share})\n        policy.die(policy.account)\n"
    )
    found = read([{"product": "own", "fund": "good"}], products={"own": {"kind": "own.py:Geared"}}, **YEARLY)
    assert any("Geared may borrow" in warning for warning in found.warnings) == warned
