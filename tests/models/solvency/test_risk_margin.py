"""SCR(t), against the SCR of the book as it will stand at t."""

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

from support import IMMORTAL, MAKEHAM, stocks

LIFE = ["mortality", "longevity", "expense", "lapse", "catastrophe", "life"]
RATE, LAPSE, EXPENSE, INFLATION = 0.03, 0.05, 0.4, 0.02


def sections(year=0, volatility=0.0, method="best"):
    return {
        "market": stocks(volatility, 0),
        "lapse": {"rate": LAPSE},
        "expenses": {"per_policy": EXPENSE * (1 + INFLATION) ** year, "inflation": INFLATION},
        "simulation": {"paths": 2048, "steps_per_year": 4, "method": method},
        "solvency": {},
    }


def aged(policy, year, growth=1.0):
    """The row after some years, in which its fund has returned `growth` times the risk-free rate."""
    a, b, c = MAKEHAM.values()
    alive = np.exp(-a * year - b * c ** policy["age"] * (c**year - 1) / np.log(c)) * (1 - LAPSE) ** year
    account = policy["fund_value"] * growth * ((1 + RATE) * (1 - policy["fee"])) ** year
    changes = {"age": policy["age"] + year, "term": policy["term"] - year, "count": policy["count"] * alive}
    return policy | changes | {"fund_value": float(account)}


BOOK = [
    {
        "age": 45,
        "term": 20,
        "count": 6,
        "fund_value": 100,
        "fee": 0.015,
        "maturity_guarantee": 90,
        "death_guarantee": 150,
    },
    {"age": 62, "term": 15, "count": 4, "fund_value": 100, "fee": 0.01, "guarantee": 110},
    {
        "age": 70,
        "term": 12.5,
        "count": 2,
        "fund_value": 100,
        "fee": 0.008,
        "guarantee": 100,
        "product": "pure_endowment",
    },
    {"age": 50, "term": 18, "count": 10, "fund_value": 100, "fee": 0.012, "surrender_charge": 0.01},
]


@pytest.mark.parametrize("method", ["best", "simulation"])
@pytest.mark.slow
def test_with_no_volatility_each_module_is_that_of_a_run_at_the_later_date(run, method):
    projected = run(BOOK, **sections(method=method))["projected_scr"]
    for year in (1, 12):
        later = run([aged(policy, year) for policy in BOOK], **sections(year))["scr"]
        modules = [*LIFE, "operational"]
        found = projected.sel(run_off_year=year, run_off_module=modules).values
        assert found == approx(later.sel(module=modules).values, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("volatility", "shares"), [(0.1, (0.95, 0.85)), (0.18, (0.78, 0.47))])
def test_with_guarantees_the_gap_to_a_nested_simulation_is_as_the_manual_says(run, volatility, shares):
    projected = run(BOOK, **sections(volatility=volatility))["projected_scr"].sel(run_off_module="total")
    found = [projected.sel(run_off_year=year).item() / nested(run, year, volatility) for year in (5, 10)]
    assert found == approx(shares, abs=0.005)


def nested(run, year, volatility, scenarios=100):
    """The mean SCR over evenly spread outer scenarios. The inner values are in closed form."""
    spread = volatility * np.sqrt(year)
    growths = np.exp(spread * norm.ppf((np.arange(scenarios) + 0.5) / scenarios) - spread**2 / 2)
    policies = [aged(policy, year, growth) for growth in growths for policy in BOOK]
    results = run(policies, **sections(year, volatility) | {"solvency": {"risk_margin": "benefits"}})
    loss = results["policy_stress_loss"].to_pandas().groupby(np.arange(len(policies)) // len(BOOK)).sum().clip(lower=0)
    lapse = loss[["lapse_up", "lapse_down", "lapse_mass"]].max(axis=1)
    modules = np.array([loss["mortality"], loss["longevity"], loss["expense"], lapse, loss["catastrophe"]])
    matrix = np.array([[4, -1, 1, 0, 1], [-1, 4, 1, 1, 0], [1, 1, 4, 2, 1], [0, 1, 2, 4, 1], [1, 0, 1, 1, 4]]) / 4
    life = np.sqrt(np.einsum("is,ij,js->s", modules, matrix, modules))
    return life.mean() + results["scr"].sel(module="operational").item() / scenarios


def test_the_risk_margin_is_the_cost_of_each_years_expense_and_operational_risk(run):
    # With no interest, year t has 5 - t expenses of 2 to come.
    bare = {"mortality": IMMORTAL, "rates": {"flat": 0}, "simulation": {"steps_per_year": 1}}
    results = run([{"term": 5}], expenses={"per_policy": 2}, solvency={"last_year_expenses": 12}, **bare)
    scr = [2.2 * (1.01**left - 1) / 0.01 - 2 * left + 3 for left in range(5, 0, -1)]
    assert results["projected_scr"].sel(run_off_module="total").values == approx(scr)
    assert results["balance_sheet"].sel(item="risk_margin") == approx(0.06 * sum(scr))


def test_a_catastrophe_is_projected_even_where_nobody_is_expected_to_die(run):
    bare = {"mortality": IMMORTAL, "rates": {"flat": 0}, "simulation": {"steps_per_year": 1}, "solvency": {}}
    results = run([{"product": "term", "term": 3, "fund_value": 0, "guarantee": 1000}], **bare)
    assert results["projected_scr"].sel(run_off_module="catastrophe").values == approx([1.5] * 3)
