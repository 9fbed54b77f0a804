"""Users' contracts in whole runs: their results, their stresses, and what is kept of them."""

import inspect
import os
import re
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

import thiele
from kernels.compiler import machine_code, runner
from models.methods.simulation import precision
from models.projection import today
from support import IMMORTAL, write_run
from support.books import assert_same_figures
from support.contracts import (
    CIR,
    DYNAMIC_LAPSE,
    HULL_WHITE,
    SAVINGS,
    contract_text,
    read_own,
    simulated,
    write_own,
)
from thiele.contracts import Contract, maximum

FEW_PATHS = {"paths": 256, "steps_per_year": 2, "method": "simulation"}
GUARANTEED = contract_text(
    "policy.grow(); policy.charge(self.fee * now.length * policy.account, 'fee')\n"
    "policy.die(policy.account); policy.mature(maximum(policy.account, 100))",
    "fee: Share = 0.01",
)
REWRITTEN = contract_text(
    terms="guarantee: Amount\nfee: Share\npremium: Amount = 0\nwithdrawal: Amount = 0\nratchet: bool = False",
    start="policy.floor = self.guarantee",
    step="""
        policy.receive(self.premium * now.length)
        policy.grow()
        policy.charge(policy.account * (1 - (1 - self.fee) ** now.length), "fee")
        policy.die(maximum(policy.account, policy.floor))
        policy.withdraw(self.withdrawal * now.length)
        policy.floor = maximum(policy.floor - self.withdrawal * now.length, 0)
        policy.mature(maximum(policy.account, policy.floor))
        factor = where(self.withdrawal > 0, minimum(policy.account / self.withdrawal, 1), 1)
        policy.lapse(policy.account, policy.floor, factor)
        due = self.ratchet & (now.steps_left % now.steps_per_year == 0)
        policy.floor = where(due, maximum(policy.floor, policy.account), policy.floor)
    """,
)
RETURNS = "period,savings,equity\n" + "".join(f"{n},0.01,{r}\n" for n, r in enumerate((0.2, -0.15, 0.05, -0.08), 1))
MARKETS = {
    "stocks": {},
    "hull-white": {"rates": HULL_WHITE},
    "cir": {"rates": CIR},
    "scenarios": {"market": {"model": "scenarios", "file": "scenarios.csv"}},
    "minimal": {"market": {"model": "minimal", "volatility": 0.2, "activity": 0.05}},
    "history": {"market": {"model": "history", "returns": "returns.csv"}},
}


@pytest.mark.slow
@pytest.mark.parametrize("market", MARKETS)
def test_standard_contracts_written_again_have_the_same_values_stresses_and_scr(tmp_path, market):
    riders = [{}, {"premium": 6}, {"withdrawal": 7}, {"ratchet": True}]
    rows = [{"guarantee": 95, "fee": 0.015} | rider for rider in riders]
    sections = {"simulation": FEW_PATHS, "lapse": DYNAMIC_LAPSE, "expenses": {"per_policy": 0.3}, "solvency": {}}
    (tmp_path / "returns.csv").write_text(RETURNS)
    if market == "scenarios":
        source = write_run(tmp_path, simulation=FEW_PATHS, rates=HULL_WHITE)
        thiele.scenarios(source).to_csv(tmp_path / "scenarios.csv", index=False)
    standard = thiele.run(write_run(tmp_path, rows, **sections | MARKETS[market]), workers=1)
    own = thiele.run(write_own(tmp_path, REWRITTEN, rows, **sections | MARKETS[market]), workers=1)
    assert own["leakage_passed"]
    for name in ("value", "guarantee_cost", "stress_loss", "scr"):
        assert own[name].values == approx(standard[name].values, rel=1e-9, abs=1e-9), name
    assert own["charges"].sel(charge="fee").values == approx(standard["charges"].sel(charge="fee").values)


def test_what_is_paid_today_has_no_premium_growth_charge_or_withdrawal(tmp_path):
    step = "policy.receive(9); policy.grow(); policy.charge(5, 'fee'); policy.withdraw(3)\n"
    step += "policy.die(1.01 * policy.account); policy.lapse(0.9 * policy.account * now.unit_price)"
    run = read_own(tmp_path, contract_text(step))
    assert today.death_benefits(run.book, run.assumptions) == approx(101)
    assert today.surrender_values(run.book, run.assumptions) == approx(90)
    run = read_own(tmp_path, contract_text())
    assert not today.can_be_surrendered(run.book, run.assumptions)


def test_a_managers_fee_is_outgo_in_closed_form_and_in_simulation(run):
    funds = {"f": {"weights": {"equity": 1}, "manager_fee": 0.01}}
    policies = [{}, {"guarantee": 100, "fee": 0.01}]
    exact = run(policies, funds=funds, lapse={"rate": 0.05})
    forced = {"paths": 2048, "steps_per_year": 4, "method": "simulation"}
    sampled = run(policies, funds=funds, lapse={"rate": 0.05}, simulation=forced)
    assert exact["value"][0] == approx(100)  # the insurer keeps none of it
    for name in ("value", "guarantee_cost", "charges"):
        assert (abs(exact[name] - sampled[name]) <= 4 * sampled[f"{name}_error"] + 1e-9).all()
    assert exact["leakage_passed"]
    assert sampled["leakage_passed"]


@pytest.mark.parametrize("joint", ["first", "last"])
def test_two_lives_and_a_products_own_mortality(tmp_path, joint):
    def survival(age, b):
        return np.exp(-b * 1.1**age * (1.1**10 - 1) / np.log(1.1))

    text = contract_text("policy.grow(); policy.die(0); policy.mature(1)")
    rows = [{"age": 75, "second_age": 68, "joint": joint}, {"product": "common"}]
    mortality = {"makeham": {"a": 0, "b": 4e-5, "c": 1.1}}
    common = {"common": {"kind": "own.py:Own"}}
    run = read_own(tmp_path, text, rows, {"mortality": mortality}, products=common, mortality=IMMORTAL)
    one, other = survival(75, 4e-5), survival(68, 4e-5)
    alive = one * other if joint == "first" else one + other - one * other
    assert simulated(run, 32)["value"].mean * 1.03**10 == approx([alive, 1])


def test_single_precision_gives_way_where_rounding_decides_a_threshold(tmp_path, monkeypatch):
    step = """
        policy.paid += where(policy.account > 0, 0.1, 0)
        policy.grow()
        policy.die(policy.account)
        policy.mature(policy.account + 30 * (policy.paid > self.target) + 10 * (policy.account > 120))
    """
    text = contract_text(step, "target: float", "policy.paid = 0")
    run = read_own(tmp_path, text, [{"target": 4 - 1e-7}, {"target": 4 + 1e-7}, {"target": 9}])
    double = simulated(run, 2048)["value"]
    monkeypatch.setattr(precision, "suits", lambda *_: True)
    single = simulated(run, 2048)["value"]
    assert (abs(single.mean - double.mean) <= double.error / 20).all()
    assert single.mean[2] != double.mean[2]


def test_a_second_run_compiles_nothing(tmp_path, monkeypatch):
    compiled, compile_step = [], machine_code.compiled
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(machine_code, "compiled", lambda *given: compiled.append(given) or compile_step(*given))
    engines, values = [], []  # the first are kept, since they own the code
    for _ in range(2):  # each as in a new process
        engines.append({})
        with monkeypatch.context() as patch:
            patch.setattr(machine_code, "_engines", engines[-1])
            patch.setattr(runner, "_addresses", {})
            values.append(simulated(read_own(tmp_path, GUARANTEED))["value"].mean)
    assert (len(compiled), values[0]) == (1, values[1])


COUNTING_COMPILATIONS = """
import pathlib, sys, thiele
from kernels.compiler import machine_code

compiled, compile_step = [], machine_code.compiled
machine_code.cache_root = lambda: pathlib.Path(sys.argv[2])
machine_code.compiled = lambda source: compiled.append(source) or compile_step(source)
thiele.run(sys.argv[1], workers=1)
print(len(compiled))
"""


@pytest.mark.slow
def test_a_whole_run_in_a_new_process_compiles_nothing(tmp_path):
    """Were the code to depend on the order of a set, it would differ from process to process."""
    sections = {"simulation": FEW_PATHS, "lapse": DYNAMIC_LAPSE, "solvency": {}, "hedging": {}}
    file = write_own(tmp_path, REWRITTEN, [{"guarantee": 95, "fee": 0.01, "ratchet": True, "term": 3}], **sections)
    command = [sys.executable, "-c", COUNTING_COMPILATIONS, file, tmp_path / "cache"]
    first, second = (int(subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": s})) for s in "12")
    assert (first > 1, second) == (True, 0)


@pytest.mark.slow
def test_an_edited_contract_never_meets_old_results_and_compare_runs_no_code(tmp_path):
    mark = tmp_path / "ran"
    file = write_own(tmp_path, f"open({str(mark)!r}, 'w').close()\n{GUARANTEED}", simulation=FEW_PATHS)
    old = thiele.run(file, tmp_path / "old", workers=1)
    (tmp_path / "own.py").write_text((tmp_path / "own.py").read_text().replace("100", "120"))
    with pytest.raises(thiele.InputError, match="overwrite"):
        thiele.run(file, tmp_path / "old", workers=1)
    new = thiele.run(file, tmp_path / "new", workers=1)
    assert new["total_value"] > old["total_value"] + 5

    mark.unlink()
    (tmp_path / "own.py").unlink()
    change = thiele.compare(tmp_path / "old", tmp_path / "new", workers=1)["change"]
    assert change.sel(step="in_force") == approx(float(new["total_value"] - old["total_value"]))
    assert not mark.exists()


@pytest.mark.slow
def test_workers_need_no_file_and_agree_to_the_last_bit(tmp_path):
    text = contract_text(f"policy.receive(where(now.happens(0.3), 5, 0))\n{SAVINGS}")
    run = read_own(tmp_path, text, [{"term": 2}, {"term": 3}], simulation={"paths": 20_000, "steps_per_year": 2})
    (tmp_path / "own.py").unlink()
    assert_same_figures(thiele.run(run, workers=1), thiele.run(run, workers=2))


class InPython(Contract):
    fee: float = 0.01

    def step(self, policy, now):
        policy.grow()
        policy.charge(self.fee * now.length * policy.account, "fee")
        policy.die(policy.account)
        policy.mature(maximum(policy.account, 100))


def test_a_class_may_be_given_as_the_kind(tmp_path):
    file = write_own(tmp_path, GUARANTEED)
    run = thiele.read_run(file, {"products.own.kind": InPython})
    assert simulated(run)["value"].mean == simulated(thiele.read_run(file))["value"].mean
    assert inspect.getsource(InPython).encode() in run.files.values()


@pytest.mark.slow
def test_a_term_can_be_swept_and_varied(tmp_path):
    dearer = {"dearer": {"products.own.fee": 0.03}}
    file = write_own(tmp_path, GUARANTEED, simulation=FEW_PATHS)
    swept = thiele.sweep(file, {"products.own.fee": [0.01, 0.03]}, workers=1)["total_value"].values.ravel()
    varied = thiele.run(write_own(tmp_path, GUARANTEED, simulation=FEW_PATHS, sensitivities=dearer), workers=1)
    assert varied["sensitivity_change"].sel(sensitivity="dearer") == approx(swept[1] - swept[0])
    assert swept[1] < swept[0] - 5


@pytest.mark.slow
@pytest.mark.parametrize("step", [SAVINGS, f"policy.charge(1, '=a.b/<i>'); {SAVINGS}"], ids=["none", "odd"])
def test_the_report_holds_any_named_charges_as_text(tmp_path, step):
    results = thiele.run(write_own(tmp_path, contract_text(step), simulation=FEW_PATHS), tmp_path / "out", workers=1)
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert bool(re.search(r"<t[dh][^>]*>[^<]*=a\.b/&lt;i&gt;", page)) == bool(results.sizes["charge"])
    assert "=a.b/<i>" not in page
    assert "own.py:Own" in page
    assert thiele.open_results(tmp_path / "out")["charges"].equals(results["charges"])
