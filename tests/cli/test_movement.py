"""The movement of `thiele compare`. The next quarter's book is rolled forward here by hand."""

import datetime
import json
import math
import shutil
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import thiele
from flows import run as one_run
from flows.progress import Watcher
from flows.publishing import carry_out
from flows.session import Options
from flows.studies import analysis_of_change
from models.studies.movement import MOVEMENTS
from models.studies.solvency_movement import SOLVENCY_STEPS
from storage.readers.files import File
from support import write_run
from support.contracts import contract_text

FIVE = ["unwind", "cash_flows", "experience", "investment", "data"]
BASIS = {
    "mortality": {"makeham": {"a": 0.02, "b": 0, "c": 1}},
    "lapse": {"rate": 0.1},
    "expenses": {"per_policy": 2},
    "simulation": {"paths": 256, "steps_per_year": 4},
}
LATER = {"valuation_date": datetime.date(2026, 12, 31)}
DYING, LAPSING, GROWTH = 1 - math.exp(-0.005), 1 - 0.9**0.25, 1.03**0.25
STAYING = (1 - DYING) * (1 - LAPSING)
SAVER = {"policy_id": "saver", "count": 100, "premium": 12, "premium_term": 5, "fee": 0.01, "guarantee": 140}
PLAIN = {"policy_id": "plain", "count": 50, "guarantee": 100, "guarantee_growth": 0.02, "cap": 200, "cap_growth": 0.04}
INCOME = {"policy_id": "income", "count": 10, "guarantee": 100, "withdrawal": 8, "withdrawal_balance": 60}
DUE = {"policy_id": "due", "count": 5, "term": 0.25}
BOOK = [SAVER, PLAIN, INCOME, DUE]


def aged(row, **changes):
    return row | {"age": 60.25, "duration": 0.25, "term": 9.75, "count": row["count"] * STAYING} | changes


EXPECTED = [
    aged(SAVER, fund_value=103 * GROWTH * 0.99**0.25, premium_term=4.75),
    aged(PLAIN, fund_value=100 * GROWTH, guarantee=100 * 1.02**0.25, cap=200 * 1.04**0.25),
    aged(INCOME, fund_value=100 * GROWTH - 2, guarantee=98, withdrawal_balance=58),
]


@pytest.fixture
def moved(monkeypatch, tmp_path):
    """Compare two runs, without the folders, which take longer to write than these runs to compute."""

    def results(policies, sections):
        checked = thiele.read_run(write_run(tmp_path, policies, **BASIS | sections))
        return carry_out(one_run.computation(checked), None, Options(workers=1), Watcher())

    def compare(later=EXPECTED, earlier=BOOK, exits=None, new=None, **both):
        runs = {"old": results(earlier, both), "new": results(later, both | LATER | (new or {}))}
        monkeypatch.setattr(analysis_of_change, "open_results", lambda folder: runs[folder.name])
        monkeypatch.setattr(analysis_of_change, "store_in", lambda folder: folder)
        file = exits and File("exits.csv", exits.encode())
        job = analysis_of_change.computation(tmp_path / "old", tmp_path / "new", None, file)
        found = carry_out(job, None, Options(workers=1), Watcher())
        steps, change = found["movement"].to_series(), found["change"].to_series()
        assert steps[FIVE].sum() == approx(change["exits"] + change["in_force"])
        assert steps.iloc[:-1].sum() == approx(runs["new"]["total_value"].item())
        return found.assign_attrs(runs=runs, report=job.report(found))

    return compare


def surprises(found):
    return [step for step in MOVEMENTS[4:-1] if abs(found["movement"].sel(movement_step=step)) > 1e-6]


@pytest.mark.parametrize("rates", [{"flat": 0.03}, {"flat": 0.03, "hull_white": {"speed": 0.1, "volatility": 0.01}}])
def test_a_quarter_that_goes_as_expected_has_no_surprise(moved, rates):
    assert surprises(moved(rates=rates)) == []


def test_without_options_the_unwind_is_interest_and_the_cash_flows_are_those_expected(moved):
    saver = SAVER | {"guarantee": 0}
    found = moved([EXPECTED[0] | {"guarantee": 0}], [saver])
    steps, at_start = found["movement"].to_series(), 100 * (0.5 - 3)
    assert steps["cash_flows"] == approx(-at_start - 100 * (1 - STAYING) * EXPECTED[0]["fund_value"])
    assert steps["unwind"] == approx((steps["opening"] - at_start) * (GROWTH - 1))
    assert found["unwind"].values == approx([steps["unwind"], 0], abs=1e-7)


@pytest.mark.parametrize(
    ("step", "change"),
    [("experience", {"count": 90}), ("investment", {"fund_value": 110}), ("data", {"premium": 20})],
)
def test_one_surprise_moves_only_its_own_step(moved, step, change):
    assert surprises(moved([EXPECTED[0] | change, *EXPECTED[1:]])) == [step]


def test_an_exit_and_a_maturity_that_is_overdue_are_experience(moved):
    assert surprises(moved([*EXPECTED[1:], DUE | {"term": 0.1}])) == ["experience"]


def test_a_users_state_that_opens_at_a_term_is_rolled_forward_too(moved, tmp_path):
    step = "policy.grow(); policy.base *= 1.01; policy.die(policy.base); policy.mature(policy.base); policy.lapse(0)"
    (tmp_path / "own.py").write_text(contract_text(step, "base: float", "policy.base = self.base"))
    row = {"product": "own", "count": 10, "base": 200}
    found = moved([aged(row, base=202, fund_value=100 * GROWTH)], [row], products={"own": {"kind": "own.py:Own"}})
    assert surprises(found) == []
    assert found["unwind"].sel(unwind_part="passage_of_time") == approx(0, abs=1e-7)


def test_yearly_steps_still_expect_a_quarter_of_the_exits(moved):
    row, yearly = {"count": 100}, {"paths": 256, "steps_per_year": 1}
    assert surprises(moved([aged(row, fund_value=100 * GROWTH)], [row], simulation=yearly)) == []


def test_experience_is_divided_by_the_causes_that_the_user_gives(moved):
    later = [EXPECTED[0] | {"count": 90}]
    found = moved(
        later, [DUE | {"count": 0}, SAVER], "policy_id,cause,count\nsaver,Death,2\nsaver,lapse,7\nstranger,lapse,1\n"
    )
    each = found.attrs["runs"]["new"]["total_value"].item() / 90
    deaths, lapses = 100 * DYING, 100 * (1 - DYING) * LAPSING
    assert found["expected_exits"].values == approx([deaths, lapses, 0, 0, 0])
    assert found["actual_exits"].values.tolist() == [2, 7, 0, 0, 1]
    assert found["experience"].values == approx([(deaths - 2) * each, (lapses - 7) * each, 0, 0, -each])
    assert "no policy 'stranger'" in found.attrs["warnings"][0]


@pytest.mark.parametrize(
    ("exits", "message"),
    [
        ("policy_id,cause\nplain,deth\n", "row 2, column cause: 'deth' is not a cause"),
        ("policy_id,cause\nplain,death\nplain,lapse\n", "give each cause's count"),
        ("policy_id,cause,count\nplain,death,51\n", "has 50 lives in the old run and 0 in the new"),
    ],
)
def test_exits_that_cannot_be_are_refused(moved, exits, message):
    with pytest.raises(thiele.InputError, match=message):
        moved([{}], [PLAIN], exits)


@pytest.mark.slow
def test_the_solvency_walk_passes_through_the_positions_of_ordinary_runs(moved):
    solvency = {"other_assets": 5000, "mcr_floor": 1}
    risen = [row | {"fund_value": 1.1 * row["fund_value"]} for row in EXPECTED]
    as_expected = moved(solvency=solvency)
    found = moved(risen, solvency=solvency, new={"solvency": solvency | {"other_assets": 4000}})
    before, after = as_expected.attrs["runs"]["new"], found.attrs["runs"]["new"]
    for name, stored, label in (
        ("scr", "scr", {"module": "total"}),
        ("risk_margin", "balance_sheet", {"item": "risk_margin"}),
    ):
        walk = found[f"{name}_movement"].to_series()
        assert walk.iloc[:-1].sum() == approx(walk["closing"]) == after[stored].sel(label).item()
        assert walk["investment"] == approx((after[stored] - before[stored]).sel(label).item())
        assert [step for step in SOLVENCY_STEPS[1:-1] if abs(walk[step]) > 1e-6] == ["expected", "investment"]
    own_funds = found["own_funds_movement"] - as_expected["own_funds_movement"]
    assert own_funds.sel(solvency_step="balance_sheet") == approx(-1000)
    assert found["ratio_movement"][:-1].sum() == approx(after["solvency_ratio"].item())
    differences = found.attrs["report"].tables[-1]
    assert ["Balance sheet", "solvency.other_assets", "5000.0", "4000.0"] in differences.rows
    assert [text[:7] for text in found.attrs["warnings"] if "is indicative only" in text] == ["The old", "The new"]


def test_expected_profit_stays_in_own_funds_as_it_turns_into_cash(moved):
    found = moved([EXPECTED[0] | {"guarantee": 0}], [SAVER | {"guarantee": 0}], solvency={"mcr_floor": 1})
    profit = found.attrs["runs"]["old"]["total_future_profit"].item()
    change = (found["own_funds_movement"] + found["risk_margin_movement"]).sel(solvency_step="expected")
    assert change == approx(profit * (GROWTH - 1))


@pytest.mark.slow
def test_a_folder_of_the_last_release_has_a_movement(tmp_path):
    shutil.unpack_archive(Path(__file__).parents[1] / "frozen" / "format-1.zip", tmp_path / "old")
    exits = pd.DataFrame({"policy_id": ["unknown"], "cause": ["death"]})
    thiele.compare(tmp_path / "old", tmp_path / "old", tmp_path / "out", exits=exits, workers=1)
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert [summary["movement"][step] for step in FIVE] == [0] * 5
    assert summary["movement"]["closing"] == summary["change"]["closing"]
