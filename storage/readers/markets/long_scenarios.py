"""Read a long table of scenarios, which has a row for each scenario and time, in any order."""

import itertools
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from kernels.arrays import Floats
from models.errors import InputError
from models.markets.scenario_set import DEFLATOR, SCENARIO, TIME, ScenarioSet
from models.schema import AnyFile
from storage.readers.markets.scratch import DiskArray
from storage.readers.tables.blocks import read_blocks
from storage.readers.tables.faults import RowByRow
from storage.readers.tables.numbers import read_numbers
from storage.readers.tables.table import Column, Table

_RECORDS_AT_ONCE = 200_000


def read_long(path: Path, given: AnyFile, assets: Sequence[str] | None) -> ScenarioSet:
    """Return the deflator and the indices of the `assets`, or of every asset in the table if that is None."""
    name = str(given)
    tables = read_blocks(path, given, (SCENARIO, TIME, DEFLATOR))
    contents = _LongTable(name, next(tables), assets)
    for table in tables:
        contents.add(table)
    times = contents.common_times()
    return ScenarioSet(name, times, contents.in_order(times), range(len(contents.numbers)), contents.unread)


def _level_columns(table: Table, assets: Sequence[str] | None) -> dict[str, Column]:
    """Return the columns of the deflator, if there is one, and of each asset's index."""
    own = {DEFLATOR: deflator} if (deflator := table.find(DEFLATOR)) else {}
    if assets is None:
        assets = _other_headers(table)
        if not assets or "" in assets:
            raise table.fault("needs, beside scenario, time and deflator, only a headed column for each asset's index")
    columns = own | {name: table.require(name) for name in assets}
    for (one, column), (other, same) in itertools.combinations(columns.items(), 2):
        if column is same:
            raise table.fault(f"{one!r} and {other!r} both name the column {column.header}; spell it in one way")
    return columns


def _other_headers(table: Table) -> list[str]:
    """Return the headers other than scenario, time and deflator."""
    own = table.require(SCENARIO), table.require(TIME), table.find(DEFLATOR)
    return [column.header for column in table.columns if not any(column is known for known in own)]


def _times_and_levels(table: Table, columns: dict[str, Column]) -> list[Floats]:
    """Return a block's times and then each column's levels, or raise `InputError` with its faults."""
    scenario, time, faults = table.require(SCENARIO), table.require(TIME), RowByRow()
    times, *levels = read_numbers(table, time, *columns.values())
    table.report(faults, scenario.empty, scenario.header, lambda _: "is empty; give every row its scenario")
    table.report_errors(faults, scenario)
    table.report(faults, times < 0, time.header, lambda _: "is negative; give years from the valuation date")
    for (name, column), level in zip(columns.items(), levels, strict=True):
        table.report(faults, level <= 0, column.header, lambda _: "must be above 0; give a level, not a return")
        if name == DEFLATOR:
            wrong = (times == 0) & (np.abs(level - 1) > 1e-6)
            table.report(faults, wrong, column.header, lambda _: "must be 1 at time 0; divide it by its first value")
    faults.stop_if_faulty()
    return [times.round(6), *levels]


class _LongTable:
    """Gathers the blocks of a long table on disk, and then sorts them by scenario and time."""

    def __init__(self, name: str, first: Table, assets: Sequence[str] | None) -> None:
        columns = _level_columns(first, assets)
        if assets is None and (words := [header for header, column in columns.items() if not column.has_numbers]):
            raise first.fault(
                f"there are no numbers under {', '.join(words)}; remove what is not an asset's index, or name the"
                " assets to read under [funds]"
            )
        self._name, self._assets, self._columns = name, assets, list(columns)
        read = {column.header for column in columns.values()}
        self.unread = tuple(header for header in _other_headers(first) if header not in read)
        self.numbers: dict[str, int] = {}  # of the scenarios, by label
        self._rows: Counter[str] = Counter()
        self._times = np.empty(0)
        self._records = DiskArray(name, 3 + len(columns))  # a row's number, its scenario's, its time and its levels
        self.add(first)

    def add(self, table: Table) -> None:
        """Check one block, and append its rows to those on disk."""
        columns = _level_columns(table, self._assets)
        if self._columns != list(columns):
            raise table.fault(f"its columns change at row {table.rows[0]}; give every row the same")
        times, *levels = _times_and_levels(table, columns)
        labels, places = table.require(SCENARIO).words()
        self._rows.update(dict(zip(labels, np.bincount(places).tolist(), strict=True)))
        numbers = np.array([self.numbers.setdefault(label, len(self.numbers)) for label in labels])
        self._times = np.union1d(self._times, times)
        self._records.append(np.column_stack([table.rows, numbers[places], times, *levels]))

    def common_times(self) -> Floats:
        """Return the times, or raise `InputError` unless all scenarios have the same ones, from 0."""
        if len(self._rows) < 2:
            raise InputError(f"{self._name}: holds only one scenario; a mean and its error need many")
        ((usual, _),) = Counter(self._rows.values()).most_common(1)
        if odd := [label for label, rows in self._rows.items() if rows != usual]:
            typical = next(label for label, rows in self._rows.items() if rows == usual)
            raise InputError(
                f"{self._name}: its scenarios are of unequal length: scenario {odd[0]} has {self._rows[odd[0]]:,} rows,"
                f" but scenario {typical} has {usual:,}; give each the same times, once"
            )
        if usual < len(self._times):
            raise InputError(
                f"{self._name}: each scenario has {usual:,} rows, but there are {len(self._times):,} different times;"
                " give every scenario the same times"
            )
        if self._times[0] != 0:
            raise InputError(
                f"{self._name}: starts at time {self._times[0]:g}; count years from the valuation date, and give each"
                " scenario a row at time 0"
            )
        return self._times

    def in_order(self, times: Floats) -> dict[str, DiskArray]:
        """Return each column as [scenario, time], or raise `InputError` if a scenario has a time twice."""
        shape = len(self.numbers), len(times)
        columns = {column: DiskArray.zeros(self._name, *shape) for column in self._columns}
        source = DiskArray.zeros(self._name, *shape)  # the row that filled each place
        for first in range(0, len(self._records), _RECORDS_AT_ONCE):
            row, scenario, time, *levels = self._records[first : first + _RECORDS_AT_ONCE].T
            places = scenario.astype(np.int64), np.searchsorted(times, time)
            earlier = source[places]
            for cells, written in zip([source, *columns.values()], [row, *levels], strict=True):
                cells[places] = written
            other = np.where(earlier > 0, earlier, source[places])
            for twice in np.flatnonzero(other != row)[:1]:
                label = list(self.numbers)[int(scenario[twice])]
                one, another = sorted((int(row[twice]), int(other[twice])))
                raise InputError(
                    f"{self._name}, row {another}: scenario {label} has time {time[twice]:g} in row {one} too; give"
                    " each time once"
                )
        return columns
