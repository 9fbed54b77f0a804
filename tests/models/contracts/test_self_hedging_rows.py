"""Delong's contracts as rows of a book, and the bond that `grow` can hold."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq
from scipy.stats import norm

import thiele
from support import IMMORTAL, faults, write_run

CIR = {"cir": {"start": 0.025, "mean": 0.035, "speed": 0.3, "volatility": 0.07}}
HULL_WHITE = {"flat": 0.03, "hull_white": {"speed": 0.1, "volatility": 0.015}}
PRODUCTS = {"locked": {"kind": "locked"}, "smoothed": {"kind": "smoothed", "bonus_share": 0.4}}
ROWS = [{"product": name} for name in PRODUCTS]
BONDS = """
from thiele.contracts import Contract

class Bonds(Contract):
    def step(self, policy, now):
        policy.grow(share=0, bond=1)
        policy.die(policy.account)
        policy.mature(policy.account)
"""


@pytest.fixture
def bonds(tmp_path):
    (tmp_path / "own.py").write_text(BONDS)
    return {"products": {"p": {"kind": "own.py:Bonds"}}, "mortality": IMMORTAL}


@pytest.mark.parametrize("rates", [pytest.param(CIR, marks=pytest.mark.slow), {"flat": 0.03}])
def test_locked_and_smoothed_are_worth_their_premium_and_leave_no_guarantee_cost(run, rates):
    results = run(ROWS, products=PRODUCTS, rates=rates, lapse={"rate": 0.04})
    assert (abs(results["value"] - 100) < 4 * results["value_error"]).all()
    assert results["value_error"].max() < 0.3
    assert results["guarantee_cost"].values == approx(0, abs=1e-6)
    assert not [warning for warning in results.attrs["warnings"] if "test" in warning]


def test_protected_is_worth_its_premium_at_the_participation_of_blacks_formula(run):
    bond, deviation = 100 * (1.01 / 1.03) ** 10, 0.2 * np.sqrt(10)

    def price(units):
        upper = np.log(units / bond) / deviation + deviation / 2
        return units * norm.cdf(upper) + bond * norm.cdf(deviation - upper)

    participation = brentq(lambda units: price(units) - 100, 1, 100) / 100
    product = {"kind": "protected", "participation": participation, "guaranteed_rate": 0.01}
    results = run([{"product": "p"}], products={"p": product}, lapse={"rate": 0.04})
    assert results["value"].item() == approx(100, abs=4 * results["value_error"].item())
    assert 0 < results["guarantee_cost"].item() < 1.5  # from trading only once a quarter


def test_an_account_in_the_bond_ends_at_its_face_on_every_path(read, bonds):
    run = read([{"product": "p"}], rates=HULL_WHITE, **bonds)
    first, second = (thiele.explain(run, "P0", path=path)["closing_account"].to_numpy() for path in (1, 2))
    assert (first[-1], second[-1]) == approx((100 * 1.03**10,) * 2)
    assert abs(first - second).max() > 1


@pytest.mark.slow
def test_interest_stresses_move_the_bond_and_so_cost_its_holder_nothing(run, bonds):
    results = run([{"product": "p"}], sensitivities={}, solvency={}, **bonds)
    assert results["rho"].item() == approx(-100 * 10 / 1.03, rel=1e-4)
    assert results["stress_loss"].sel(stress=["interest_up", "interest_down"]).values == approx(0, abs=1e-9)


@pytest.mark.slow
def test_a_locked_account_covers_its_floor_in_every_market_stress(run):
    results = run(ROWS[:1], products=PRODUCTS, solvency={})
    stresses = ["interest_up", "interest_down", "equity_type_1"]
    losses, errors = (results[name].sel(stress=stresses) for name in ("stress_loss", "stress_loss_error"))
    assert (abs(losses) <= 4 * errors + 1e-9).all()
    assert errors.max() < 0.1


@pytest.mark.slow
def test_holding_the_accounts_own_assets_leaves_no_risk(run):
    hedging = {"strategies": ["none", "units", "dynamic", "dynamic_rates"]}
    results = run(ROWS, products=PRODUCTS, rates=CIR, hedging=hedging, risk={})
    deviation = results["cost_std"].to_series()
    assert deviation["none"] > 20
    assert deviation["units"] == approx(0, abs=1e-6)
    assert deviation[["dynamic", "dynamic_rates"]].max() < 0.01 * deviation["none"]
    assert results["running_fees"].values == approx(0, abs=1e-6)


def test_a_scenario_file_cannot_price_the_bond(tmp_path, bonds):
    rows = [f"{path},{time},{1.03**-time},{1.03**time}" for path in (1, 2) for time in range(11)]
    (tmp_path / "paths.csv").write_text("\n".join(["scenario,time,deflator,equity", *rows]))
    path = write_run(tmp_path, [{"product": "p"}], market={"model": "scenarios", "file": "paths.csv"}, **bonds)
    assert "holds the bond of its term" in faults(path)
