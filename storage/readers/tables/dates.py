"""Read dates in the forms in which people write them. The order of day and month is never guessed."""

import datetime
import re
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kernels.arrays import Flags, Floats
from models.errors import Findings
from storage.readers.tables.table import Column, Table

_TIME = re.compile(r"[ T]\d{1,2}:\d\d(:\d\d(\.\d+)?)?( ?[AP]M|Z|[+-]\d\d:?\d\d)?$")
_DAY_MONTH_EITHER_WAY = re.compile(r"(\d{1,2})[./-] ?(\d{1,2})[./-] ?(\d{4})")
_UNAMBIGUOUS = (
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%Y.%m.%d",
    "%d %b %Y",
    "%d %B %Y",
    "%d-%b-%Y",
    "%d%b%Y",
    "%b %d, %Y",
    "%B %d, %Y",
)
_EXCEL_ZERO = datetime.date(1899, 12, 30)


class DateFormat(NamedTuple):
    """The user's pattern for dates, if there is one, and the name of the key or option that gives it."""

    pattern: str | None  # for `strptime`
    option: str  # by which the user gives one


class DateReader:
    """Reads the date columns of one table as ordinal days. A day above 12 in any of them settles the order for all."""

    def __init__(self, table: Table, columns: Sequence[Column], findings: Findings, given: DateFormat) -> None:
        self._table, self._columns, self._findings = table, columns, findings
        self._pattern, self._option = given

    def read(self, column: Column, used: Flags | bool = True) -> Floats:
        """Return ordinal days, with NaN for an empty or faulty cell. A fault is recorded in the `used` rows."""
        cells, which = column.words()
        days, problems = np.full(len(cells), np.nan), {}
        for number, cell in enumerate(cells):
            try:
                days[number] = self._parse(cell).toordinal() if cell else np.nan
            except ValueError as error:
                problems[number] = f"{cell!r} {error}"
        wrong = np.isin(which, list(problems)) & used
        self._table.report(self._findings, wrong, column.header, lambda row: problems[which[row]])
        return days[which]

    def _parse(self, cell: str) -> datetime.date:
        """Return the date in a cell, or raise `ValueError` with the rest of a message about it."""
        day = _TIME.sub("", cell)
        if self._pattern and (date := _parsed(cell, self._pattern) or _parsed(day, self._pattern)):
            return date
        if re.fullmatch(r"[0-9]{5}(\.0*)?", day):
            return _EXCEL_ZERO + datetime.timedelta(days=float(day))
        if (parts := _DAY_MONTH_EITHER_WAY.fullmatch(day)) and not self._pattern:
            date = _parsed("/".join(parts.groups()), self._order(parts))
        elif re.fullmatch(r"\d{8}", day):
            date = _parsed(day, "%Y%m%d")
        else:
            date = next(filter(None, (_parsed(day, pattern) for pattern in _UNAMBIGUOUS)), None)
        if date:
            return date
        if self._pattern:
            raise ValueError(f"does not fit {self._option} {self._pattern!r}; correct the one or the other")
        raise ValueError(f"is not a date that we know; write it as 2026-09-30, or give its pattern as {self._option}")

    def _order(self, parts: re.Match[str]) -> str:
        """Return the pattern for a date such as 1/06/2014, or raise `ValueError` if nothing settles it."""
        if len(self._orders) == 1:
            return next(iter(self._orders))
        if int(parts[1]) == int(parts[2]):
            return "%d/%m/%Y"
        mark = parts[0][len(parts[1])]
        cause = "the file has dates both ways round" if self._orders else "no other date settles it"
        raise ValueError(
            f"could be day first or month first, and {cause}; "
            f'give {self._option} "%d{mark}%m{mark}%Y" or "%m{mark}%d{mark}%Y"'
        )

    @cached_property
    def _orders(self) -> set[str]:
        """The orders of day and month that some date in the table needs."""
        cells = (_TIME.sub("", cell) for column in self._columns for cell in column.words()[0])
        pairs = [(int(parts[1]), int(parts[2])) for parts in map(_DAY_MONTH_EITHER_WAY.fullmatch, cells) if parts]
        return {"%d/%m/%Y" if first > 12 else "%m/%d/%Y" for first, second in pairs if (first > 12) != (second > 12)}


def looks_dated(column: Column, pattern: str | None) -> bool:
    """Return whether a column's first cell is a date that cannot be a number, as 2026-09-30 is and 20260930 is not."""
    cell = _TIME.sub("", column.cell(int(np.argmin(column.empty))))
    dated = _DAY_MONTH_EITHER_WAY.fullmatch(cell) or any(_parsed(cell, form) for form in (*_UNAMBIGUOUS, pattern or ""))
    return bool(dated and cell and not cell.isdecimal())


def _parsed(text: str, pattern: str) -> datetime.date | None:
    """Return the date if the text fits the `strptime` pattern, and otherwise None."""
    try:
        return datetime.datetime.strptime(text, pattern).date()
    except (ValueError, re.error):
        return None
