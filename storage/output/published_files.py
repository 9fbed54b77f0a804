"""This module lists the files that a finished output folder holds. To publish another, add it to `EXPORTS`."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from storage.reports import cash_flow_table, page, workbook
from storage.reports.document import Document
from storage.reports.qrt import files as templates

STORE, REPORT, SUMMARY = "results.zarr", "report.html", "summary.json"


class Export(NamedTuple):
    """An export writes files that are made from the results alone.

    `write` is given the report, the results of any command, and a local folder. It writes there whichever of `names`
    these results call for, which may be none. It hands PyArrow an open file, as PyArrow cannot open every path.
    """

    names: tuple[str, ...]
    write: Callable[[Document, xr.Dataset, Path], None]


EXPORTS = (
    Export((REPORT,), lambda document, _, folder: page.write(document, folder / REPORT)),
    Export((workbook.WORKBOOK, workbook.POLICY_VALUES), workbook.write),
    Export((cash_flow_table.PARQUET, cash_flow_table.CSV), cash_flow_table.write),
    Export((templates.WORKBOOK, templates.CELLS), templates.write),
)


def published_names() -> list[str]:
    """Return every name that a run may publish, in the order in which they appear. The summary is last."""
    return [STORE, *(name for export in EXPORTS for name in export.names), SUMMARY]
