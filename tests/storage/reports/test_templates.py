"""The templates agree with one another, and with summary.json."""

import json

import pandas as pd
import pytest
from pytest import approx
from python_calamine import CalamineWorkbook

import thiele
from support import stocks, write_run

pytestmark = pytest.mark.slow

POLICIES = [
    {"guarantee": 130, "count": 30, "fee": 0.01, "term": 55, "age": 30},
    {"count": 50, "fee": 0.015, "premium": 10, "premium_charge": 0.05, "surrender_charge": 0.02},
    {"product": "term", "death_guarantee": 900, "count": 5},
]
COMPANY = {
    "other_assets": 900,
    "assets": [
        {"name": "shares", "value": 300},
        {"name": "credit", "value": 500, "class": "bond", "duration": 7, "spread_stress": 0.05},
        {"name": "offices", "value": 100, "class": "property"},
        {"name": "deposit", "value": 40, "class": "cash"},
    ],
    "other_liabilities": 70,
    "subordinated_debt": 200,
    "foreseeable_dividends": 20,
    "share_capital": 150,
    "mcr_floor": 10,
    "hedge": "dynamic",
    "symmetric_adjustment": 0.02,
    "last_year_expenses": 90,
    "other_modules": {"concentration": 5, "counterparty": 15, "disability": 4, "health": 6},
}
COMPANIES = {
    "tax liability": COMPANY | {"tax": {"rate": 0.25, "other_differences": 2000}},
    "tax asset": COMPANY | {"tax": {"rate": 0.25, "other_differences": -2000, "recoverable": 700}},
    "nothing given": {},
}


@pytest.fixture(scope="module", params=COMPANIES)
def folder(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("templates")
    sections = {
        "currency": "EUR",
        "market": stocks(currency="USD"),
        "lapse": {"rate": 0.04},
        "expenses": {"per_policy": 1},
        "simulation": {"paths": 64, "steps_per_year": 1},
        "management_costs": {"own": 0.001, "market": 0.001},
    }
    thiele.run(
        write_run(folder, POLICIES, solvency=COMPANIES[request.param], **sections), out=folder / "out", workers=1
    )
    return folder / "out"


@pytest.fixture
def cells(folder):
    table = pd.read_csv(folder / "templates.csv")
    assert list(table) == ["template", "row", "column", "label", "value"]
    assert not table.duplicated(["template", "row", "column"]).any()
    return table.set_index(["template", "row", "column"])["value"].sort_index()


def total(cells, template, column, rows):
    return cells[template].xs(column, level="column")[rows.split()].sum()


def test_each_figure_agrees_wherever_it_appears(folder, cells):
    summary = json.loads((folder / "summary.json").read_text())
    solvency = summary["solvency"]
    places = [
        (
            summary["value"]["total"],
            "S.02.01 R0710 C0010",
            "S.12.01 R0030 C0150",
            "S.26.06 R0110 C0020",
            "S.28.01 R0230 C0050",
        ),
        (solvency["risk_margin"], "S.02.01 R0720 C0010", "S.12.01 R0100 C0030"),
        (solvency["best_estimate"] + solvency["risk_margin"], "S.02.01 R0690 C0010", "S.12.01 R0200 C0150"),
        (solvency["excess_of_assets"], "S.02.01 R1000 C0010", "S.23.01 R0700 C0060"),
        (solvency["scr"]["total"], "S.23.01 R0580 C0010", "S.25.01 R0220 C0100", "S.28.01 R0310 C0070"),
        (solvency["scr"]["market"], "S.25.01 R0010 C0030", "S.26.01 R0800 C0060"),
        (solvency["scr"]["life"], "S.25.01 R0030 C0040", "S.26.03 R0900 C0080"),
        (solvency["scr"]["operational"], "S.25.01 R0130 C0100", "S.26.06 R0340 C0020"),
        (solvency["mcr"], "S.23.01 R0600 C0010", "S.28.01 R0400 C0070"),
        (solvency["own_funds"], "S.23.01 R0540 C0010"),
        (solvency["ratio"], "S.23.01 R0620 C0010"),
        (solvency["mcr_ratio"], "S.23.01 R0640 C0010"),
        (solvency["profit_in_future_premiums"], "S.12.01 R0370 C0150", "S.23.01 R0790 C0060"),
    ]
    for figure, *codes in places:
        assert [cells[tuple(code.split())] for code in codes] == approx([figure] * len(codes)), codes


def test_each_template_adds_up(cells):
    for template, column, row, parts, less in (
        ("S.02.01", "C0010", "R0500", "R0040 R0070 R0220 R0410", ""),
        ("S.02.01", "C0010", "R0070", "R0080 R0100 R0130", ""),
        ("S.02.01", "C0010", "R0900", "R0690 R0750 R0780 R0850 R0880", ""),
        ("S.02.01", "C0010", "R1000", "R0500", "R0900"),
        ("S.12.01", "C0150", "R0030", "R0230 R0260", "R0270"),
        ("S.23.01", "C0060", "R0760", "R0700", "R0720 R0730"),
        ("S.25.01", "C0040", "R0100", "R0010 R0020 R0030 R0040 R0060", ""),
        ("S.26.01", "C0060", "R0800", "R0100 R0200 R0300 R0400 R0500 R0600 R0700", ""),
        ("S.26.03", "C0060", "R0900", "R0100 R0200 R0300 R0400 R0500 R0700 R0800", ""),
    ):
        found = total(cells, template, column, parts) - total(cells, template, column, less)
        assert cells[template, row, column] == approx(found), (template, row)
    items = cells["S.23.01"].xs("C0010", level="column")
    assert items["R0290"] == approx(items[:"R0160"].sum())
    assert items["R0550"] / items["R0600"] == approx(items["R0640"])
    after_basic = total(cells, "S.25.01", "C0100", "R0130 R0140 R0150")
    assert cells["S.25.01", "R0220", "C0100"] == approx(cells["S.25.01", "R0100", "C0040"] + after_basic)
    for template in ("S.26.01", "S.26.03"):
        grid = cells[template].unstack().dropna()
        fall = (grid["C0020"] - grid["C0030"]) - (grid["C0040"] - grid["C0050"])
        assert grid["C0060"].values == approx(fall.clip(lower=0).values)


def test_provisions_are_split_by_guarantees_and_cash_flows_discount_to_them(folder, cells):
    value = thiele.open_results(folder)["value"].values
    assert cells["S.12.01", "R0030"][["C0040", "C0050"]].values == approx([value[1], value[0] + value[2]])
    assert cells["S.12.01", "R0300", "C0030"] == approx(100 * (30 + 5 + 0.98 * 50))
    flows = cells["S.13.01"].unstack()
    assert (len(flows), flows["C0060"].iloc[0], flows["C0070"].iloc[0]) == approx((33, 85, 500))
    assert sum(flow / 1.03**year for year, flow in enumerate(flows["C0070"])) == approx(
        cells["S.12.01", "R0270", "C0030"]
    )
    assert flows["C0051"]["R0330"] > flows["C0051"]["R0320"] > 0  # the maturity after 55 years


def test_the_workbook_has_the_same_cells_and_says_which_were_not_provided(folder, cells):
    book, found = CalamineWorkbook.from_path(folder / "templates.xlsx"), {}
    for name in book.sheet_names[1:]:
        _, headers, *rows = book.get_sheet_by_name(name).to_python()
        found |= {(name, r[0], h[:5]): c for r in rows for h, c in zip(headers[2:], r[2:], strict=True) if c != ""}
    assert found == approx(cells.astype(object).fillna("not provided").to_dict())
    indicative = "indicative" in str(book.get_sheet_by_name("About").to_python())
    assert indicative == pd.isna(cells["S.25.01", "R0020", "C0030"]) == pd.isna(cells["S.25.01", "R0150", "C0100"])
    labels = pd.read_csv(folder / "templates.csv").set_index(["template", "row", "column"])["label"]
    assert indicative == ("indicative" in labels["S.25.01", "R0220", "C0100"])
    assert indicative == ("not given" in labels["S.26.06", "R0330", "C0020"])


def test_a_row_that_holds_two_currencies_is_one_liability(tmp_path):
    assets = [{"name": code, "excess_return": 0, "volatility": 0.1, "currency": code} for code in ("USD", "JPY", "EUR")]
    file = write_run(
        tmp_path,
        [{"fund": "world", "fee": 0.01}, {"fund": "home", "fee": 0.01}],
        currency="EUR",
        market={"model": "stocks", "assets": assets, "correlation": [[1, 0, 0], [0, 1, 0], [0, 0, 1]]},
        funds={"world": {"weights": {"USD": 0.5, "JPY": 0.5}}, "home": {"weights": {"EUR": 1}}},
        solvency={},
    )
    value = thiele.run(file, out=tmp_path / "out", workers=1)["value"].values[0]
    table = pd.read_csv(tmp_path / "out/templates.csv").set_index(["template", "row", "column"]).sort_index()
    found = table["value"]["S.26.01", "R0620"][["C0020", "C0030", "C0040", "C0050"]]
    assert found.values == approx([100, value, 75, 0.75 * value])


def test_the_report_names_the_costs_and_the_option_that_are_not_stressed(folder):
    report = (folder / "report.html").read_text()
    assert "any other cost that a contract pays itself" in report
    assert "Becoming paid-up is a discontinuance only where" in report
