"""This module makes the table that `thiele solve` prints, and the CSV file that it saves."""

import csv
import io
import math
from typing import BinaryIO

import numpy as np

from models.studies.fair_terms import SOLVED, FairTerms
from storage.reports.document import Cell, Table
from storage.reports.explanation import as_text
from storage.reports.formats import counted, fixed

_MOST_ROWS = 200


def table(found: FairTerms) -> Table:
    """Return the first rows' solutions, to about five digits."""
    largest = np.nanmax(np.abs(found.value), initial=0)
    decimals = min(max(4 - math.floor(math.log10(largest)), 0), 8) if largest else 2
    shown = zip(found.policy_id[:_MOST_ROWS], found.value, found.error, found.status, strict=False)
    rows: list[list[Cell]] = [
        [str(name), fixed(value, decimals, error), status] for name, value, error, status in shown
    ]
    aim = f"guarantees cost as much as the charge {found.charge}" if found.charge else "the value equals the accounts"
    return Table(f"The {found.term} at which {aim}", ["Policy", found.term, "Status"], rows)


def conclusion(found: FairTerms) -> list[str]:
    """Return the lines that follow the table."""
    solved, rows = found.status.count(SOLVED), len(found.status)
    lines = [f"Solved {solved:,} of {counted(rows, 'model point')}, in {counted(found.valuations, 'valuation')}."]
    return lines + [f"The table has the first {_MOST_ROWS}; --out saves them all."] * (rows > _MOST_ROWS)


def write_csv(found: FairTerms, file: BinaryIO) -> None:
    """Write every row as CSV, to full precision. A row with no solution has empty cells."""
    writer = csv.writer(text := io.StringIO())
    writer.writerow(["policy_id", found.term, "error", "status"])
    for name, value, error, status in zip(found.policy_id, found.value, found.error, found.status, strict=True):
        writer.writerow([as_text(name), *((float(value), float(error)) if status == SOLVED else ("", "")), status])
    file.write(text.getvalue().encode("utf-8-sig"))
