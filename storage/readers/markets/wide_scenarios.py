"""Read scenarios as generators write them: a file for each asset, a row for each scenario and a column a month."""

import io
import json
import math
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from kernels.arrays import Floats
from models.errors import InputError
from models.markets.scenario_set import ScenarioSet
from models.schema import AnyFile
from storage.readers.files import File
from storage.readers.markets.scratch import DiskArray
from storage.readers.tables.blocks import opened
from storage.readers.tables.workbooks import Workbook, as_text, is_workbook

_MONTHS = 12
_LAYOUT = "a wide file has no header or labels: a row a scenario, and in it the index today and at each month"


def read_wide(files: Mapping[str, tuple[Path, AnyFile]]) -> ScenarioSet:
    """Return the scenarios in each asset's file, which is given by its path and as the run file names it."""
    columns = {asset: _read(*file) for asset, file in files.items()}
    shapes = {str(files[asset][1]): (len(cells), cells.width) for asset, cells in columns.items()}
    (scenarios, dates), *others = set(shapes.values())
    if others:
        sizes = ", ".join(f"{name} has {rows:,} of {width - 1:,} months" for name, (rows, width) in shapes.items())
        raise InputError(f"the scenarios are of unequal length or number: {sizes}; take all files from one set")
    return ScenarioSet(" and ".join(shapes), np.arange(dates) / _MONTHS, columns, range(scenarios))


def _read(path: Path, given: AnyFile) -> DiskArray:
    """Return one asset's index as [scenario, month], or raise `InputError` unless its rows are alike."""
    name = str(given)
    rows = _rows(path, given)
    if not (top := next(rows, None)):
        raise InputError(f"{name}: holds no scenario; {_LAYOUT}")
    _, first = top
    scenarios = DiskArray(name, len(first))
    scenarios.append(first)
    for place, levels in rows:
        if len(levels) != len(first):
            raise InputError(
                f"{place}: the scenarios are of unequal length: this has {len(levels):,} cells, but the first has"
                f" {len(first):,}; complete or remove it"
            )
        if levels[0] != first[0]:
            raise InputError(f"{place}, column 1: starts at {levels[0]:g}, but the first at {first[0]:g}; {_LAYOUT}")
        scenarios.append(levels)
    if len(scenarios) == 1:
        raise InputError(f"{name}: holds only one scenario; {_LAYOUT}")
    return scenarios


def _rows(path: Path, given: AnyFile) -> Iterator[tuple[str, Floats]]:
    """Yield each scenario's place in the file, and its index levels."""
    for row, line in enumerate(_lines(path, given), 1):
        if line := line.rstrip(",; \t\n\x1a"):
            yield (place := f"{given}, row {row}"), _levels(line, place)


def _lines(path: Path, given: AnyFile) -> Iterator[str]:
    """Yield the lines of a text file one at a time, or the rows of a sheet as lines."""
    with opened(path, str(given)) as stream:
        start = File.named(given, stream.read(4))
        stream.seek(0)
        if start.columns or (start.sheet and not is_workbook(start)):
            raise start.fault(f"has no {'columns' if start.columns else 'sheet'} to pick; {_LAYOUT}")
        if is_workbook(start):
            workbook = Workbook(File.named(given, stream.read()))
            sheet, *others = workbook.picked_sheets()
            if others:
                raise start.fault(f"has the sheets {', '.join(workbook.sheets)}; pick one as {{ file, sheet }}")
            yield from (";".join(map(as_text, row)) for row in workbook.rows(sheet))
        else:
            with io.TextIOWrapper(stream, json.detect_encoding(start.content), "replace") as lines:  # type: ignore[type-var]
                yield from lines


def _levels(line: str, place: str) -> Floats:
    """Return the index levels on one line, or raise `InputError` if one is not a positive number."""
    separator = next((mark for mark in ";\t," if mark in line), None)
    cells = line.replace('"', "").split(separator)
    levels = np.array([_number(cell.replace(",", ".")) for cell in cells])
    for column in np.flatnonzero(~(np.isfinite(levels) & (levels > 0)))[:1]:
        raise InputError(f"{place}, column {column + 1}: {cells[column][:40]!r} is not a number above 0; {_LAYOUT}")
    return levels


def _number(cell: str) -> float:
    """Return the number in a cell, or NaN if it holds none."""
    try:
        return float(cell)
    except ValueError:
        return math.nan
