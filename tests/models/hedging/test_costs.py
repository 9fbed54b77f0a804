import math

import numpy as np
import pytest
from pytest import approx
from scipy.stats import binom, norm

from kernels.grid import AT_NODES, differentiate
from models.hedging.risk import euler_shares, measures
from models.methods import closed_form
from models.methods.grid import sweep as grid
from models.methods.grid.lives import Tile
from models.methods.plain import PlainContracts
from models.montecarlo.randomness import Draws
from models.projection.schedule import Schedule
from models.time import Timeline
from support import IMMORTAL, faults, reference, stocks, write_run

ALL = ["none", "units", "static", "dynamic"]


def simulation(paths=2048, per_year=4):
    return {"paths": paths, "steps_per_year": per_year}


@pytest.mark.parametrize("per_year", [1, 12])
@pytest.mark.parametrize("volatility", [0.0, 0.002, 0.05, 0.35])
def test_the_grid_reproduces_closed_form_values_and_deltas(read, volatility, per_year):
    policies = [
        {"term": 30, "guarantee": 110, "guarantee_growth": 0.01, "fee": 0.01},
        {"term": 7, "product": "term", "age": 85, "guarantee": 130, "cap": 150, "surrender_charge": 0.1},
        {"term": 1, "product": "pure_endowment", "guarantee": 95, "cap": 120},
    ]

    def schedule(shock):
        market = stocks(volatility) | {"shock": shock}
        run = read(
            policies,
            market=market,
            simulation=simulation(2, per_year),
            lapse={"rate": 0.05},
            expenses={"per_policy": 1},
        )
        return Schedule(run.book, run.assumptions)

    down, exact, up = (closed_form.value(schedule(shock), range(0)).tallies["value"].mean for shock in (-1e-5, 0, 1e-5))
    today = schedule(0)
    lattice = today.fund.lattice(today.timeline, 1)
    *_, (_, values) = grid.values_by_step(Tile(PlainContracts(today)), lattice)
    nodes = lattice.nodes[0]
    values = values[0, : len(nodes)]
    deltas = np.empty_like(values)
    differentiate(values, nodes, today.fund.position(nodes), 3, AT_NODES, deltas)
    assert values[nodes == 1][0] == approx(exact, abs=0.01)  # on accounts of 100
    assert deltas[nodes == 1][0] == approx((up - down) / 2e-5, abs=0.1)


@pytest.mark.parametrize("rebalances", [4, 1])
def test_costs_match_a_plain_delta_hedge_path_by_path(run, read, rebalances):
    policies = [{"term": 2.5, "guarantee": 105, "fee": 0.02, "count": 3}, {"term": 1.25, "guarantee": 90}]
    hedging = {"strategies": ALL, "rebalances_per_year": rebalances, "transaction_cost": 0.01}
    sections = {"mortality": IMMORTAL, "hedging": hedging, "simulation": simulation(300), "expenses": {"per_policy": 4}}
    fund = read(policies, **sections).assumptions.market.funds[0]
    prices = fund.real_paths(Timeline(10, 4), Draws(1, "real world", range(300))).fund

    held, paid = {name: np.zeros((11, 300)) for name in ALL}, np.zeros(300)
    for policy in policies:
        term, count, left = policy["term"], policy.get("count", 1), 1 - policy.get("fee", 0)
        units, strike = 100 * left**term, policy["guarantee"] / 1.03**term
        paid += count * (
            np.maximum(units * prices[round(4 * term)], strike) - units - reference.put(units, strike, 0.04 * term)
        )
        for step in range(round(4 * term)):
            date = step - step % (4 // rebalances)
            deviation = 0.2 * math.sqrt(term - date / 4)
            delta = count * units * norm.cdf(np.log(units * prices[date] / strike) / deviation + deviation / 2)
            if step == 0:
                held["static"][: round(4 * term)] += delta
            held["dynamic"][step] += delta
            held["units"][step] += count * 100 * left ** (date / 4)

    overlays = {"none": np.zeros((11, 1)), "units": np.zeros((11, 1)), "dynamic": held["dynamic"] - held["units"]}
    overlays["static"] = held["static"] - np.repeat([400, 300, 0], [5, 5, 1])[:, None]
    cost = run(policies, **sections)["cost"].sum("line")
    for name, position in held.items():
        gains = (position[:-1] * np.diff(prices, axis=0)).sum(axis=0)
        trading = 0.01 * (np.abs(np.diff(overlays[name], axis=0, prepend=0)) * prices).sum(axis=0)
        tolerance = 0.25 if name == "dynamic" else 0.01 if name == "static" else 1e-9  # on accounts of 400
        assert cost.sel(strategy=name).values == approx(paid - gains + trading, abs=tolerance)


@pytest.mark.parametrize("lives", ["random", "expected"])
def test_with_no_risk_premium_every_strategy_costs_nothing_on_average(run, lives):
    policies = [
        {"guarantee": 120, "age": 80, "count": 2.5, "cap": 200},
        {"product": "term", "term": 4.3, "count": 5000},
    ]
    results = run(
        policies,
        market=stocks(excess_return=0),
        lapse={"rate": 0.1},
        expenses={"per_policy": 3},
        hedging={"strategies": ALL, "lives": lives},
    )
    cost = results["cost"]
    assert (abs(cost.mean("path")) < 4 * cost.std("path") / math.sqrt(2048) + 1e-6).all()


@pytest.mark.parametrize("most", [255, 256])
def test_lives_that_never_leave_cost_the_same_whether_random_or_expected(run, most):
    policies = [
        {"term": 0.3 + row / 7, "guarantee": 80 + row, "fee": row / 2000, "count": most - row} for row in range(37)
    ]
    sections = {"mortality": IMMORTAL, "expenses": {"per_policy": 1}, "capital": {"initial": 1e4}}
    random, expected = (
        run(policies, hedging={"lives": lives, "rebalances_per_year": 1}, **sections)
        for lives in ("random", "expected")
    )
    assert random["cost"][:3].values == approx(expected["cost"][:3].values, abs=1e-6)
    assert random["cost"][3].values == approx(expected["cost"][3].values, abs=1e-6 * expected["total_value"].item())
    assert random["capital_needed"].values == approx(expected["capital_needed"].values, rel=1e-5)


@pytest.mark.parametrize("count", [1, 0.3, 7.4, 50, 5000])
def test_survivors_are_binomial(run, count):
    policy = {"product": "pure_endowment", "age": 85, "term": 5, "fund_value": 0, "guarantee": 1, "count": count}
    sections = {"rates": {"flat": 0}, "lapse": {"rate": 0.1}, "simulation": simulation(20_000)}
    results = run([policy], hedging={"strategies": ["none"]}, **sections)
    whole, staying = max(round(count), 1), (1 - reference.makeham_chance(85, 5)) * 0.9**4.75
    survivors = (results["cost"].values.ravel() + results["total_value"].item()) * whole / count
    assert survivors == approx(survivors.round(), abs=1e-6)
    seen = np.bincount(survivors.round().astype(int), minlength=whole + 1).cumsum() / 20_000
    assert np.abs(seen - binom.cdf(np.arange(whole + 1), whole, staying)).max() < 1.95 / math.sqrt(20_000)  # 1 in 1,000


def test_rows_die_independently_and_keep_their_fates_when_the_book_changes(run):
    policy = {"product": "pure_endowment", "age": 88, "fund_value": 0, "guarantee": 1, "term": 5}
    one, two = (policy | {"policy_id": name, "line": name} for name in "ab")
    both = run([two, policy | {"term": 30, "line": "z"}, one], hedging={"strategies": ["none"]})["cost"][0]
    alone = run([one], hedging={"strategies": ["none"]})["cost"][0]
    assert abs(np.corrcoef(both.sel(line="a"), both.sel(line="b"))[0, 1]) < 4 / math.sqrt(2048)
    assert both.sel(line="a").values == approx(alone.sel(line="a").values, abs=1e-12)


def test_hedging_error_falls_as_the_root_of_the_frequency(run):
    def deviation(per_year):
        hedging = {"strategies": ["dynamic"], "rebalances_per_year": per_year}
        sections = {"mortality": IMMORTAL, "simulation": simulation(8192, 48), "hedging": hedging}
        return run([{"term": 3, "guarantee": 110}], **sections)["cost_std"].item()

    assert deviation(12) / deviation(48) == approx(2, rel=0.08)


def test_opposite_trades_net_off_before_they_are_charged_for(run):
    floored, capped = {"guarantee": 100, "line": "floored"}, {"cap": 100, "line": "capped"}
    hedging = {"strategies": ["dynamic"], "transaction_cost": 0.01}
    results = run([floored, capped], mortality=IMMORTAL, market=stocks(excess_return=0), hedging=hedging)
    # Together they pay one account and a fixed sum, so the other account's units are sold and later bought back.
    assert results["trading_cost"].item() == approx(2, abs=4 * results["trading_cost_error"].item())


@pytest.mark.parametrize("lives", ["random", "expected"])
def test_a_policy_with_no_guarantee_and_no_fee_pays_nothing_to_trade(run, lives):
    hedging = {
        "strategies": ALL,
        "lives": lives,
        "transaction_cost": 0.01,
        "programmes": {"p": {"futures": ["equity"]}},
    }
    results = run([{"count": 7}], lapse={"rate": 0.1}, hedging=hedging, simulation=simulation(256))
    assert results["trading_cost"].values == approx(0, abs=1e-4)  # on accounts of 700


@pytest.mark.parametrize("lives", ["random", "expected"])
def test_the_static_hedge_scaled_by_survivors_holds_todays_delta_for_each_life_left(run, lives):
    policies = [{"product": "pure_endowment", "age": 90, "term": 2, "guarantee": 110, "count": 40}]
    hedging = {"strategies": ["none", "units", "static_survivors"], "lives": lives}
    results = run(policies, hedging=hedging, simulation=simulation(256))
    none, units, scaled = results["cost"][:, 0].values
    # The units are 100 for each life in force, so the gains of the two are in proportion.
    assert none - scaled == approx((none - units) * results["hedge_in_fund"].item() / 4000, abs=1e-3)


def test_the_static_hedge_scaled_by_survivors_needs_plain_contracts(tmp_path):
    path = write_run(tmp_path, [{"premium": 5}], hedging={"strategies": ["static_survivors"]})
    assert "covers only plain contracts" in faults(path)


def test_risk_measures_and_their_errors_on_a_normal_sample():
    samples = np.random.default_rng(1).standard_normal((300, 2, 10_000)) * np.array([[3], [4]])
    quantile = norm.ppf(0.995)
    truth = {"mean": 0, "std": 5, "value_at_risk": 5 * quantile, "expected_shortfall": 5 * norm.pdf(quantile) / 0.005}
    measured = [measures(lines.sum(axis=0)) for lines in samples]
    for name, exact in truth.items():
        values, errors = np.array([one[name] for one in measured]).T
        assert values.mean() == approx(exact, abs=0.3 * errors.mean())
        assert values.std() == approx(errors.mean(), rel=0.15)
    shares, errors = np.array([euler_shares(lines) for lines in samples]).transpose(1, 0, 2)
    assert shares.sum(axis=1) == approx([one["expected_shortfall"].value for one in measured])
    assert shares.mean(axis=0) == approx(truth["expected_shortfall"] * np.array([9, 16]) / 25, rel=0.02)
    assert shares.std(axis=0) == approx(errors.mean(axis=0), rel=0.15)


def test_expected_shortfall_is_of_the_worst_paths_even_when_most_tie():
    lines = np.zeros((2, 2000))
    lines[0, :4], lines[1] = 100, -1
    assert measures(lines.sum(axis=0))["expected_shortfall"].value == approx(4 * 100 / 10 - 1)
    assert euler_shares(lines)[0] == approx([40, -1])
