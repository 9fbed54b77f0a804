"""This module writes the reporting templates, as a workbook for people and a table of cells for filing tools."""

import csv
import datetime
import io
import math
from collections.abc import Sequence
from pathlib import Path

import xarray as xr
from xlsxwriter import Workbook

from models.solvency.sources import COMPLETE, ECONOMIC, NOT_PROVIDED
from storage.reports.document import Cell, Document, Table
from storage.reports.formats import fixed, long_date, percent
from storage.reports.qrt import balance_sheet, requirements
from storage.reports.qrt.template import Row, Stored, Template
from storage.reports.sheet import QUIET, TITLE, Sheet
from storage.reports.stored import settings_of

WORKBOOK = "templates.xlsx"
CELLS = "templates.csv"
_CREATED = datetime.datetime(2000, 1, 1)  # so that equal results give equal bytes
_TEMPLATES = (
    balance_sheet.balance_sheet,
    balance_sheet.technical_provisions,
    balance_sheet.cash_flows,
    balance_sheet.own_funds,
    requirements.standard_formula,
    requirements.market_risk,
    requirements.life_risk,
    requirements.operational_risk,
    requirements.minimum_requirement,
)


def templates(results: xr.Dataset) -> list[Template]:
    """Return the filled templates. There are none unless the results are one run's market-consistent position."""
    status = results.get("solvency_status")
    if status is None or status.ndim or status.item() == ECONOMIC:
        return []
    return [fill(Stored(results)) for fill in _TEMPLATES]


def write(document: Document, results: xr.Dataset, folder: Path) -> None:
    """Write `WORKBOOK` and `CELLS`, if these results fill any templates."""
    if not (filled := templates(results)):
        return
    _write_cells(filled, folder / CELLS)
    content = io.BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"created": _CREATED})
        _write_cover(Sheet(book, "About"), document, results, filled)
        for template in filled:
            Sheet(book, template.code).table(_as_table(template))
    (folder / WORKBOOK).write_bytes(content.getvalue())


def _write_cells(filled: Sequence[Template], path: Path) -> None:
    """Write a line for each cell. One that was not provided has no value, and its label says so."""
    with path.open("w", newline="", encoding="utf-8") as file:
        lines = csv.writer(file)
        lines.writerow(("template", "row", "column", "label", "value"))
        for template in filled:
            for row in template.rows:
                for column, amount in row.cells.items():
                    label = row.label if len(row.cells) == 1 else f"{row.label}: {template.columns[column]}"
                    told = (f"{label} ({NOT_PROVIDED})", "") if math.isnan(amount) else (label, amount + 0.0)
                    lines.writerow((template.code, row.code, column, *told))


def _write_cover(sheet: Sheet, document: Document, results: xr.Dataset, filled: Sequence[Template]) -> None:
    """Fill the first sheet with the position's status, the run's warnings, and the cells that are left out."""
    complete = results["solvency_status"].item() == COMPLETE
    currency = settings_of(results).get("currency") or "the policy file's currency"
    sheet.lines([f"Solvency II templates at {long_date(results.attrs['valuation_date'])}"], TITLE)
    about = (
        document.subtitle,
        f"Under {results['solvency_rules'].item()}. Amounts are in {currency}.",
        "The report lists what is simplified, and gives the standard error of each simulated figure.",
        "",
    )
    sheet.lines(about, QUIET)
    if not complete:
        sheet.lines(["The position is indicative, because some inputs were not provided."], {"bold": True})
    sheet.lines([*document.warnings, ""] if document.warnings else [], {})
    rows = [[template.code, template.title, template.not_filled] for template in filled]
    sheet.table(Table("Cells that are not filled", ["Template", "Title", "Not filled"], rows))


def _as_table(template: Template) -> Table:
    """Return a template as a grid of row codes by column codes."""
    headers = ["Row", "Item", *(f"{code} {label}" for code, label in template.columns.items())]
    rows = [[row.code, row.label, *(_cell(row, column) for column in template.columns)] for row in template.rows]
    return Table(f"{template.code} {template.title}", headers, rows, f"Not filled: {template.not_filled}")


def _cell(row: Row, column: str) -> Cell:
    """Return a cell as the workbook shows it."""
    if (amount := row.cells.get(column)) is None:
        return ""
    return NOT_PROVIDED if math.isnan(amount) else percent(amount) if row.is_ratio else fixed(amount, 2)
