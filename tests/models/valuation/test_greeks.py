"""Each policy's Greeks, against closed forms and against revaluing changed runs on the same paths."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import norm

import thiele
from models.methods.simulation import precision
from models.montecarlo.estimates import jackknife_error
from models.projection.schedule import Schedule
from models.projection.specification import Specification
from models.valuation.greeks import programs
from models.valuation.greeks.blocks import METHODS
from storage.reports.run import report
from support import IMMORTAL, stocks
from support.greeks import greeks_in, slope, values
from support.memory import Income, in_memory, incomes
from thiele.contracts import Contract, Table, clip, exp, floor, log, maximum, minimum, sqrt, where

KEY_RATES = [2, 5, 10]
YEARS = np.arange(1, 101)
CURVE = pd.DataFrame({"maturity": YEARS, "spot": 0.03 - 0.015 * 0.9**YEARS})
ASSETS = [
    {"name": "equity", "excess_return": 0.04, "volatility": 0.2},
    {"name": "bonds", "excess_return": 0.01, "volatility": 0.06},
]
SECTIONS = {
    "simulation": {"paths": 300, "steps_per_year": 1},
    "rates": {"curve": CURVE},
    "lapse": {"rate": 0.05, "dynamic": {"slope": 1.25, "threshold": 1.1, "lowest": 0.5, "highest": 1.5}},
    "expenses": {"per_policy": 0.3},
    "market": {"model": "stocks", "assets": ASSETS, "correlation": [[1, 0.2], [0.2, 1]]},
    "funds": {
        "mixed": {"weights": {"equity": 0.6, "bonds": 0.3}, "fee": 0.004, "manager_fee": 0.002},
        "shares": {"weights": {"equity": 1}},
    },
    "greeks": {"key_rates": KEY_RATES},
}


class Everything(Contract):
    """Reads all that a market offers, through every smooth operation."""

    def start(self, policy):
        policy.reset, policy.savings = 0.95, 20.0

    def step(self, policy, now):
        policy.receive(2 + 10 * now.rate(3))
        policy.grow(share=clip(3 * (policy.account - 60 / (1 + now.rate(10)) ** 5) / maximum(policy.account, 1), 0, 1))
        gain = now.index("bonds") / policy.reset
        policy.reset = now.index("bonds")
        policy.savings *= 1 + now.rate(1)
        policy.credit(sqrt(gain) + abs(log(now.unit_price)) + exp(-gain) + gain**1.5 + 1.1**gain)
        policy.die(maximum(policy.account, policy.savings))
        policy.mature(maximum(policy.account, 8 * now.annuity()) + policy.savings)
        policy.lapse(policy.account, factor=where(policy.account < 120, policy.account / 120, 1))


def book(product, **columns):
    return incomes(product=product, term=[12, 7], fund=["mixed", "shares"], count=[1, 3]).assign(**columns)


READ = ("policy_id", "product", "age", "term", "count")
SPREAD = {"columns": dict(zip(READ, READ, strict=True)) | {"fund_value": {"mixed": "first", "shares": "second"}}}
HULL_WHITE = {"rates": {"curve": CURVE, "hull_white": {"speed": 0.05, "volatility": 0.01}}}
OWN = {"products": {"income": {"kind": Income}, "everything": {"kind": Everything}}}
STEADY = {"lapse": {"rate": 0.05}}
RIDERS = {"guarantee": 95, "ratchet": True, "withdrawal": 9, "withdrawal_balance": 60, "premium": [0, 2]}


def spread(policies):
    return policies.drop(columns=["fund", "fund_value"]).assign(first=[70, 10], second=[30, 90])


@pytest.mark.parametrize(
    ("policies", "sections", "method"),
    [
        pytest.param(book("endowment", guarantee=105, fee=0.01), STEADY, "closed form", id="plain"),
        pytest.param(book("income", income_rate=[0.05, 0.2]), {}, "adjoint", id="income"),
        pytest.param(book("endowment", premium=5, fee=0.01), STEADY, "adjoint", id="linear"),
        pytest.param(book("endowment", **RIDERS), {}, "adjoint", id="riders", marks=pytest.mark.slow),
        pytest.param(book("everything"), {}, "adjoint", id="everything", marks=pytest.mark.slow),
        pytest.param(book("everything"), HULL_WHITE, "adjoint", id="random rates", marks=pytest.mark.slow),
        pytest.param(spread(book("everything")), SPREAD, "adjoint", id="spread accounts", marks=pytest.mark.slow),
    ],
)
def test_every_greek_is_the_slope_of_changed_runs_on_the_same_paths(policies, sections, method):
    run = thiele.read_run(in_memory(policies, **SECTIONS | OWN | sections))
    greeks = greeks_in(run)
    found = {name: mean for name, (mean, _) in greeks.by_row.items()}
    assert [METHODS[found_by] for found_by in greeks.method] == [method] * 2

    def close(expected):
        return approx(expected, rel=1e-4, abs=1e-3)

    for place, asset in enumerate(("equity", "bonds")):
        assert found["delta"][:, place] == close(slope(run, lambda h, a=asset: {"market.shock": {a: h}}))
    assert found["rho"] == close(slope(run, lambda h: {"rates.shift": h}))
    for place, tent in enumerate(np.interp(YEARS, KEY_RATES, peak) for peak in np.eye(3)):
        moved = slope(run, lambda h, tent=tent: {"rates.curve": CURVE.assign(spot=CURVE["spot"] + h * tent)})
        assert found["key_rho"][:, place] == close(moved)
    volatility = slope(run, lambda h: {"market.assets": [a | {"volatility": a["volatility"] + h} for a in ASSETS]})
    assert found["vega"] == close(volatility)
    up, down = (values(run.changed({"market.shock": move})) for move in (0.01, -0.01))
    assert found["gamma"] == approx((up + down - 2 * values(run)) / 1e-4, rel=1e-3, abs=1e-4)


class Digital(Contract):
    def step(self, policy, now):
        policy.grow()
        policy.die(0)
        policy.mature(where(policy.account > 100, 100, 0))


def test_a_jump_counts_and_is_recorded():
    """Along any one path a digital option's derivative is 0."""
    settings = in_memory(
        incomes(product=["digital", "income"], term=4),
        products={"digital": {"kind": Digital}, "income": {"kind": Income}},
        mortality=IMMORTAL,
        simulation={"paths": 32768, "steps_per_year": 1},
        greeks={"key_rates": [1, 3, 6]},
    )
    results = thiele.run(settings)
    assert results["greeks_method"].values.tolist() == ["differences", "adjoint"]
    digital, bond, d2 = results.isel(policy=0, asset=0), 100 / 1.03**4, 4 * math.log(1.03) / 0.4 - 0.2
    expected = {
        "policy_delta": bond * norm.pdf(d2) / 0.4,
        "policy_rho": bond * 4 / 1.03 * (norm.pdf(d2) / 0.4 - norm.cdf(d2)),
        "policy_vega": -bond * norm.pdf(d2) * (d2 + 0.4) / 0.2,
    }
    for name, exact in expected.items():
        assert abs(digital[name] - exact) < 4 * digital[f"{name}_error"] < 0.6 * abs(exact)
    assert results["policy_key_rho"].sum("key_rate").values == approx(results["policy_rho"].values, rel=1e-12)
    assert results["policy_delta"].sum().item() == approx(results["line_delta"].sum().item())
    assert results["line_rho"].sum().item() == approx(results["rho"].item())
    assert {"Greeks by line", "Key-rate rhos"} < {table.title.partition(",")[0] for table in report(results).tables}


@pytest.mark.parametrize(
    ("benefit", "jumps"),
    [
        (lambda self, account, now: where(account > 100, account, 100), False),
        (lambda self, account, now: where(now.anniversary & (account < 90), account / 90, 1), False),
        (lambda self, account, now: account * where(now.happens(0.3), 1, 2) * self.scale(now.age), False),
        (lambda self, account, now: minimum(sqrt(account), floor(now.age)), False),
        (lambda self, account, now: where(account > 100, account, 99), True),
        (lambda self, account, now: account * (account > 100), True),
        (lambda self, account, now: floor(account), True),
        (lambda self, account, now: account % 10, True),
        (lambda self, account, now: self.scale(account), True),
        (lambda self, account, now: where(now.happens(1 / (1 + account)), 1, 2), True),
        (lambda self, account, now: account * where(now.rate(5) > 0.03, 1, 2), True),
    ],
)
def test_the_graph_shows_which_contracts_jump(benefit, jumps):
    class Paying(Contract):
        scale: Table = Table([[0, 1], [100, 2]])

        def step(self, policy, now):
            policy.grow()
            policy.die(benefit(self, policy.account, now))

    run = thiele.read_run(in_memory(incomes(), products={"income": {"kind": Paying}}))
    assert programs.jumps(Specification.of(Schedule(run.book, run.assumptions))) is jumps


def test_a_maturity_that_the_account_triggers_is_a_jump():
    class Autocall(Contract):
        def step(self, policy, now):
            policy.grow()
            policy.die(policy.account)
            policy.mature(maximum(policy.account, 100), when=policy.account > 120)

    run = thiele.read_run(in_memory(incomes(), products={"income": {"kind": Autocall}}))
    assert programs.jumps(Specification.of(Schedule(run.book, run.assumptions)))


class RatchetFirst(Contract):
    def start(self, policy):
        policy.base = 100.0

    def step(self, policy, now):
        policy.base = maximum(policy.base, policy.account)
        policy.grow()
        policy.die(0)
        policy.mature(maximum(policy.account, policy.base))


def test_a_kink_at_todays_prices_has_the_mean_of_its_two_slopes():
    run = thiele.read_run(in_memory(incomes(term=1), products={"income": {"kind": RatchetFirst}}, greeks={}))
    assert greeks_in(run).by_row["delta"][0, :, 0] == approx(slope(run, lambda h: {"market.shock": h}), rel=1e-4)


@pytest.mark.slow
def test_single_precision_moves_no_greek_by_more_than_a_little_of_its_error(monkeypatch):
    policies = book("endowment", **RIDERS | {"withdrawal": [9, 25]})
    run = thiele.read_run(in_memory(policies, **SECTIONS | {"simulation": {"paths": 2048}}))
    double = greeks_in(run)
    monkeypatch.setattr(precision, "_LEAST_WORK", 0)
    for name, (mean, _) in greeks_in(run).by_row.items():
        assert (mean != double.by_row[name][0]).any()
        assert (abs(mean - double.by_row[name][0]) <= 0.1 * double.by_row[name][1] + 1e-5).all(), name


@pytest.mark.slow
def test_standard_errors_are_the_spread_between_seeds():
    run = thiele.read_run(in_memory(incomes(), simulation={"paths": 1000, "steps_per_year": 1}, greeks={}))
    seeds = (replace(run.assumptions, simulation=run.assumptions.simulation.changed(seed=seed)) for seed in range(60))
    found = [greeks_in(replace(run, assumptions=assumptions)) for assumptions in seeds]
    for name in ("delta", "rho", "vega", "gamma"):
        totals = np.array([greeks.of_book(name) for greeks in found])
        assert 0.7 < totals[..., 0].std() / jackknife_error(totals).mean() < 1.35, name


def test_a_shift_says_that_bonds_are_fixed_and_can_move_them_as_the_solvency_stress_does():
    shifts = {"fixed": {"rates.shift": 0.01}, "moved": {"rates.shift": 0.01, "rates.shift_moves_bonds": True}}
    market = stocks(0.05, **{"class": "bond", "duration": 8, "spread_stress": 0})
    settings = in_memory(incomes(product="endowment", guarantee=100), market=market, rates={"flat": 0.01})
    results = thiele.run(settings | {"sensitivities": shifts, "solvency": {}})
    fixed, moved = results["sensitivity_keys"].values
    assert "bond funds' prices are held fixed" in fixed
    assert "bond funds' prices move" in moved
    assert results["sensitivity_accounts"].values == approx([0, 200 * ((1.01 / 1.02) ** 8 - 1)])
    loss = (results["sensitivity_change"] - results["sensitivity_accounts"]).sel(sensitivity="moved")
    assert loss.item() == approx(results["stress_loss"].sel(stress="interest_up").item())  # which is one point here


def test_key_rates_must_rise():
    with pytest.raises(thiele.InputError, match="greeks: key_rates must rise"):
        thiele.read_run(in_memory(incomes(), greeks={"key_rates": [5, 2]}))
