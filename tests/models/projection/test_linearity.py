"""Rows whose payments are linear in the account are valued exactly on one path, and no others are."""

import numpy as np
import pytest
from pytest import approx

from models.methods import simulation
from support import IMMORTAL
from support.contracts import (
    DYNAMIC_LAPSE,
    HULL_WHITE,
    SAVINGS,
    contract_text,
    methods_of,
    read_own,
    schedule_of,
    simulated,
)

LINEAR = [
    f"policy.receive(5); policy.charge(0.01 * policy.account, 'fee'); {SAVINGS}",
    "policy.grow(0.6); policy.die(1.01 * policy.account + 20); policy.mature(maximum(policy.account, 0))",
    "policy.grow(); policy.withdraw(0.02 * policy.account); policy.die(0); policy.lapse(0.9 * policy.account)",
]
NOT_LINEAR = [
    f"policy.charge(5, 'fee'); {SAVINGS}",  # the account may hold less
    f"policy.withdraw(5); {SAVINGS}",
    f"policy.withdraw(where(now.happens(0.1), 0.1 * policy.account, 0)); {SAVINGS}",
    f"policy.expense(now.unit_price ** 2); {SAVINGS}",
    f"policy.expense(now.rate(5)); {SAVINGS}",
    "policy.grow(); policy.die(100)",  # its guarantee cost is an option
    "policy.grow(1.5); policy.die(policy.account)",  # a borrowed account stops at 0
    "policy.grow(); policy.die(policy.account); policy.lapse(policy.account, guarantee=100)",
    "policy.grow(); policy.die(policy.account); policy.mature(policy.account, when=policy.account > 150)",
    "before = policy.account; policy.grow(); policy.die(maximum(before, policy.account))",
]


def test_regular_premiums_with_no_guarantee_are_valued_exactly(read):
    funds = {"f": {"weights": {"equity": 1}, "manager_fee": 0.01}}
    run = read([{"premium": 12, "fee": 0.02}], mortality=IMMORTAL, funds=funds)
    assert methods_of(run) == ["certainty equivalent"]
    account, value = 100, 0
    for discount in 1.03 ** (-np.arange(40) / 4):  # all in present values
        account += 3 * discount
        value += account * (1 - 0.99**0.25) - 3 * discount
        account *= (0.99 * 0.98) ** 0.25
    found = simulation.certainty_equivalent(schedule_of(run)).tallies["value"]
    assert (found.mean, found.error) == (approx(value + account, rel=1e-12), 0)


@pytest.mark.parametrize("step", LINEAR)
def test_a_linear_contract_agrees_with_its_simulation_under_random_rates(tmp_path, step):
    run = read_own(tmp_path, contract_text(step), rates=HULL_WHITE, lapse=DYNAMIC_LAPSE)
    assert methods_of(run) == ["certainty equivalent"]
    exact = simulation.certainty_equivalent(schedule_of(run)).tallies
    for name, tally in simulated(run, 2048).items():
        assert exact[name].mean == approx(tally.mean, abs=4 * tally.error[0] + 1e-9)


@pytest.mark.parametrize("step", NOT_LINEAR)
def test_any_other_is_simulated(tmp_path, step):
    assert methods_of(read_own(tmp_path, contract_text(step), rates=HULL_WHITE, lapse=DYNAMIC_LAPSE)) == ["simulation"]


def test_each_row_is_judged_by_its_own_terms(tmp_path):
    step = "policy.grow(); policy.die(0); policy.mature(maximum(policy.account, 100 * (1 + self.change)))"
    run = read_own(tmp_path, contract_text(step, "change: float"), [{"change": -1}, {"change": -0.5}])
    assert methods_of(run) == ["certainty equivalent", "simulation"]


def test_a_market_that_is_not_risk_neutral_is_simulated(tmp_path):
    market = {"model": "minimal", "volatility": 0.2, "activity": 0.05}
    assert methods_of(read_own(tmp_path, contract_text(LINEAR[0]), market=market)) == ["simulation"]


def test_a_whole_run_of_linear_rows_has_no_error_and_does_not_leak(run):
    results = run([{"premium": 12, "fee": 0.02, "premium_charge": 0.03}], lapse={"rate": 0.05}, solvency={})
    assert results["valuation_method"] == "certainty equivalent"
    assert (results["value_error"], results["leakage_passed"]) == (0, True)
    assert results["scr_error"].values == approx(0, abs=1e-9)
