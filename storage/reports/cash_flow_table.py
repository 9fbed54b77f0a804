"""This module writes a run's cash flows as a flat table, with a row for each line or group and each date."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr
from pyarrow import csv, parquet

from models.time import DAYS_PER_YEAR
from storage.reports.document import Document
from storage.reports.explanation import as_text
from storage.reports.stored import labels

PARQUET, CSV = "cash_flows.parquet", "cash_flows.csv"
MOST_CSV_ROWS = 100_000
_ROWS_AT_ONCE = 50_000


def write(document: Document, results: xr.Dataset, folder: Path) -> None:
    """Write `PARQUET` for a single run, and `CSV` too unless it would be long."""
    if "cash_flow" not in results or results["cash_flow"].dims[0] != "line":
        return
    first = next(tables := _tables(results))
    short, rows = list[pa.Table](), 0
    with (folder / PARQUET).open("wb") as sink, parquet.ParquetWriter(sink, first.schema) as file:
        for table in chain([first], tables):
            file.write_table(table)
            rows += len(table)
            short = [*short, table] if rows <= MOST_CSV_ROWS else []
    if short:
        with (folder / CSV).open("wb") as sink:
            sink.write("\ufeff".encode())  # so that Excel reads it as UTF-8
            csv.write_csv(_inert(pa.concat_tables(short)), sink)


def _tables(results: xr.Dataset) -> Iterator[pa.Table]:
    """Yield the table a few lines or groups at a time. Each ends at its own last cash flow."""
    dimension, prefix = ("group", "group_") if "group" in results.dims else ("line", "")
    amounts, times = _amounts(results, prefix), results["date"].values
    dated = {
        "time": times,
        "date": _calendar_dates(results.attrs["valuation_date"], times),
        "discount_factor": results["discount_factor"].values,
    }
    headers, cells = ["line"], results["line"].values[:, None]
    if prefix:
        headers, cells = labels(results, "group_by"), results["group_cell"].values
    headers = [f"group:{header}" if header in amounts | dated else header for header in headers]
    size = max(_ROWS_AT_ONCE // len(times), 1)
    for first in range(0, results.sizes[dimension], size):
        some = slice(first, first + size)
        used = np.any([amount[some] != 0 for amount in amounts.values()], axis=0)
        row, date = np.nonzero(np.logical_or.accumulate(used[:, ::-1], axis=1)[:, ::-1])
        texts = (pa.array(column.tolist(), pa.string()).take(row) for column in cells[some].T)
        yield pa.table(
            dict(zip(headers, texts, strict=True))
            | {name: column[date] for name, column in dated.items()}
            | {name: amount[some][row, date] for name, amount in amounts.items()}
        )


def _amounts(results: xr.Dataset, prefix: str) -> dict[str, Any]:
    """Return each column of amounts as [line or group, date], with all the standard errors last."""
    columns = {}
    for suffix in ("", "_error"):
        for name, axis in (("cash_flow", "flow"), ("cash_flow_detail", "detail"), ("charges_taken", "charge")):
            values = results[prefix + name + suffix].values
            for place, label in enumerate(labels(results, axis)):
                columns[f"charge{suffix}:{label}" if axis == "charge" else label + suffix] = values[..., place]
        for name in ("lives", "accounts"):
            columns[name + suffix] = results[f"{prefix}projected_{name}{suffix}"].values
    return columns


def _calendar_dates(valuation_date: str, times: Any) -> Any:
    """Return the day of each time: by whole months if the steps are such, so that a month's end stays one."""
    today, months = np.datetime64(valuation_date, "D"), np.round(12 * times).astype(int)
    if not np.allclose(12 * times, months):
        return today + np.round(DAYS_PER_YEAR * times).astype(int)
    month, start = today.astype("M8[M]") + months, pd.Timestamp(valuation_date)
    last_days = (month + 1).astype("M8[D]") - 1
    return last_days if start.is_month_end else np.minimum(month.astype("M8[D]") + (start.day - 1), last_days)


def _inert(table: pa.Table) -> pa.Table:
    """Return the table with no text that a spreadsheet would run as a formula."""
    columns = [
        pa.array(map(as_text, column.to_pylist()), pa.string()) if column.type == pa.string() else column
        for column in table.columns
    ]
    return pa.table(columns, names=list(map(as_text, table.column_names)))
