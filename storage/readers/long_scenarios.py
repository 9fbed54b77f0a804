"""A long table of scenarios: a row for each scenario and time, in any order."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from kernels.arrays import Floats
from models.errors import InputError
from models.markets.scenario_set import DEFLATOR, SCENARIO, TIME, ScenarioSet
from storage.readers.blocks import read_blocks
from storage.readers.faults import RowByRow
from storage.readers.numbers import read_numbers
from storage.readers.scratch import mapped, scratch, zeros
from storage.readers.table import Column, Table

_KEYS = 3  # a record starts with its row's number, its scenario's and its time
_RECORDS_AT_ONCE = 200_000


def read_long(path: Path, name: str, assets: Sequence[str] | None) -> ScenarioSet:
    """Of the `assets`, or else of every column that the table has besides its own three."""
    contents = _Contents(name, assets)
    with scratch(name) as file:
        for table in read_blocks(path, name, (SCENARIO, TIME, DEFLATOR)):
            file.write(contents.records(table).data)
        times = contents.common_times()
        records = mapped(file, contents.rows.total(), _KEYS + len(contents.columns))
    cells = _in_order(records, list(contents.numbers), times, name)
    columns = dict(zip(contents.columns, cells, strict=True))
    return ScenarioSet(name, times, columns, range(len(contents.numbers)), contents.unread)


class _Contents:
    """What the blocks of a table have been found to hold."""

    def __init__(self, name: str, assets: Sequence[str] | None) -> None:
        self._name, self._assets, self._times = name, assets, np.empty(0)
        self.numbers: dict[str, int] = {}  # of the scenarios, by label
        self.rows: Counter[str] = Counter()
        self.columns: list[str] = []
        self.unread: tuple[str, ...] = ()

    def records(self, table: Table) -> Floats:
        scenario, time = table.require(SCENARIO), table.require(TIME)
        columns = self._levels(table, scenario, time)
        times, *levels = read_numbers(table, time, *columns.values())
        faults = RowByRow()
        table.report(faults, scenario.empty, scenario.header, lambda _: "is empty; give every row its scenario")
        table.report_errors(faults, scenario)
        table.report(faults, times < 0, time.header, lambda _: "is negative; give years from the valuation date")
        for (name, column), level in zip(columns.items(), levels, strict=True):
            table.report(faults, level <= 0, column.header, lambda _: "must be above 0; give a level, not a return")
            if name == DEFLATOR:
                wrong = (times == 0) & (np.abs(level - 1) > 1e-6)
                table.report(
                    faults, wrong, column.header, lambda _: "must be 1 at time 0; divide it by its first value"
                )
        faults.stop_if_faulty()

        labels, places = scenario.words()
        self.rows.update(dict(zip(labels, np.bincount(places).tolist(), strict=True)))
        numbers = np.array([self.numbers.setdefault(label, len(self.numbers)) for label in labels])
        times = times.round(6)
        self._times = np.union1d(self._times, times)
        return np.column_stack([table.rows, numbers[places], times, *levels])

    def _levels(self, table: Table, *keys: Column) -> dict[str, Column]:
        own = {DEFLATOR: deflator} if (deflator := table.find(DEFLATOR)) else {}
        others = [c.header for c in table.columns if not any(c is known for known in (*keys, *own.values()))]
        if self._assets is None and (not others or "" in others):
            raise table.fault("needs, beside scenario, time and deflator, only a headed column for each asset's index")
        columns = own | {name: table.require(name) for name in (others if self._assets is None else self._assets)}
        if self.columns and self.columns != list(columns):
            raise table.fault(f"its columns change at row {table.rows[0]}; give every row the same")
        read = {column.header for column in columns.values()}
        self.columns, self.unread = list(columns), tuple(header for header in others if header not in read)
        return columns

    def common_times(self) -> Floats:
        if len(self.rows) < 2:
            raise InputError(f"{self._name}: holds only one scenario; a mean and its error need many")
        ((usual, _),) = Counter(self.rows.values()).most_common(1)
        if odd := [label for label, rows in self.rows.items() if rows != usual]:
            typical = next(label for label, rows in self.rows.items() if rows == usual)
            raise InputError(
                f"{self._name}: its scenarios are of unequal length: scenario {odd[0]} has {self.rows[odd[0]]:,} rows,"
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


def _in_order(records: Floats, labels: list[str], times: Floats, name: str) -> Floats:
    """As [column, scenario, time]."""
    cells = zeros(name, records.shape[1] - _KEYS + 1, len(labels) * len(times))
    source = cells[0]  # the row that filled each place
    for first in range(0, len(records), _RECORDS_AT_ONCE):
        row, scenario, time, *levels = records[first : first + _RECORDS_AT_ONCE].T
        places = scenario.astype(np.int64) * len(times) + np.searchsorted(times, time)
        earlier = source[places]
        cells[:, places] = [row, *levels]
        other = np.where(earlier > 0, earlier, source[places])
        for twice in np.flatnonzero(other != row)[:1]:
            one, another = sorted((int(row[twice]), int(other[twice])))
            raise InputError(
                f"{name}, row {another}: scenario {labels[int(scenario[twice])]} has time {time[twice]:g} in row {one}"
                " too; give each time once"
            )
    return cells[1:].reshape(-1, len(labels), len(times))
