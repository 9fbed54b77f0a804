"""Life stresses in the best estimate's own pass, against a valuation of each by itself."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import thiele
from models.bases.behaviour import LapseStress
from models.bases.life_stresses import ExpenseStress, MortalityStress
from models.errors import InputError
from models.methods import simulation
from models.methods.simulation import life_stresses, precision
from models.methods.simulation.program import valuation_program
from models.projection.schedule import Schedule
from models.projection.specification import Specification
from support import write_run
from support.contracts import DYNAMIC_LAPSE, HULL_WHITE, TWO_ASSETS, contract_text, read_own
from support.shipped import ROWS

STRESSES = (
    MortalityStress(1.15),
    ExpenseStress(1.1, 0.01),
    LapseStress(1.5),
    LapseStress(0.5, 0.02),
    MortalityStress(first_year_addition=0.0015),
)
UNREAD = frozenset({"guarantee_cost", "charges", "flows"})
BASIS = {"lapse": DYNAMIC_LAPSE, "expenses": {"per_policy": 1}, "simulation": {"steps_per_year": 4}}
# Here every stress but that of expenses moves the account.
MOVED = """
policy.grow()
policy.die(maximum(policy.account, 100))
policy.withdraw(policy.account / now.annuity() * now.length)
policy.stopped = maximum(policy.stopped, now.happens(0.2, lapse=True))
policy.receive(3 * (1 - policy.stopped))
policy.mature(policy.account)
policy.lapse(policy.account, guarantee=100)
"""


def together(run, by_year=True):
    assumptions = replace(run.assumptions, unread=frozenset(), life_stresses=STRESSES, unread_in_stresses=UNREAD)
    return Schedule(run.book, assumptions, by_year=by_year)


def assert_as_apart(run, paths=range(300), by_year=True, tolerance=1e-11):
    schedule = together(run, by_year)
    found, alone = simulation.value(schedule, paths), replace(schedule.assumptions, life_stresses=())
    apart = [alone, *map(alone.with_life_stress, STRESSES)]
    for ours, assumptions in zip((found, *found.stressed), apart, strict=True):
        theirs = simulation.value(Schedule(run.book, replace(assumptions, path_by_path=True), by_year=by_year), paths)
        for name in ("value", "time_weighted_value"):
            assert ours.tallies[name].replicates == approx(theirs.tallies[name].replicates, rel=tolerance)
        if by_year:
            assert np.array(ours.by_year[:2]) == approx(np.array(theirs.by_year[:2]), rel=tolerance, abs=1e-9)
        if ours is found:
            assert ours.flows == approx(theirs.flows, rel=tolerance, abs=1e-9)
    return found


@pytest.mark.parametrize("rates", [{"flat": 0.03}, pytest.param(HULL_WHITE, marks=pytest.mark.slow)])
def test_stresses_that_move_the_account_get_one_of_their_own(tmp_path, rates):
    text = contract_text(MOVED, start="policy.stopped = 0")
    found = assert_as_apart(read_own(tmp_path, text, [{"age": 70}, {"term": 3}], rates=rates, **BASIS))
    assert len({one.tallies["value"].mean[0] for one in (found, *found.stressed)}) == 1 + len(STRESSES)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ROWS)
def test_every_shipped_contract(tmp_path, kind):
    path = write_run(tmp_path, [{"product": "own"} | ROWS[kind]], products={"own": {"kind": kind}}, **BASIS)
    assert_as_apart(thiele.read_run(path), by_year=False)


def test_spread_accounts_of_two_contracts_that_hold_different_funds(tmp_path):
    policies = "id,product,age,term,guarantee,a,b,c\n1,own,60,5,,60,40,0\n2,endowment,50,7,100,0,30,70\n"
    columns = {name: name for name in ("product", "age", "term", "guarantee")}
    shares = {"a": 1, "b": 0.5, "c": 0}
    run = read_own(
        tmp_path,
        contract_text(MOVED, start="policy.stopped = 0"),
        policies,
        columns=columns | {"policy_id": "id", "fund_value": {fund: fund for fund in "abc"}},
        market=TWO_ASSETS,
        funds={fund: {"weights": {"equity": share, "bonds": 1 - share}} for fund, share in shares.items()},
        **BASIS,
    )
    assert_as_apart(run)


def test_in_single_precision(read, monkeypatch):
    monkeypatch.setattr(precision, "_LEAST_WORK", 0)
    run = read([{"guarantee": 100 + row, "ratchet": True, "fee": 0.01} for row in range(5)], **BASIS)
    found = assert_as_apart(run, tolerance=precision.ROUNDING)
    assert len(set(found.tallies["value"].by_path)) == 32


def test_a_blurred_threshold_that_counts_under_one_stress_alone_takes_double_precision(tmp_path, monkeypatch):
    monkeypatch.setattr(precision, "_LEAST_WORK", 0)
    step = """
    policy.grow()
    whole = policy.account >= policy.units * now.unit_price - 0.005
    policy.die(policy.account)
    policy.mature(maximum(policy.account, policy.units) * where(whole & (now.annuity() < 12), 2, 1))
    """
    rows = [{"age": 40, "fund_value": size} for size in np.geomspace(2e4, 2e5, 100)]
    run = read_own(tmp_path, contract_text(step, start="policy.units = policy.account"), rows, **BASIS)
    ill = replace(run.assumptions, life_stresses=(MortalityStress(50),))
    found, exact = (
        simulation.value(Schedule(run.book, replace(ill, path_by_path=double)), range(256)) for double in (False, True)
    )
    assert found.stressed[0].tallies["value"].mean == approx(exact.stressed[0].tallies["value"].mean, rel=1e-12)


def test_only_the_lapse_stresses_add_a_state_to_an_ordinary_contract(read):
    schedule = together(read([{"guarantee": 100, "ratchet": True}], **BASIS))
    alone = valuation_program(Specification.of(schedule), None, lives=True)
    assert len(life_stresses.with_stresses(alone, schedule, None).path_states) == len(alone.path_states) + 2


def test_a_fault_under_one_stress_alone_names_its_line(tmp_path):
    def run_with(step):
        return read_own(tmp_path, contract_text(f"{step}; policy.die(100); policy.mature(maximum(policy.account, 1))"))

    at_the_edge = "policy.grow(); policy.receive(where(now.start == 0, now.annuity() - {}, 0))"
    run = run_with(at_the_edge.format(0))
    annuity = -simulation.value(Schedule(run.book, run.assumptions), range(2)).flows[0, 0]
    run = run_with(at_the_edge.format(annuity))  # which is discounted, and so just below the factor
    simulation.value(Schedule(run.book, run.assumptions), range(2))
    heavy = replace(run.assumptions, life_stresses=(MortalityStress(50),))
    with pytest.raises(InputError, match=r"own\.py, line 6.*receive"):
        simulation.value(Schedule(run.book, heavy), range(2))
