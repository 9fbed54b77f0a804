"""One asset's scenarios as generators write them: no header, a row a scenario and a column a month, from today."""

import codecs
import io
import math
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from kernels.arrays import Floats
from models.errors import InputError
from models.markets.scenario_set import ScenarioSet
from storage.readers.markets.scratch import DiskArray
from storage.readers.tables.blocks import opened

_MONTHS = 12
_LAYOUT = "a wide file is text with no header or labels: a row a scenario, and in it the index today and at each month"


def read_wide(files: Mapping[str, tuple[Path, str]]) -> ScenarioSet:
    """From each asset's path and the name that it was given by."""
    columns = {asset: _read(*file) for asset, file in files.items()}
    shapes = {files[asset][1]: (len(cells), cells.width) for asset, cells in columns.items()}
    (scenarios, dates), *others = set(shapes.values())
    if others:
        sizes = ", ".join(f"{name} has {rows:,} of {width - 1:,} months" for name, (rows, width) in shapes.items())
        raise InputError(f"the scenarios are of unequal length or number: {sizes}; take all files from one set")
    return ScenarioSet(" and ".join(shapes), np.arange(dates) / _MONTHS, columns, range(scenarios))


def _read(path: Path, name: str) -> DiskArray:
    rows = _rows(path, name)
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


def _rows(path: Path, name: str) -> Iterator[tuple[str, Floats]]:
    with opened(path, name) as file:
        encoding = "utf-16" if file.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig"
        file.seek(0)
        with io.TextIOWrapper(file, encoding, "replace") as lines:  # type: ignore[type-var]
            for row, line in enumerate(lines, 1):
                if line := line.rstrip(",; \t\n\x1a"):
                    yield (place := f"{name}, row {row}"), _levels(line, place)


def _levels(line: str, place: str) -> Floats:
    separator = next((mark for mark in ";\t," if mark in line), None)
    cells = line.replace('"', "").split(separator)
    levels = np.array([_number(cell.replace(",", ".")) for cell in cells])
    for column in np.flatnonzero(~(np.isfinite(levels) & (levels > 0)))[:1]:
        raise InputError(f"{place}, column {column + 1}: {cells[column][:40]!r} is not a number above 0; {_LAYOUT}")
    return levels


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return math.nan
