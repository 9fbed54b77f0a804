"""Cash flows, profits and new business, against sums by hand and closed forms."""

import datetime
import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import thiele
from models.methods.simulation import precision, valuation
from storage.reports.formats import Money
from storage.reports.sections.cash_flows import section
from support import IMMORTAL, faults, stocks, write_run
from support.books import assert_same_figures
from support.contracts import DYNAMIC_LAPSE, HULL_WHITE, contract_text, write_own

YEARLY = {"paths": 512, "steps_per_year": 1}
MINIMAL = {"model": "minimal", "volatility": 0.18, "activity": 0.05, "net_return": 0.02}
HESTON = stocks(heston={"start": 0.04, "mean": 0.04, "speed": 1, "volatility": 0.3, "correlation": 0})
PLAIN = {"guarantee": 100, "fee": 0.01, "surrender_charge": 0.03, "count": 7}
BOOK = [
    PLAIN | {"line": "a", "cap": 160},
    PLAIN | {"line": "b", "product": "pure_endowment", "term": 6},
    PLAIN | {"line": "b", "ratchet": True, "withdrawal": 4, "term": 12},
    {"line": "c", "premium": 12, "premium_charge": 0.04, "fee": 0.01, "term": 8},
]
BASIS = {
    "lapse": {"rate": 0.05},
    "expenses": {"per_policy": 1, "inflation": 0.02},
    "funds": {"own": {"weights": {"equity": 1}, "fee": 0.002, "manager_fee": 0.003}},
}
OWN = """
policy.expense(2)
policy.withdraw(1)
policy.receive(5)
policy.charge(0.5, "admin")
policy.grow()
policy.receive(1)
policy.credit(0.3)
policy.charge(0.01 * policy.account, "rider")
policy.die(maximum(policy.account, 130), expense=3)
policy.withdraw(20)
policy.lapse(0.9 * policy.account, guarantee=100)
"""


def discounted(results, name="cash_flow"):
    return (results[name] * 1.03 ** -results["date"]).sum("date")


def assert_reconciles(results):
    assert discounted(results).sum("flow").values == approx(results["line_value"].values, rel=1e-9)
    assert discounted(results, "charges_taken").values == approx(results["line_charges"].values, rel=1e-9)
    claims = discounted(results, "cash_flow_detail").sel(detail="guarantee_claims")
    assert claims.values == approx(results["line_guarantee_cost"].values, rel=1e-9)
    profit = results["line_future_profit"]
    assert profit.sum("source").values == approx((results["line_fund_value"] - results["line_value"]).values)
    # The sources are worked out apart from the value, and must leave nothing but sampling error.
    rest = {"source": "investment"}
    assert (abs(profit.sel(rest)) <= 4 * results["line_future_profit_error"].sel(rest) + 1e-6).all()


@pytest.mark.parametrize("sections", [{}, {"market": HESTON}, {"market": MINIMAL, "funds": None}])
def test_cash_flows_discount_to_the_value_by_every_method(run, sections):
    assert_reconciles(run(BOOK, **BASIS | sections))


def test_a_contract_that_pays_at_both_ends_of_a_step_has_each_flow_on_its_own_date(tmp_path):
    path = write_own(tmp_path, contract_text(OWN), lapse=DYNAMIC_LAPSE, simulation=YEARLY)
    assert_reconciles(results := thiele.run(path, workers=1))
    today = results.isel(line=0, date=0)
    assert today["cash_flow"].values == approx([-5, 0, 0, 0, 1, 2])
    assert today["charges_taken"].values == approx([0.5, 0])
    assert today["cash_flow_detail"].sel(detail="commission") == approx(2)


@pytest.mark.parametrize("method", ["best", "simulation"])
def test_a_regular_premium_policy_has_the_amounts_of_a_sum_by_hand(run, method):
    row = {"count": 10, "term": 2, "premium": 20, "premium_charge": 0.05, "fee": 0.01, "surrender_charge": 0.1}
    basis = {"mortality": IMMORTAL, "lapse": {"rate": 0.2}, "expenses": {"per_policy": 3}, "market": stocks(1e-9)}
    results = run([row], simulation=YEARLY | {"method": method}, **basis).isel(line=0)
    first = 119 * 1.03 * 0.99
    second = (first + 19) * 1.03 * 0.99
    by_hand = {
        "premiums": [-200, -160, 0],
        "surrenders": [0, 2 * 0.9 * first, 0],
        "maturities": [0, 0, 8 * second],
        "expenses": [30, 24, 0],
    }
    for flow, amounts in by_hand.items():
        assert results["cash_flow"].sel(flow=flow).values == approx(amounts)
    assert results["projected_lives"].values == approx([10, 8, 0])
    assert results["projected_accounts"].values == approx([1000, 8 * first, 0])
    assert results["charges_taken"].sel(charge="fee").values == approx([0, 10 * first / 99, 8 * second / 99])
    assert results["future_profit"].sel(source="surrender_charges") == approx(0.2 * first / 1.03)
    assert results["yearly_cash_flow"].sel(flow="premiums").values == approx([-200, -160])


@pytest.mark.parametrize("sections", [{}, {"rates": HULL_WHITE, "market": stocks(rate_correlation=0.6)}])
def test_closed_forms_and_simulation_agree_on_every_amount_within_their_errors(run, sections):
    ways = ({"simulation": YEARLY | {"method": way, "paths": 4096}} for way in ("best", "simulation"))
    exact, sampled = (run(BOOK[:2], **BASIS, **sections, **way) for way in ways)
    for name in ("cash_flow", "cash_flow_detail", "charges_taken", "projected_lives", "projected_accounts"):
        assert not exact[f"{name}_error"].any()
        assert (abs(exact[name] - sampled[name]) <= 4.5 * sampled[f"{name}_error"] + 1e-4).all(), name
    for name in ("value_certainty_equivalent", "line_guarantee_intrinsic_value"):
        assert exact[name].values == approx(sampled[name].values)


@pytest.mark.slow
@pytest.mark.parametrize("sections", [{}, {"market": MINIMAL, "funds": None}])
def test_a_large_block_keeps_its_details_on_fewer_paths_and_still_reconciles(run, monkeypatch, sections):
    rows = [*BOOK, {"line": "remote", "guarantee": 20, "withdrawal": 0.001}]
    basis = BASIS | sections | {"lapse": DYNAMIC_LAPSE, "simulation": {"paths": 6000, "steps_per_year": 1}}
    everywhere = run(rows, **basis)
    monkeypatch.setattr(valuation, "_SMALL_WORK", 0)
    assert_reconciles(results := run(rows, **basis))
    assert everywhere["cash_flow_detail_paths"] == results["cash_flow_paths"] == 6000
    assert 256 <= (fewest := results["cash_flow_detail_paths"].item()) < 1024
    leads = [section(one, Money()).parts[0] for one in (everywhere, results)]
    assert f"as few as {fewest} paths" in str(leads[1])
    assert "as few as" not in str(leads[0])
    for name in ("value", "cash_flow", "line_guarantee_cost"):
        assert results[name].values == approx(everywhere[name].values, rel=1e-12)
    for name in ("charges_taken", "projected_lives", "projected_accounts"):
        unseen = everywhere[name] / 1000  # by an event too rare for the detailed paths, such as a path's absorption
        assert (abs(results[name] - everywhere[name]) <= np.maximum(5 * results[f"{name}_error"], unseen)).all(), name


def test_a_single_payment_has_the_error_of_the_value(run):
    results = run([{"guarantee": 100}], mortality=IMMORTAL, simulation={"paths": 5000, "method": "simulation"})
    assert discounted(results, "cash_flow_error").sum() == approx(results["total_value_error"].item(), rel=1e-5)


@pytest.mark.parametrize("method", ["best", "simulation"])
def test_under_random_rates_an_amount_is_a_plain_mean(run, method):
    basis = {"mortality": IMMORTAL, "expenses": {"per_policy": 4}, "rates": HULL_WHITE}
    results = run(simulation={"paths": 2048, "steps_per_year": 4, "method": method}, **basis).isel(line=0)
    speed, volatility, term = 0.1, 0.012, 10
    decay = (1 - math.exp(-speed * term)) / speed
    variance = (volatility / speed) ** 2 * (term - 2 * decay + (1 - math.exp(-2 * speed * term)) / (2 * speed))
    paid = results.sel(date=10, flow="maturities")
    allowed = 4 * paid["cash_flow_error"].item()
    assert paid["cash_flow"] == approx(100 * 1.03**10 * math.exp(variance), rel=1e-12, abs=allowed)
    assert paid["cash_flow"] > 100 * 1.03**10 + allowed  # the value, accumulated at the curve
    assert results["cash_flow"].sel(flow="expenses").values[:-1] == approx(1)


@pytest.mark.parametrize("rates", [{"flat": 0.03}, HULL_WHITE])
def test_the_guarantee_splits_into_intrinsic_and_time_value(run, rates):
    rows = [{"guarantee": 150}, {"guarantee": 150, "ratchet": True}, {"guarantee": 50}]
    results, floor = run(rows, mortality=IMMORTAL, rates=rates), 150 / 1.03**10
    assert results["value_certainty_equivalent"].values == approx([floor, floor, 100])
    assert results["total_guarantee_intrinsic_value"] == approx(2 * (floor - 100))
    assert results["total_time_value"] == approx(results["total_value"].item() - 2 * floor - 100)
    assert results["non_unit_reserve"].values == approx(results["value"].values - 100)


def test_a_contract_that_reads_rates_is_given_the_forward_curve_for_its_certainty_equivalent(tmp_path):
    text = contract_text("policy.grow(); policy.die(0); policy.mature(maximum(1000 * now.rate(5), 0))")
    results = thiele.run(write_own(tmp_path, text, rates=HULL_WHITE, mortality=IMMORTAL, simulation=YEARLY), workers=1)
    assert results["value_certainty_equivalent"].item() == approx(30 / 1.03**10)


def test_new_business_is_the_rows_of_the_last_quarter_or_since_a_date(run):
    row = {"term": 2, "premium": 20, "premium_charge": 0.05}
    rows = [row | {"duration": duration} for duration in (0.1, 0.4, 5)]
    basis = {"mortality": IMMORTAL, "simulation": YEARLY}
    results, premiums = run(rows, **basis), 20 + 20 / 1.03
    assert results["new_business_value"] == approx(0.05 * premiums)
    assert results["new_business_margin"] == approx(0.05 * premiums / (100 + premiums))
    assert run(rows, **basis, report={"new_business_since": datetime.date(2026, 1, 1)})["new_business_rows"] == 2
    assert "new_business_value" not in run([row], **basis)


@pytest.mark.parametrize("single", [False, True])
def test_a_group_has_the_cash_flows_that_it_would_have_alone(run, monkeypatch, single):
    monkeypatch.setattr(precision, "_LEAST_WORK", 0 if single else math.inf)
    rows = [row | {"cohort": cohort, "age": cohort - 1970} for cohort in (2024, 2019) for row in BOOK]
    grouped = run(rows, **BASIS, report={"group_by": ["cohort"]})
    alone = run([{key: cell for key, cell in row.items() if key != "cohort"} for row in rows[4:]], **BASIS)
    assert "cohort" not in " ".join(grouped.attrs["warnings"])
    assert grouped["group"].values.tolist()[:3] == ["a / 2019", "a / 2024", "b / 2019"]
    cohort = grouped.isel(group=slice(0, None, 2))
    for name in ("cash_flow", "charges_taken", "projected_accounts"):
        assert cohort[f"group_{name}"].values == approx(alone[name].values, rel=1e-5 if single else 1e-9, abs=1e-5)
    assert (cohort["group_cash_flow_error"].values >= 0.999 * alone["cash_flow_error"].values - 1e-5).all()
    assert cohort["group_value"].values == approx(alone["line_value"].values)
    assert discounted(grouped, "group_cash_flow").sum("flow").values == approx(grouped["group_value"].values, rel=1e-9)


def test_an_unknown_column_and_too_many_groups_are_refused(tmp_path):
    assert "no column 'cohrt'" in faults(write_run(tmp_path, [{"cohort": 1}], report={"group_by": ["cohrt"]}))
    assert "10,001 groups" in faults(write_run(tmp_path, [{}] * 10_001, report={"group_by": ["policy_id"]}))


def test_the_table_holds_the_stored_amounts_and_no_formula(tmp_path):
    rows = [row | {"cohort": "=1+1"} for row in BOOK]
    path = write_run(tmp_path, rows, **BASIS, report={"group_by": ["cohort"]})
    results = thiele.run(path, out=tmp_path / "out", workers=1)
    table, text = pd.read_parquet(tmp_path / "out/cash_flows.parquet"), pd.read_csv(tmp_path / "out/cash_flows.csv")
    present = table[results["flow"].values.tolist()].sum(axis=1) * table["discount_factor"]
    assert present.groupby(table["line"]).sum().values == approx(results["line_value"].values)
    assert table.groupby("line")["time"].max().tolist() == [10, 12, 8]
    assert text["date"].tolist()[:3] == ["2026-09-30", "2026-12-31", "2027-03-31"]
    assert (set(table["cohort"]), set(text["cohort"])) == ({"=1+1"}, {"'=1+1"})
    assert np.allclose(text.iloc[:, 4:], table.iloc[:, 4:])


@pytest.mark.slow
def test_cash_flows_do_not_depend_on_the_number_of_workers(tmp_path):
    rows = [row | {"cohort": cohort} for cohort in "xy" for row in BOOK]
    path = write_run(tmp_path, rows, rates=HULL_WHITE, simulation={"paths": 9000}, report={"group_by": ["cohort"]})
    assert_same_figures(*(thiele.run(path, workers=workers) for workers in (1, 2)))
