"""Fair terms, against closed forms, a published paper and revaluation."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

import thiele
from support import IMMORTAL, SHARED, needs_shared, stocks, write_run
from support.memory import Income, in_memory, incomes
from thiele.contracts import Contract, exp, maximum, where


def account_with_put(fee, guarantee, term=10, volatility=0.2):
    """Return Black and Scholes's price of the greater of an account of 100 and a guarantee, at 3%."""
    account, floor, spread = 100 * (1 - fee) ** term, guarantee / 1.03**term, volatility * math.sqrt(term)
    above = math.log(account / floor) / spread + spread / 2
    return account * norm.cdf(above) + floor * norm.cdf(spread - above)


def endowments(**columns):
    policies = pd.DataFrame({"product": "endowment", "age": 50, "term": 10, "fund_value": 100} | columns)
    return in_memory(policies.rename_axis("policy_id"), mortality=IMMORTAL)


def test_fair_fees_and_guarantees_match_black_and_scholes():
    found = thiele.solve(endowments(guarantee=[60, 100, 125, 140], count=[1, 0, 5, 1]), "fee")
    expected = [brentq(lambda fee, g=g: account_with_put(fee, g) - 100, 0, 0.5, xtol=1e-14) for g in (60, 100, 125)]
    assert found["fee"].values[:3] == pytest.approx(expected, rel=1e-7)
    assert found["error"].tolist()[:3] == [0, 0, 0]
    assert np.isnan(found.loc["3", "fee"])  # the guarantee alone is worth more than the account
    assert found.loc["3", "status"].startswith("no solution from 0 to 1")

    guarantee = thiele.solve(endowments(fee=[0.01]), "guarantee")["guarantee"].item()
    assert guarantee == pytest.approx(brentq(lambda g: account_with_put(0.01, g) - 100, 1, 200), rel=1e-7)


@pytest.mark.parametrize("charge", [None, "rider"])
def test_a_run_at_the_solution_is_fair_on_the_same_paths(charge):
    sections = {"expenses": {"per_policy": 0.1}, "lapse": {"rate": 0.03}}
    found = thiele.solve(in_memory(incomes().drop(columns="rider_fee"), **sections), "rider_fee", charge)
    results = thiele.run(in_memory(incomes(rider_fee=found["rider_fee"].values), **sections))
    gap = results["guarantee_cost"] - results["charges"].sel(charge="rider") if charge else results["value"] - 100
    assert (abs(gap) < 0.01 * results["value_error"]).all()


def test_a_row_with_no_solution_says_so_and_spoils_no_other():
    policies = pd.concat([incomes(income_rate=0.05), incomes(policy_id=["rich", "poor"], income_rate=[0.3, 0.0])])
    policies.loc[policies["policy_id"] == "B", "product"] = "endowment"
    products = {"income": {"kind": Income, "expenses": {"per_policy": 0}}}
    found = thiele.solve(in_memory(policies, products=products), "rider_fee")
    alone = thiele.solve(in_memory(incomes().iloc[:1]), "rider_fee")
    assert found.loc["A", "rider_fee"] == pytest.approx(alone.loc["A", "rider_fee"], rel=1e-9)
    assert found.loc["B", "status"] == "its contract has no number named rider_fee"
    assert found.loc["rich", "status"].startswith("no solution from 0 to")
    assert found.loc[["B", "rich"], ["rider_fee", "error"]].isna().all(axis=None)
    assert found.loc["poor", "rider_fee"] == pytest.approx(0, abs=1e-9)


@pytest.mark.slow
def test_the_standard_error_is_the_spread_between_seeds():
    run = thiele.read_run(in_memory(incomes().iloc[:1], simulation={"paths": 1024, "steps_per_year": 1}))
    found = pd.concat([thiele.solve(run.changed({"simulation.seed": seed}), "rider_fee") for seed in range(24)])
    assert 0.65 < found["rider_fee"].std() / found["error"].mean() < 1.45


def test_an_unknown_term_or_charge_is_refused_with_the_choices():
    with pytest.raises(thiele.InputError, match="did you mean 'rider_fee'"):
        thiele.solve(in_memory(incomes()), "riderfee")
    with pytest.raises(thiele.InputError, match=r"^charge: no contract .* Known: rider"):
        thiele.solve(in_memory(incomes()), "rider_fee", charge="fee")


def test_the_command_prints_and_saves_each_row(cli, tmp_path):
    file = write_run(tmp_path, [{"guarantee": 100}, {"guarantee": 200, "policy_id": "=x"}], mortality=IMMORTAL)
    ran = cli("solve", file, "fee", "--out", tmp_path / "fees.csv")
    saved = pd.read_csv(tmp_path / "fees.csv")
    assert ran.status == 0
    assert "Solved 1 of 2 model points" in ran.out
    assert account_with_put(saved["fee"][0], 100) == pytest.approx(100)
    assert saved["policy_id"][1] == "'=x"
    assert cli("solve", file, "fee", "--out", tmp_path / "fees.csv").status == 2


class YearlyIncome(Contract):
    rider_fee: float
    ratchet: bool

    def start(self, policy):
        policy.base = 100.0

    def step(self, policy, now):
        policy.grow()
        policy.charge(policy.account * (1 - exp(-self.rider_fee)), "rider")
        policy.die(policy.account)
        policy.withdraw(0.05 * policy.base)
        policy.mature(policy.account)
        policy.base = where(self.ratchet, maximum(policy.base, policy.account), policy.base)


@needs_shared
@pytest.mark.slow
def test_the_fair_fees_of_forsyth_and_vetzal_within_a_basis_point():
    settings = in_memory(
        incomes(age=65, term=9999, ratchet=[False, True]).drop(columns=["rider_fee", "benefit_base"]),
        products={"income": {"kind": YearlyIncome}},
        simulation={"paths": 262144, "steps_per_year": 1},
        mortality={"table": SHARED / "data/mortality/dav2004r_men_first_order.csv"},
        rates={"flat": math.expm1(0.04)},
        market=stocks(0.15),
    )
    found = thiele.solve(settings, "rider_fee")
    assert found["rider_fee"].tolist() == pytest.approx([0.003551, 0.006492], abs=1e-4)
    assert found.attrs["valuations"] <= 7
