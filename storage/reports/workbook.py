"""This module writes a report's tables, and each policy's values, as an Excel workbook."""

import datetime
import io
from pathlib import Path
from typing import Any

import pyarrow as pa
import xarray as xr
from numpy.typing import NDArray
from pyarrow import parquet
from xlsxwriter import Workbook

from storage.reports import listing
from storage.reports.document import Cell, Document, Table
from storage.reports.sheet import QUIET, TITLE, Sheet
from storage.reports.stored import labels

WORKBOOK = "results.xlsx"
POLICY_VALUES = "policy_values.parquet"
MOST_POLICIES = 50_000  # Excel's own limit is a million rows, but those would take longer to write than to value
_BY_CHARGE = ("policy", "charge")
_ROW_GROUP = 100_000
_CREATED = datetime.datetime(2000, 1, 1)  # so that equal results give equal bytes


def write(document: Document, results: xr.Dataset, folder: Path) -> None:
    """Write `WORKBOOK`, and `POLICY_VALUES` too if there are more policies than a sheet should hold."""
    columns = _policy_columns(results)
    in_parquet = results.sizes.get("policy", 0) > MOST_POLICIES
    notes = [f"Each policy's values are in {POLICY_VALUES}, beside this workbook."] if in_parquet else []
    wider = (variable.dims for variable in results.data_vars.values() if variable.ndim > 1)
    if any("policy" in dims and dims != _BY_CHARGE for dims in wider):
        notes.append("Policies' figures that have further dimensions are in results.zarr.")

    content = io.BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"created": _CREATED})
        _write_summary(Sheet(book, "Summary"), document, notes)
        for number, section in enumerate(document.sections, 1):
            if tables := [part for part in section.parts if isinstance(part, Table)]:
                sheet = Sheet(book, f"{number} {section.title}")
                for table in tables:
                    sheet.table(table)
        if listed := columns and not in_parquet:
            Sheet(book, "Policies").listing(columns)
    written = content.getvalue()
    (folder / WORKBOOK).write_bytes(listing.filled(written, len(book.worksheets()), columns) if listed else written)
    if in_parquet:
        _write_parquet(columns, folder / POLICY_VALUES)


def _policy_columns(results: xr.Dataset) -> dict[str, NDArray[Any]]:
    """Return the results that have one value for each policy, as named columns that start with the policy's id."""
    if "policy" not in results.dims:
        return {}
    own = {str(name): variable for name, variable in results.data_vars.items() if variable.dims == ("policy",)}
    named = {"policy_id": results["policy"]} | {name.removeprefix("policy_"): own[name] for name in own}
    if "charges" in results and results["charges"].dims == _BY_CHARGE:
        for charge in labels(results, "charge"):
            if (taken := results["charges"].sel(charge=charge)).values.any():
                named[f"charge:{charge}"] = taken
                named[f"charge_error:{charge}"] = results["charges_error"].sel(charge=charge)
    return {name: variable.values for name, variable in named.items()}


def _write_parquet(columns: dict[str, NDArray[Any]], path: Path) -> None:
    """Write the columns as Parquet, a row group at a time, because text takes much memory on its way to Arrow."""

    def group(rows: slice) -> pa.Table:
        """Return these rows of all columns as an Arrow table."""
        some = {name: column[rows] for name, column in columns.items()}
        return pa.table({name: cells.tolist() if cells.dtype.kind == "T" else cells for name, cells in some.items()})

    with path.open("wb") as sink, parquet.ParquetWriter(sink, group(slice(1)).schema) as file:
        for first in range(0, len(columns["policy_id"]), _ROW_GROUP):
            file.write_table(group(slice(first, first + _ROW_GROUP)))


def _write_summary(sheet: Sheet, document: Document, notes: list[str]) -> None:
    """Fill the first sheet with the report's title, verdicts, warnings and headlines."""
    sheet.lines([document.title], TITLE)
    sheet.lines([document.subtitle, *notes, ""], QUIET)
    sheet.lines((section.verdict.text for section in document.sections if section.verdict), {"bold": True})
    if document.warnings:
        sheet.lines(["Before you rely on these figures"], TITLE)
        sheet.lines([*document.warnings, ""], {})
    if document.findings:
        sheet.lines([*document.findings, ""], {})
    if headlines := document.headlines:
        columns: dict[str, list[Cell]] = {
            "Figure": [headline.label for headline in headlines],
            "Value": [headline.value for headline in headlines],
            "Highest": [headline.highest or "" for headline in headlines],
            f"At {document.previous_date}": [headline.previous or "" for headline in headlines],
            "Note": [headline.note for headline in headlines],
        }
        filled = {header: cells for header, cells in columns.items() if any(cells)}
        sheet.table(Table("Headlines", list(filled), list(zip(*filled.values(), strict=True))))
