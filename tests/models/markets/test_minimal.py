import math

import numpy as np
import pytest
from pytest import approx
from scipy.stats import kstest, ncx2

from kernels.grid import AT_NODES, differentiate
from models.methods.grid import sweep as grid
from models.methods.grid.lives import Tile
from models.methods.plain import PlainContracts
from models.montecarlo.randomness import Draws
from models.projection.schedule import Schedule
from models.time import Timeline
from support import IMMORTAL, faults, write_run

MARKET = {"model": "minimal", "volatility": 0.18, "activity": 0.05, "net_return": 0.02}
BARE = {"market": MARKET, "mortality": IMMORTAL, "rates": {"flat": 0}}
BOND = {"term": 30, "fund_value": 0, "guarantee": 1}
FLOORED = {"term": 30, "fund_value": 1, "guarantee": 1.2}


def clock(years, volatility=0.18, activity=0.05):
    return volatility**2 * (math.expm1(activity * years) / activity if activity else years) / 4


def bond(level, advance):
    return 1 - np.exp(-level / (2 * advance))


def floored(level, floor, advance):
    """The price of max(S, floor), and its delta."""
    ell, strike = level / advance, floor / advance
    call = level * ncx2.sf(strike, 4, ell) - floor * ncx2.cdf(ell, 2, strike)
    return floor * bond(level, advance) + call, floor * np.exp(-ell / 2) / (2 * advance) + ncx2.sf(strike, 2, ell)


def test_the_published_bond_call_and_delta(run):
    def bond_and_call(shock):
        one, both = run([BOND, FLOORED], **BARE | {"market": MARKET | {"shock": shock}})["value"].values
        return one, both - 1.2 * one

    assert bond_and_call(0) == approx((0.58789288, 0.48681899), abs=1e-8)
    assert (bond_and_call(1e-4)[1] - bond_and_call(-1e-4)[1]) / 2e-4 == approx(0.60891533, abs=1e-8)


def test_the_risk_neutral_price_adds_the_payoff_at_zero(run):
    results = run([BOND, FLOORED, {"term": 30, "cap": 150}], **BARE)
    gaps = np.array([1, 1.2, 0]) * (1 - 0.58789288)
    assert (results["value_risk_neutral"] - results["value"]).values == approx(gaps, abs=1e-8)
    assert (results["price_gap"], results["price_gap_error"]) == approx((gaps.sum(), 0), abs=1e-7)


@pytest.mark.parametrize(
    ("volatility", "activity", "term"), [(0.005, 0, 0.25), (0.02, 0.05, 1), (0.18, 0, 40), (1, 0.2, 25)]
)
def test_closed_forms_match_an_integral_over_the_bessel_density(run, volatility, activity, term):
    advance = clock(term, volatility, activity)
    law = ncx2(4, 1 / advance, scale=advance)
    edges = law.ppf(1e-13), law.isf(1e-13)
    expected = law.expect(lambda s: min(max(s, 1.001), 1.4) / s, lb=edges[0], ub=edges[1], points=[1.001, 1.4])
    market = MARKET | {"volatility": volatility, "activity": activity}
    results = run([{"term": term, "fund_value": 1, "guarantee": 1.001, "cap": 1.4}], **BARE | {"market": market})
    assert results["value"].item() == approx(expected, abs=1e-6)


def test_a_rider_that_is_switched_off_matches_the_closed_form(run):
    plain = [
        {"term": 30, "age": 45, "guarantee": 150, "fee": 0.01},
        {"term": 20, "product": "term", "guarantee": 130, "cap": 200},
        {"term": 25, "product": "pure_endowment", "fund_value": 0, "guarantee": 100},
    ]
    sections = {"market": MARKET, "lapse": {"rate": 0.02}, "expenses": {"per_policy": 1}}
    exact, simulated = (
        run(plain, simulation={"paths": 20_000, "steps_per_year": 2, "method": method}, **sections)
        for method in ("best", "simulation")
    )
    assert (set(exact["valuation_method"].values), set(simulated["valuation_method"].values)) == (
        {"closed form"},
        {"simulation"},
    )
    for name in ("value", "value_risk_neutral", "guarantee_cost"):
        assert (abs(simulated[name] - exact[name]) < 4 * simulated[f"{name}_error"] + 1e-6).all()


def test_one_over_the_benchmark_is_never_averaged(run):
    """Each path pays all or nothing, so the error is at most binomial. A mean of 1/S would have no such error."""
    results = run([BOND | {"premium": 1e-12}], **BARE)
    survived = results["value"].item()
    assert survived * 2048 == approx(round(survived * 2048), abs=1e-5)
    assert 0 < results["value_error"].item() < math.sqrt(survived * (1 - survived) / 2047)
    assert results["price_gap_error"].item() == approx(results["value_error"].item())


@pytest.mark.parametrize("per_year", [1, 12])
@pytest.mark.parametrize(("volatility", "term"), [(0.18, 30), (0.05, 5), (0.4, 10)])
def test_the_grid_reproduces_closed_form_values_and_positions(read, volatility, term, per_year):
    sections = {"market": MARKET | {"volatility": volatility}, "simulation": {"steps_per_year": per_year}}
    run = read([FLOORED | {"term": term}], **BARE | sections)
    schedule = Schedule(run.book, run.assumptions)
    lattice = schedule.fund.lattice(schedule.timeline, 1)
    for step, values in grid.values_by_step(Tile(PlainContracts(schedule)), lattice):
        if step in (0, term // 2 * per_year):
            nodes = lattice.nodes[step]
            found, positions = values[0, : len(nodes)], np.empty((len(nodes), 1))
            differentiate(found, nodes, schedule.fund.position(nodes), 1, AT_NODES, positions)
            usual = (nodes > 0.7) & (nodes < 1.5) if step else np.isclose(nodes, 1)
            value, delta = floored(nodes[usual], 1.2, clock(term, volatility) - clock(step / per_year, volatility))
            assert usual.any()
            assert found[usual, 0] == approx(value, rel=2e-4)
            assert positions[usual, 0] == approx(value - nodes[usual] * delta, abs=2e-3)


@pytest.mark.parametrize("net_return", [0, 0.02, 0.05, 0.08])
def test_real_world_paths_have_the_exact_law(read, net_return):
    fund = read(market=MARKET | {"net_return": net_return}).assumptions.market.funds[0]
    paths = fund.real_paths(Timeline(20, 1), Draws(1, "real world", range(20_000)))
    advance = clock(20, activity=0.05 - net_return)
    level = paths.fund[-1] * math.exp(-20 * net_return)
    squares = (level - level.mean()) ** 2
    assert level.mean() == approx(1 + 4 * advance, abs=4 * level.std() / math.sqrt(20_000))
    assert squares.mean() == approx(4 * advance + 8 * advance**2, abs=4 * squares.std() / math.sqrt(20_000))
    assert kstest(level / advance, ncx2(4, 1 / advance).cdf).pvalue > 0.001


def test_costs_match_a_plain_hedge_in_units_of_the_benchmark(run, read):
    sections = BARE | {"hedging": {}, "simulation": {"paths": 300, "steps_per_year": 4}}
    policies = [FLOORED | {"term": 5}]
    fund = read(policies, **sections).assumptions.market.funds[0]
    level = fund.real_paths(Timeline(20, 4), Draws(1, "real world", range(300))).fund
    value, delta = floored(level[:-1], 1.2, np.array([[clock(5) - clock(step / 4)] for step in range(20)]))
    savings, unhedged = value - level[:-1] * delta, np.maximum(level[-1], 1.2) / level[-1] - value[0]

    cost = run(policies, **sections)["cost"].sum("line")
    for name, held in (("none", 0), ("units", 0), ("static", savings[0]), ("dynamic", savings)):
        expected = unhedged - (held * np.diff(1 / level, axis=0)).sum(axis=0)
        assert cost.sel(strategy=name).values == approx(expected, abs=0.005 if np.any(held) else 1e-9)


def test_an_equity_fall_lowers_the_benchmark_and_leaves_its_clock_alone(run):
    loss = run([FLOORED], solvency={}, **BARE)["economic_stress_loss"].sel(stress="equity_type_1")
    before, after = (floored(level, 1.2, clock(30))[0] - level for level in (1, 0.61))
    assert loss.item() == approx(after - before)


def test_an_equity_fall_moves_a_fixed_amount_that_has_no_account(run):
    loss = run([BOND], solvency={}, **BARE)["economic_stress_loss"].sel(stress="equity_type_1")
    assert loss.item() == approx(bond(0.61, clock(30)) - bond(1, clock(30)))


def test_stresses_of_a_rider_stay_on_the_same_paths(run):
    def solvency(premium):
        policy = {"term": 20, "guarantee": 120, "premium": premium}
        return run([policy], market=MARKET, solvency={}, lapse={"rate": 0.03}, expenses={"per_policy": 1})

    exact, simulated = solvency(0), solvency(1e-9)
    assert (
        abs(simulated["economic_stress_loss"] - exact["economic_stress_loss"])
        < 4 * simulated["economic_stress_loss_error"] + 1e-6
    ).all()
    # On fresh paths, the error would be √2 times the value's. A crash changes which paths reach 0, and so is as noisy.
    errors = simulated["economic_stress_loss_error"].drop_sel(stress="equity_type_1")
    assert (errors < 0.5 * simulated["value_error"].item()).all()


def test_a_small_change_of_volatility_stays_on_the_same_paths(run):
    policies = [FLOORED, FLOORED | {"premium": 1e-12}]
    base, changed = (run(policies, **BARE | {"market": MARKET | {"volatility": v}}) for v in (0.18, 0.1801))
    exact, simulated = (changed["value"] - base["value"]).values
    assert simulated == approx(exact, abs=0.1 * base["value_error"].values[1])


@pytest.mark.parametrize(
    ("sections", "complaint"),
    [
        ({"market": MARKET | {"volatility": 18}}, "volatility"),
        ({"market": MARKET | {"activity": -0.01}}, "activity"),
        ({"market": MARKET | {"shock": -1}}, "shock"),
        ({"market": MARKET, "funds": {"a": {}, "b": {}}}, "has one fund"),
        ({"market": MARKET, "funds": {"a": {"weights": {"benchmark": 0.5}}}}, "has one fund"),
    ],
)
def test_refusals(tmp_path, sections, complaint):
    assert complaint in faults(write_run(tmp_path, **sections))
