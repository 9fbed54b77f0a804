import math

import pytest
from pytest import approx

from support import IMMORTAL, faults, stocks, write_run

YEARLY = {"steps_per_year": 1, "paths": 256}
CASH = {"mortality": IMMORTAL, "rates": {"flat": 0}, "market": stocks(0, 0, **{"class": "cash"}), "simulation": YEARLY}


def loss(results, stress):
    return results["stress_loss"].sel(stress=stress).item()


@pytest.mark.slow
def test_policies_add_up_to_lines_and_lines_to_each_loss(run):
    policies = [
        {"line": "a", "guarantee": 120, "count": 3},
        {"line": "a", "fee": 0.03, "ratchet": True, "guarantee": 50},
        {"line": "b", "product": "term", "death_guarantee": 900, "term": 4},
    ]
    solvency = {"hedge": "dynamic", "assets": [{"name": "shares", "value": 10}]}
    sections = {"lapse": {"rate": 0.05}, "expenses": {"per_policy": 1}, "simulation": YEARLY}
    results, alone = run(policies, solvency=solvency, **sections), run(policies[2:], solvency={}, **sections)
    by_policy, by_line = results["policy_stress_loss"].values, results["line_stress_loss"].values
    assert by_line[0] == approx(by_policy[:2].sum(axis=0))
    assert by_line[1] == approx(alone["stress_loss"].values)
    others = (results["stress_own_asset_loss"] - results["stress_hedge_gain"]).values
    assert by_line.sum(axis=0) + others == approx(results["stress_loss"].values)
    assert results["policy_stress_loss_error"].sel(stress="equity_type_1").values.astype(bool).tolist() == [0, 1, 0]


def test_losses_by_policy_can_be_left_out(run):
    assert "policy_stress_loss" not in run(solvency={"by_policy": False})


def test_group_pensions_lapse_by_seventy_percent(run):
    products = {"group": {"kind": "endowment", "mass_lapse": 0.7}}
    results = run(
        [{"term": 1, "fee": 0.1, "product": p} for p in ("group", "endowment")], products=products, solvency={}, **CASH
    )
    assert results["policy_stress_loss"].sel(stress="lapse_mass").values == approx([7, 4])


def test_a_mass_lapse_below_the_laws_is_refused(tmp_path):
    assert "products.term.mass_lapse" in faults(write_run(tmp_path, products={"term": {"mass_lapse": 0.2}}))


def test_disability_and_health_combine_by_the_regulations_matrices(run):
    solvency = {"other_modules": {"disability": 3, "health": 5}, "last_year_expenses": 0}
    results = run([{"term": 1}], expenses={"per_policy": 20}, solvency=solvency, **CASH)
    life = math.sqrt(2**2 + 3**2 + 2 * 0.5 * 2 * 3)
    basic = math.sqrt(life**2 + 5**2 + 2 * 0.25 * life * 5)
    assert results["scr"].sel(module=["life", "basic"]).values == approx([life, basic])
    assert results["balance_sheet"].sel(item="risk_margin") == approx(0.06 * basic)


@pytest.mark.parametrize("counted", [False, True])
def test_the_provision_for_management_costs_moves_in_each_stress(run, counted):
    # Bare units of 100 for 8 years need a provision of 8, which falls with them, and with those who leave.
    sections = {"mortality": IMMORTAL, "management_costs": {"own": 0.01, "market": 0}}
    results = run([{"term": 8}], solvency={"stress_cost_provision": counted}, **sections)
    moves = results["stress_cost_provision"].sel(stress=["equity_type_1", "expense"]).values
    assert moves == approx([-0.39 * 8, 0.1 * 8])
    assert results["stress_rows"].sel(stress="expense") == 0
    assert [loss(results, "equity_type_1"), loss(results, "expense")] == approx(moves * counted)

    charged = run([{"term": 8, "fee": 0.05}], solvency={"stress_cost_provision": counted}, **sections)
    value = 100 * 0.95**8
    assert loss(charged, "lapse_mass") == approx(0.4 * (100 - value - counted * 0.08 * value))


@pytest.mark.slow
def test_profit_in_future_premiums_is_the_rise_in_value_without_them(run):
    # Three premiums of 10 earn a charge of 20%, and those that fill an account up to its guarantee save its cost.
    paying = {"term": 3, "fund_value": 0, "premium": 10}
    policies = [paying | {"premium_charge": 0.2}, paying | {"product": "pure_endowment", "guarantee": 25}, {}]
    assert run(policies, solvency={}, **CASH)["profit_in_future_premiums"] == approx(6 + 25)
