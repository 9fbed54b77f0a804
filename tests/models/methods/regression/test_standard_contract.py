"""The general hedging method, random rates, and accounts in several funds."""

import datetime
import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad
from scipy.stats import binom, norm

from models.bases.short_rates import CoxIngersollRoss, HullWhite
from models.montecarlo.randomness import Draws
from models.time import Timeline
from support import IMMORTAL, SHARED, faults, needs_shared, reference, stocks, write_run

MONTHLY, QUARTERLY = ({"paths": 2048, "steps_per_year": steps} for steps in (12, 4))
EVERY_STRATEGY = ["none", "units", "static", "dynamic", "dynamic_rates"]
HULL_WHITE = {"flat": 0.0, "hull_white": {"speed": 0.05, "volatility": 0.012}}
CIR = {"cir": {"start": 0.03, "mean": 0.04, "speed": 0.25, "volatility": 0.08}}
MINIMAL = {"model": "minimal", "volatility": 0.1, "activity": 0.05, "net_return": 0.02}
CARBON = stocks(excess_return=0.08, carbon={"model": "cir", "start": 900, "mean": 200, "speed": 0.2, "volatility": 12})
DYNAMIC_LAPSE = {"rate": 0.06, "dynamic": {"slope": 1.25, "threshold": 1.1, "lowest": 0.5, "highest": 1.0}}
PLAIN = [
    {"guarantee": 100, "fee": 0.01},
    {"product": "term", "age": 75, "term": 6.25, "guarantee": 130},
    {"product": "pure_endowment", "term": 15, "guarantee": 100, "cap": 160, "cap_growth": 0.03},
]
RIDERS = [
    {"guarantee": 100, "ratchet": True, "withdrawal": 5, "term": 15, "fee": 0.015},
    {"guarantee": 120, "ratchet": True, "withdrawal": 8, "term": 8.5, "count": 2},
    {"fund_value": 0, "guarantee": 110, "premium": 10, "premium_charge": 0.03},
]


@pytest.mark.parametrize(
    "sections",
    [
        {"simulation": MONTHLY},
        {"simulation": QUARTERLY, "market": MINIMAL},
        {"simulation": QUARTERLY, "market": CARBON, "funds": {"green": {"risk_aversion": 1, "carbon_aversion": 0.003}}},
    ],
)
def test_forced_onto_plain_contracts_it_is_within_five_percent_of_the_grid(run, sections):
    sections = sections | {"lapse": {"rate": 0.04}, "expenses": {"per_policy": 0.3}, "capital": {"initial": 5}}
    hedging = {"lives": "expected", "transaction_cost": 0.001}
    grid, fitted = (run(PLAIN, hedging=hedging | {"method": method}, **sections) for method in ("best", "regression"))
    assert (set(grid["hedging_method"].values), set(fitted["hedging_method"].values)) == ({"grid"}, {"regression"})
    assert fitted["cost"].sel(strategy=["none", "units"]).values == approx(grid["cost"][:2].values, abs=1e-8)
    assert fitted["cost_std"].values == approx(grid["cost_std"].values, rel=0.05)
    within = 0.05 if "funds" in sections else 0.03  # the manual warns of regressed reserves on a carbon fund
    assert fitted["ruin_probability"].values == approx(grid["ruin_probability"].values, abs=within)


@pytest.mark.parametrize(
    ("policy", "market"),
    [
        ({"guarantee": 100, "age": 40, "term": 30}, stocks()),
        ({"guarantee": 100, "age": 70, "term": 9999}, stocks()),
        ({"cap": 130}, stocks()),
        (PLAIN[1], stocks()),
        (PLAIN[2], stocks(0.35, 0.1)),
    ],
)
def test_it_is_as_close_where_paths_go_far_from_the_strikes(run, policy, market):
    hedging, sections = {"lives": "expected", "strategies": ["dynamic"]}, {"simulation": MONTHLY, "market": market}
    grid, fitted = (run([policy], hedging=hedging | {"method": m}, **sections) for m in ("best", "regression"))
    assert fitted["cost_std"].item() == approx(grid["cost_std"].item(), rel=0.05)


def test_features_that_repeat_one_another_do_no_harm(run):
    """With no withdrawal, a ratchet's two strikes move as one."""
    hedging = {"lives": "expected", "strategies": ["units", "dynamic"]}
    units, dynamic = run([{"guarantee": 100, "ratchet": True}], simulation=MONTHLY, hedging=hedging)["cost_std"].values
    assert dynamic < units / 4


def test_a_dynamic_hedge_of_riders_leaves_under_a_quarter_of_the_risk(run):
    deviation = run(RIDERS[:2], lapse=DYNAMIC_LAPSE, simulation=MONTHLY, hedging={"lives": "expected"})["cost_std"]
    assert deviation.sel(strategy="dynamic") < deviation.sel(strategy="units") / 4


@pytest.mark.parametrize("rates", [{"flat": 0.03}, HULL_WHITE, CIR])
def test_with_no_risk_premium_every_strategy_costs_nothing_on_average(run, rates):
    hedging = {"strategies": EVERY_STRATEGY, "rebalances_per_year": 2}
    sections = {"market": stocks(excess_return=0), "simulation": QUARTERLY | {"paths": 8192}, "rates": rates}
    results = run(RIDERS + PLAIN[:1], lapse=DYNAMIC_LAPSE, hedging=hedging, **sections)
    assert (abs(results["cost_mean"]) < 3.5 * results["cost_mean_error"]).all()


def test_capital_carries_the_error_of_todays_value(run):
    results = run(RIDERS[:1], hedging={"strategies": ["dynamic"]}, capital={"initial": 8})
    assert results["capital_needed_error"].item() >= results["total_value_error"].item() > 0


def test_a_fund_that_does_not_move_is_still_held(run):
    results = run(mortality=IMMORTAL, market=stocks(0), hedging={"method": "regression"})
    assert results["hedge_in_fund"].item() == approx(100, rel=0.01)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_where_paths_are_absorbed_it_is_still_within_five_percent_of_the_grid(run, seed):
    sections = {"market": MINIMAL | {"volatility": 0.18}, "simulation": MONTHLY | {"seed": seed}}
    hedging = {"lives": "expected", "strategies": ["dynamic"]}
    grid, fitted = (
        run([{"guarantee": 100}], hedging=hedging | {"method": m}, **sections) for m in ("best", "regression")
    )
    # One real-world path near 0 can make up most of either variance, so the ten wildest are left out.
    ours, theirs = (np.sort(results["cost"].values.ravel() ** 2)[:-10].mean() ** 0.5 for results in (fitted, grid))
    assert ours < 1.05 * theirs
    assert fitted["hedge_in_fund"].item() == approx(grid["hedge_in_fund"].item(), rel=0.02)


@pytest.mark.parametrize(("policy", "expense"), [({"fund_value": 0, "premium": 10}, 0), ({"term": 1}, 10)])
def test_in_the_minimal_market_cash_that_is_already_paid_is_not_hedged(run, policy, expense):
    sections = {"market": MINIMAL, "simulation": {"paths": 512, "steps_per_year": 1}, "mortality": IMMORTAL}
    results = run([policy], hedging={}, expenses={"per_policy": expense}, **sections)
    assert results["cost_std"].sel(strategy="dynamic") < 0.1  # there is no risk, on an account of about 100


def test_a_fee_of_nearly_everything_is_hedged(run):
    results = run([RIDERS[0] | {"fee": 0.99, "term": 25}], hedging={})
    assert results["cost_std"].sel(strategy="dynamic") < results["cost_std"].sel(strategy="none") * 1.05


def test_a_mixed_book_uses_each_method_where_it_is_best(run):
    assert run(PLAIN[:1] + RIDERS[2:], hedging={})["hedging_method"].values.tolist() == ["grid", "regression"]


@pytest.mark.parametrize("count", [1, 6.6, 500])
def test_survivors_are_binomial(run, count):
    policy = {"product": "pure_endowment", "age": 85, "term": 5, "fund_value": 0, "guarantee": 1, "count": count}
    sections = {"rates": {"flat": 0}, "lapse": {"rate": 0.1}, "simulation": QUARTERLY | {"paths": 10_000}}
    results = run([policy], hedging={"strategies": ["none"], "method": "regression"}, **sections)
    whole, staying = round(count), (1 - reference.makeham_chance(85, 5)) * 0.9**4.75
    survivors = np.rint((results["cost"].values.ravel() + results["total_value"].item()) * whole / count).astype(int)
    seen = np.bincount(survivors, minlength=whole + 1).cumsum() / 10_000
    assert np.abs(seen - binom.cdf(np.arange(whole + 1), whole, staying)).max() < 1.95 / math.sqrt(10_000)


@pytest.mark.parametrize("rates", [HULL_WHITE, CIR])
def test_bonds_hedge_a_fixed_sum(run, rates):
    hedging = {"strategies": ["dynamic", "dynamic_rates"]}
    results = run(
        [{"fund_value": 0, "guarantee": 100}], mortality=IMMORTAL, rates=rates, hedging=hedging, simulation=MONTHLY
    )
    open_to_rates, hedged = results["cost_std"].values
    assert hedged < open_to_rates / 20


def test_selling_at_an_implied_volatility_above_the_real_one_earns_the_difference(run):
    market = stocks(0.15, 0, implied_volatility=0.2)
    results = run([{"guarantee": 120}], mortality=IMMORTAL, market=market, hedging={"strategies": ["dynamic"]})
    margin = reference.put(100, 120 / 1.03**10, 0.4) - reference.put(100, 120 / 1.03**10, 0.225)
    assert results["cost_mean"].item() == approx(-margin, abs=4 * results["cost_mean_error"].item())


@pytest.mark.parametrize("method", ["best", "simulation"])
def test_under_hull_white_a_guarantee_is_blacks_formula_with_the_rates_variance(run, method):
    results = run(
        [{"guarantee": 100, "term": 20}],
        simulation={"method": method, "steps_per_year": 4, "paths": 2048},
        mortality=IMMORTAL,
        rates=HULL_WHITE,
        market=stocks(0.05),
    )
    variance = 0.05**2 * 20 + 0.012**2 * quad(lambda u: (math.expm1(-0.05 * u) / 0.05) ** 2, 0, 20)[0]
    slack = 4 * results["guarantee_cost_error"].item() + 1e-9
    assert results["guarantee_cost"].item() == approx(reference.put(100, 100, variance), abs=slack)


@pytest.mark.parametrize("per_year", [1, 12])
@pytest.mark.parametrize(
    "model",
    [
        HullWhite(speed=0.05, volatility=0.012),
        HullWhite(speed=0, volatility=0.005),
        CoxIngersollRoss(**CIR["cir"]),
        CoxIngersollRoss(start=0.1, mean=0.02, speed=1, volatility=0.5),  # reaches 0
    ],
)
def test_mean_deflators_and_deflated_bonds_return_the_curve(model, per_year):
    timeline = Timeline(12 * per_year, per_year)
    paths = model.paths(timeline, Draws(1, "valuation", range(200_000 // per_year)))
    bonds = model.bond(timeline.dates[:, None], 20.0, paths.state)
    for sample in (paths.deflator[1:], (paths.deflator * bonds)[1:]):
        assert (abs(sample.mean(axis=1) - 1) < 4 * sample.std(axis=1) / math.sqrt(sample.shape[1])).all()


def test_the_cir_curve_solves_its_riccati_equations():
    from scipy.integrate import solve_ivp

    model = CoxIngersollRoss(**CIR["cir"])
    solved = solve_ivp(
        lambda _, y: [1 - 0.25 * y[0] - 0.08**2 * y[0] ** 2 / 2, -0.25 * 0.04 * y[0]],
        (0, 30),
        [0, 0],
        rtol=1e-10,
        atol=1e-12,
    )
    assert model.price(np.array(30.0), 0.03) == approx(math.exp(solved.y[1, -1] - 0.03 * solved.y[0, -1]), rel=1e-8)


@needs_shared
@pytest.mark.parametrize("per_year", [1, 12])
def test_negative_rates_of_2020_come_back_from_the_paths(run, read, per_year):
    curve = {"curve": str(SHARED / "data/eiopa/EIOPA_RFR_20201231_Term_Structures.xlsx"), "country": "Euro"}
    terms = [1, 5, 10, 30]
    results = run(
        [{"fund_value": 0, "guarantee": 1, "term": term, "premium": 1e-12} for term in terms],
        valuation_date=datetime.date(2020, 12, 31),
        mortality=IMMORTAL,
        rates=curve | {"hull_white": HULL_WHITE["hull_white"]},
        simulation={"paths": 20_000, "steps_per_year": per_year},
    )
    published = (1 + results["spot_rate"].sel(maturity=terms).values) ** -np.array(terms, dtype=float)
    assert (published[:3] > 1).all()
    assert (abs(results["value"] - published) < 3.5 * results["value_error"]).all()


@pytest.mark.parametrize("rates", [HULL_WHITE | {"flat": 0.03}, CIR])
def test_an_interest_stress_moves_the_curve_and_keeps_the_paths(run, rates):
    results = run([{"fund_value": 0, "guarantee": 1, "premium": 1e-12}], mortality=IMMORTAL, rates=rates, solvency={})
    spot = results["spot_rate"].sel(maturity=10, method="nearest").item()
    loss = results["stress_loss"].sel(stress="interest_down") / results["total_value"]
    assert loss.item() == approx(((1 + spot) / (1 + 0.69 * spot)) ** 10 - 1)


TWO = {
    "market": {
        "model": "stocks",
        "assets": [
            {"name": "a", "excess_return": 0.04, "volatility": 0.25},
            {"name": "b", "excess_return": 0, "volatility": 0, "class": "cash"},
        ],
        "correlation": [[1, 0], [0, 1]],
    },
    "funds": {"shares": {"weights": {"a": 1}, "fee": 0.01}, "cash": {"weights": {"b": 1}, "fee": 0.002}},
    "columns": {name: name for name in ("policy_id", "product", "age", "term", "guarantee")}
    | {"fund_value": {"shares": "s", "cash": "c"}},
    "mortality": IMMORTAL,
}


def test_a_spread_account_keeps_its_units(run):
    policies = [{"s": 60, "c": 40, "guarantee": 140}, {"s": 60, "guarantee": 0}, {"s": 0, "c": 0, "guarantee": 0}]
    results = run(policies, simulation={"paths": 20_000, "steps_per_year": 1}, solvency={}, **TWO)
    shares, cash = 60 * 0.99**10, 40 * 0.998**10

    def value(fall):
        return shares * (1 - fall) + cash + reference.put(shares * (1 - fall), 140 / 1.03**10 - cash, 0.625)

    assert results["valuation_method"].values.tolist() == ["simulation", "closed form", "closed form"]
    assert results["value"].values == approx([value(0), shares, 0], abs=4 * results["value_error"].values[0])
    loss = value(0.39) - value(0) - 0.39 * shares + 0.39 * 120
    assert results["scr"].sel(module="equity") == approx(loss, abs=4 * results["scr_error"].sel(module="equity").item())


def test_a_spread_account_is_hedged_like_the_option_that_it_is(run):
    hedging = {"strategies": ["units", "dynamic"]}
    spread = run([{"s": 60, "c": 40, "guarantee": 140}], simulation=MONTHLY, hedging=hedging, **TWO)
    alone = run(
        [{"s": 60, "c": 0, "guarantee": 140 - 40 * (0.998 * 1.03) ** 10}], simulation=MONTHLY, hedging=hedging, **TWO
    )
    assert spread["cost_std"].values == approx(alone["cost_std"].values, rel=0.15)
    strike = 140 / 1.03**10 - 40 * 0.998**10
    delta = 60 * 0.99**10 * norm.cdf(math.log(60 * 0.99**10 / strike) / math.sqrt(0.625) + math.sqrt(0.625) / 2)
    assert spread["hedge_in_asset"].sel(asset="a") == approx(delta, rel=0.03)


@pytest.mark.parametrize(
    ("policy", "changes", "words"),
    [
        ({"s": -1, "c": 1}, {}, "row 2, column s (read as fund_value.shares): -1 is too low"),
        ({"s": None, "c": None}, {}, "row 2, column fund_value: is empty"),
        ({"s": 1, "c": 1}, {"columns": TWO["columns"] | {"fund_value": {"share": "s"}}}, "did you mean 'shares'"),
        ({"s": 1, "c": 1, "fund": "cash"}, {"columns": TWO["columns"] | {"fund": "fund"}}, "keep one"),
    ],
)
def test_a_faulty_spread_account_is_refused(tmp_path, policy, changes, words):
    assert words in faults(write_run(tmp_path, [policy | {"guarantee": 0}], **TWO | changes))
