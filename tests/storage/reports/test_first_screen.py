"""What a board and an auditor are told."""

import datetime
import json

import pytest
import xarray as xr
from python_calamine import CalamineWorkbook

import thiele
from storage.output.summary import text
from storage.reports import workbook
from storage.reports.document import Source
from storage.reports.run import report
from storage.reports.sweep import report as sweep_report
from storage.reports.swept_keys import SweptKey
from support import faults, write_run
from support.contracts import contract_text, write_own

QUICK = {"simulation": {"paths": 128, "steps_per_year": 1}, "currency": "EUR"}
BOOK = [{"guarantee": 130, "count": 100_000}]


def table(document, title):
    return next((one for one in document.tables if one.title.startswith(title)), None)


def test_headlines_are_numbers_in_the_currency_beside_the_last_quarters(run, tmp_path):
    earlier = run(BOOK, **QUICK, valuation_date=datetime.date(2026, 6, 30), rates={"flat": 0.04})
    (tmp_path / "q2").mkdir()
    (tmp_path / "q2/summary.json").write_text(text(earlier))
    document = report(results := run(BOOK, **QUICK, report={"previous": "q2"}))
    assert document.headlines[1].text == "EUR\u00a010.00\u00a0m"
    workbook.write(document, results, tmp_path)
    book = CalamineWorkbook.from_path(tmp_path / "results.xlsx")
    rows = {row[0]: row[1:3] for row in book.get_sheet_by_name("Summary").to_python()}
    assert rows["Figure"] == ["Value", "At 30 June 2026"]
    assert rows["Best-estimate liability"] == pytest.approx(
        [results["total_value"].item(), earlier["total_value"].item()]
    )
    assert dict(zip(*book.get_sheet_by_name("Policies").to_python(), strict=True))["fund_value"] == 1e7


def test_a_previous_run_must_be_one(tmp_path):
    (tmp_path / "other.json").write_text(json.dumps({"change": {}}))
    assert "report.previous: other.json is not the summary" in faults(
        write_run(tmp_path, report={"previous": "other.json"})
    )
    assert "no such file" in faults(write_run(tmp_path, report={"previous": "absent"}))


def test_the_largest_risk_is_named_and_no_trade_is_recommended_unasked(run):
    document = report(run(BOOK, **QUICK, solvency={}, sensitivities={}))
    assert [finding[:38] for finding in document.findings] == ["The largest risk is a fall in equities"]
    assert table(document, "Today's hedge") is None


@pytest.mark.slow
def test_the_best_hedge_is_named_and_a_sale_has_no_sign(run):
    document = report(run(BOOK, **QUICK, hedging={"strategies": ["units", "dynamic"]}, sensitivities={}))
    assert document.findings[-1].startswith("The best hedge of those tried is the dynamic strategy.")
    order, amount = table(document, "Today's hedge").rows[0][-2:]
    assert (order, amount.value > 0) == ("sell", True)


def test_the_basis_has_each_term_and_scale_and_the_contracts_source(tmp_path):
    source = contract_text(terms="bonus: float = 2.5")
    rows = [{}, *({"product": "endowment", "fee": fee} for fee in (0.01, 0.015))]
    products = {"endowment": {"surrender_charge": [0.07, 0.06, 0.05, 0.04, 0.03, 0.02, 0.01, 0]}}
    document = report(thiele.run(write_own(tmp_path, source, rows, products=products, **QUICK), workers=1))
    terms = dict(table(document, "Charges, fees").rows)
    assert terms["own"] == "bonus 2.5"
    assert terms["endowment"].startswith(
        "fee 1% to 1.5%; surrender_charge (0: 0.07, 1: 0.06, 2: 0.05, 3: 0.04, 4: 0.03"
    )
    assert [part.text for part in document.sections[-1].parts if isinstance(part, Source)] == [source]
    assert table(document, "Products").rows[0][2].startswith("not used")


@pytest.mark.parametrize(
    ("key", "values", "title", "shown"),
    [
        ("rates.shift", [-0.005, 0.0], "Shift in interest rates", ["−0.5%", "0%"]),
        ("market.assets.0.volatility", [0.14], "Volatility of equity", ["14%"]),
        ("products.saver.lapse.rate", [0.07], "Lapse rate of saver", ["7%"]),
        ("mortality.multiplier", [0.9], "Mortality multiplier", ["0.9"]),
        ("simulation.paths", [10000], "Paths", ["10,000"]),
    ],
)
def test_a_swept_key_is_put_in_words(key, values, title, shown):
    found = SweptKey.of(xr.Dataset(coords={key: values}), key, {"market": {"assets": [{"name": "equity"}]}})
    assert (found.title, found.values) == (title, shown)


@pytest.mark.slow
def test_a_sweep_has_its_date_and_one_unit_for_each_range(tmp_path):
    path = write_run(tmp_path, BOOK, **QUICK)
    document = sweep_report(thiele.sweep(path, {"rates.flat": [0.0, 0.15]}, workers=1))
    assert document.title == "Sweep of 2 points at 30 September 2026"
    assert document.headlines[1].value.value < 1e6 < document.headlines[1].highest.value
    assert document.headlines[1].text.count("\u00a0m") == 2
