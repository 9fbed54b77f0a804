"""What `now` gives a contract, against sums and formulas that are worked out here."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from models.bases.behaviour import LapseStress
from models.studies.explanation import explain
from support import IMMORTAL
from support.contracts import (
    CIR,
    HULL_WHITE,
    SAVINGS,
    TWO_ASSETS,
    compiled_figures,
    contract_text,
    paths_of,
    read_own,
    simulated,
)
from support.reference import makeham_chance, put


def hull_white_bond(time, years, state, speed=0.1, volatility=0.012):
    """Brigo and Mercurio's formula, in the short rate less the forward rate."""
    slope = (1 - math.exp(-speed * years)) / speed
    excess = state + (volatility * (1 - math.exp(-speed * time)) / speed) ** 2 / 2
    variance = volatility**2 * (1 - math.exp(-2 * speed * time)) / (2 * speed)
    return 1.03**-years * np.exp(-slope * excess - variance * slope**2 / 2)


def cir_bond(time, years, rate, mean=0.04, speed=0.2, volatility=0.08):
    gamma = math.sqrt(speed**2 + 2 * volatility**2)
    below = (gamma + speed) * math.expm1(gamma * years) + 2 * gamma
    level = (2 * gamma * math.exp((speed + gamma) * years / 2) / below) ** (2 * speed * mean / volatility**2)
    return level * np.exp(-2 * math.expm1(gamma * years) / below * rate)


def annuity(age, bond):
    survival = np.cumprod([1, *(1 - makeham_chance(age + year, 1) for year in range(65))])
    return sum(alive * bond(year) for year, alive in enumerate(survival))


@pytest.mark.parametrize(("rates", "bond"), [(HULL_WHITE, hull_white_bond), (CIR, cir_bond)], ids=["hull-white", "cir"])
def test_rates_and_annuities_follow_each_paths_curve(tmp_path, rates, bond):
    step = """
        policy.charge(where(now.last, 1 + now.rate(2.5), 0), "opening rate")
        policy.grow(0)
        policy.charge(where(now.last, 1 + now.rate(7), 0), "rate")
        policy.charge(where(now.last, now.annuity(), 0), "annuity")
        policy.charge(now.last, "unit")
        policy.die(0)
    """
    market = paths_of(run := read_own(tmp_path, contract_text(step), rates=rates), 512)
    found = {name.removeprefix("charge:"): paths[0] for name, paths in compiled_figures(run, market).items()}
    before, state = market.rates.state[-2:]
    assert found["rate"] / found["unit"] == approx(bond(10, 7, state) ** (-1 / 7), rel=1e-7)
    opening = found["opening rate"] / found["unit"] * market.discount[-1]
    assert opening == approx(bond(9.75, 2.5, before) ** (-1 / 2.5), rel=1e-7)
    assert found["annuity"] / found["unit"] == approx(annuity(70, lambda years: bond(10, years, state)), rel=1e-6)


def test_the_annuity_is_the_textbooks(tmp_path):
    text = contract_text(f"policy.show(now.annuity(), 'due')\n{SAVINGS}")
    due = explain(read_own(tmp_path, text, rates={"flat": 0.05}), "P0").columns["due"]
    assert (due[0], due[20]) == approx((14.90407, 13.5498), abs=5e-5)


def test_an_option_on_an_index_has_blacks_price_after_a_shock(tmp_path):
    text = contract_text("policy.grow(0); policy.die(0); policy.mature(maximum(100 - 100 * now.index('equity'), 0))")
    market = TWO_ASSETS | {"shock": {"equity": -0.2}}
    funds = {"f": {"weights": {"bonds": 1}, "fee": 0.02}}
    value = simulated(read_own(tmp_path, text, market=market, funds=funds, mortality=IMMORTAL), 2048)["value"]
    assert value.mean == approx(put(80, 100 / 1.03**10, 0.4), abs=4 * value.error[0])


def test_a_shock_moves_the_share_that_was_chosen_before_it(tmp_path):
    step = "policy.show(now.unit_price, 'price'); policy.grow(policy.account / 250); policy.die(0)"
    text = contract_text(step, start="policy.before = policy.account")
    run = read_own(tmp_path, text, market=TWO_ASSETS | {"shock": -0.5}, funds={"f": {"weights": {"equity": 1}}})
    first = {name: column[0] for name, column in explain(run, "P0").columns.items()}
    assert [first[name] for name in ("before", "price", "opening_account", "share")] == approx([100, 0.5, 80, 0.32])


def test_a_spread_account_is_a_basket_whose_flows_are_shared_pro_rata(tmp_path):
    step = "policy.receive(3); policy.grow(); policy.die(0); policy.mature(policy.account + 50 * now.unit_price)"
    columns = {name: name for name in ("policy_id", "product", "age", "term")} | {"fund_value": {"a": "x", "b": "y"}}
    funds = {"a": {"weights": {"equity": 1}, "fee": 0.02}, "b": {"weights": {"bonds": 1}}}
    policies = "policy_id,product,age,term,x,y\nP0,own,60,3,70,30\n"
    sections = {"columns": columns, "funds": funds, "market": TWO_ASSETS, "mortality": IMMORTAL}
    market = paths_of(run := read_own(tmp_path, contract_text(step), policies, **sections), 32)
    held, price = np.array([[70.0], [30.0]]), np.array([[0.7], [0.3]])
    for growth in zip(market.growth_in_money(0) * 0.98**0.25, market.growth_in_money(1), strict=True):
        held, price = held * (1 + 3 / held.sum(axis=0)) * growth, price * growth
    expected = (held + 50 * price).sum(axis=0) / 1.03**3 - (3 * 1.03 ** (-np.arange(12) / 4)).sum()
    assert compiled_figures(run, market)["value"][0] == approx(expected, rel=1e-10)


def test_draws_have_their_chance_and_are_apart_for_each_policy_step_and_call(tmp_path):
    step = """
        policy.grow(0)
        one, other = now.happens(0.6), now.happens(0.6, lapse=True)
        for name, value in {"one": one, "both": one & other, "again": one & policy.before, "other": other}.items():
            policy.charge(value, name)
        policy.before = one
        policy.die(0)
    """
    text = contract_text(step, start="policy.before = 0")
    run = read_own(tmp_path, text, [{}, {}], mortality=IMMORTAL, rates={"flat": 0})
    found, chance = compiled_figures(run, market := paths_of(run, 2048)), 1 - 0.4**0.25
    for name, mean in {"one": 40 * chance, "both": 40 * chance**2, "again": 39 * chance**2}.items():
        counts = found[f"charge:{name}"]
        assert counts.mean() == approx(mean, abs=4 * counts.std() / counts.size**0.5)
    assert abs(np.corrcoef(found["charge:one"])[0, 1]) < 4 / 2048**0.5
    assert explain(run, "P1", 77).columns["charge_one"].sum() == found["charge:one"][1, 76]

    halved = tuple(basis.with_lapse_stress(LapseStress(0.5, 0.2)) for basis in run.assumptions.products)
    stressed = compiled_figures(replace(run, assumptions=replace(run.assumptions, products=halved)), market)
    assert (stressed["charge:one"] == found["charge:one"]).all()
    assert stressed["charge:other"].mean() == approx(40 * (1 - 0.6**0.25), abs=0.13)  # four standard errors
