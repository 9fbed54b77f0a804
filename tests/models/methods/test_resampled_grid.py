"""Hedging in the discrete market, against walks over the whole tree."""

import itertools

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from models.markets.paths import REAL_WORLD
from models.time import Timeline
from support import IMMORTAL, reference

MARKET = {"model": "history", "returns": "returns.csv"}
YEARLY = {"market": MARKET, "simulation": {"paths": 256, "steps_per_year": 1}}
EXPECTED = {"lives": "expected"}
GUARANTEE = {"product": "endowment", "age": 80, "term": 3, "fund_value": 100, "guarantee": 115, "fee": 0.01}


def write_returns(folder, **columns):
    pd.DataFrame(columns).rename(lambda row: f"p{row}").to_csv(folder / "returns.csv", index_label="period")


@pytest.mark.parametrize(("returns", "leverage"), [([0.25, -0.2], False), ([0.2, -0.1], False), ([0.2, -0.1], True)])
def test_two_rows_and_a_fair_stock_replicate_a_guarantee(run, tmp_path, returns, leverage):
    write_returns(tmp_path, stock=returns)
    policies = [GUARANTEE | {"term": 20, "cap": 400}, GUARANTEE | {"count": 2.5}]
    sections = YEARLY | {"market": MARKET | {"leverage": leverage}, "lapse": {"rate": 0.05}}
    results = run(policies, hedging=EXPECTED, expenses={"per_policy": 1}, capital={"initial": 1}, risk={}, **sections)
    assert results["cost_std"].sel(strategy="units") > 1
    dynamic = results.sel(strategy="dynamic")
    if results["benchmark_fairness"][0] > 1 - 1e-9:
        assert dynamic["cost"].values == approx(0, abs=1e-8)
        assert dynamic["running_cost"].values == approx(0, abs=1e-8)
        assert dynamic["capital"].values == approx(1)
    else:  # the hedge holds savings, which fall behind the benchmark
        assert dynamic["cost_mean"] > 5 * dynamic["cost_mean_error"]
        assert any("is not fair" in warning for warning in results.attrs["warnings"])


@pytest.mark.parametrize("fund", ["a", "b"])
def test_positions_are_the_regression_on_the_traded_prices_over_the_benchmark(run, read, tmp_path, fund):
    write_returns(tmp_path, a=[0.3, -0.25, 0.1, -0.05, 0.02], b=[-0.1, 0.05, 0.2, -0.15, 0.03])
    sections = YEARLY | {"hedging": EXPECTED}
    policies = [GUARANTEE | {"fund": fund}]
    held = read(policies, **sections).assumptions.market.funds["ab".index(fund)]
    growth, benchmark = held.growth, held.benchmark

    def benchmarked(rows):
        """The mean of all payments over the benchmark, given the first rows."""
        if len(rows) < 3:
            return np.mean([benchmarked([*rows, row]) for row in range(5)])
        deflator = 1 / np.cumprod([1, *1.03 * benchmark[rows]])
        return reference.project(GUARANTEE, 1.03 * growth[rows], deflator, 1)["value"]

    traded = np.column_stack([growth / benchmark - 1, 1 / benchmark - 1, np.ones(5)])
    amounts = {
        rows: np.linalg.lstsq(traded, [benchmarked([*rows, row]) for row in range(5)])[0][:2]
        for step in range(3)
        for rows in itertools.product(range(5), repeat=step)
    }
    paths = read(policies, **sections).assumptions.paths(REAL_WORLD, ["ab".index(fund)], Timeline(3, 1), range(256))
    drawn = [tuple(rows) for rows in abs(paths.first.growth.T[..., None] - growth).argmin(axis=2).tolist()]
    outgo = [
        benchmarked(list(rows)) - sum(amounts[rows[:step]] @ traded[rows[step], :2] for step in range(3))
        for rows in drawn
    ]
    results = run(policies, **sections)
    found = results["cost"].sel(strategy="dynamic")[0] + results["total_value"]
    assert found.values == approx(outgo, abs=0.15)  # of about 110; the grid interpolates across the guarantee
    assert results["hedge_in_fund"].sel(fund=fund) == approx(amounts[()][0], rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("drift", [0.004, 0.03, -0.01])  # both are fair, savings are not, and the fund is not
def test_the_regression_is_near_the_grid(run, tmp_path, drift):
    noise = np.random.default_rng(1).standard_normal(200)
    write_returns(tmp_path, stock=drift + 0.08 * (noise - noise.mean()))
    policies, size = [GUARANTEE | {"term": 8, "age": 60}], {"paths": 2048, "steps_per_year": 4}
    grid, fitted = (
        run(policies, market=MARKET, simulation=size, hedging=EXPECTED | {"method": method, "rebalances_per_year": 2})
        for method in ("best", "regression")
    )
    for strategy in ("static", "dynamic"):
        one, other = (results["cost"].sel(strategy=strategy).values for results in (grid, fitted))
        assert np.sqrt(np.mean((one - other) ** 2)) < 0.2 * one.std()


def test_refinancing_is_priced_on_the_real_worlds_paths_with_random_lives(run, tmp_path):
    write_returns(tmp_path, stock=[0.25, -0.2])
    capital = {"initial": 2, "critical": 1, "refinancing_ratio": 2}
    hedging = {"strategies": ["static_survivors", "dynamic"]}
    results = run([GUARANTEE | {"count": 5}], hedging=hedging, capital=capital, **YEARLY)
    assert (abs(results["cost_mean"]) < 4 * results["cost_mean_error"]).all()
    assert results["cost_std_from_market"].sel(strategy="dynamic") == approx(0, abs=1e-8)
    assert (results["refinancing_price"] > 0).all()


def test_a_fund_of_savings_alone_is_hedged_with_savings(run, tmp_path):
    write_returns(tmp_path, stock=[0.25, -0.2, 0.01])
    results = run([GUARANTEE], hedging=EXPECTED, mortality=IMMORTAL, funds={"cash": {"weights": {}}}, **YEARLY)
    assert results["cost_std"].sel(strategy="dynamic") == approx(0, abs=1e-8)
