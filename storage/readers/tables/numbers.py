"""Read numbers in the forms in which people write them: 1234.5, 1.234,5, 1 234,5, 1,234.5 or 1.5%."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kernels.arrays import Flags, Floats
from models.errors import Findings
from storage.readers.tables import error_cells
from storage.readers.tables.faults import RowByRow
from storage.readers.tables.table import Column, Table, as_flags

_GROUPING_SPACES = " '’\u00a0\u202f\u2009"  # separate thousands, and never mark decimals
_MARKS = {".": ",", ",": "."}  # a decimal mark, and what separates thousands beside it


def _pattern(mark: str) -> str:
    """Return the regular expression for a number that has this decimal mark."""
    grouped = rf"[1-9]\d{{0,2}}(\{_MARKS[mark]}\d{{3}})+|[1-9]\d{{0,2}}([{_GROUPING_SPACES}]\d{{3}})+"
    ending = rf"([eE][+-]?\d+)?[{_GROUPING_SPACES}]?"
    with_decimals = rf"(\d+|{grouped})\{mark}\d*|\{mark}\d+"
    return rf"^[+\-−]?((\d+|{with_decimals}){ending}%?|({grouped}){ending})$"  # so 1,125% has decimals


class NumberReader:
    """Reads the numeric columns of one table. `1,234` is settled by its own column, or else by the others."""

    def __init__(self, table: Table, columns: Sequence[Column], findings: Findings) -> None:
        self._table, self._columns, self._findings = table, columns, findings
        self._read: dict[int, tuple[Floats, list[tuple[Flags, str]]]] = {}
        self._casts: dict[int, Floats | None] = {}
        self._readable: dict[int, dict[str, Flags]] = {}

    def read(self, column: Column, used: Flags | bool = True) -> Floats:
        """Return the numbers, with NaN for an empty or faulty cell. A fault is recorded in the `used` rows."""
        if id(column) not in self._read:
            self._read[id(column)] = self._parse(column)
        numbers, problems = self._read[id(column)]
        for wrong, problem in problems:
            self._table.refuse(self._findings, column, wrong & used, problem)
        return numbers

    def _parse(self, column: Column) -> tuple[Floats, list[tuple[Flags, str]]]:
        """Return a column's numbers, and each kind of fault with the rows that have it."""
        numbers = self._plain(column)
        problems: list[tuple[Flags, str]] = []
        if numbers is None or (column.numbers is None and self._points_may_group):
            numbers, problems = self._localised(column)
        if (infinite := np.isinf(numbers)).any():
            problems.append((infinite, "is not a finite number; where no limit is meant, leave the cell empty"))
            numbers = np.where(infinite, np.nan, numbers)
        return numbers, problems

    def _plain(self, column: Column) -> Floats | None:
        """Return the numbers by a fast cast, or None unless all are true numbers or text such as 1234.5."""
        if id(column) not in self._casts:
            numbers = column.numbers
            if numbers is None:
                with suppress(pa.ArrowInvalid):
                    numbers = _cast(pc.if_else(column.empty, None, column.text) if column.empty.any() else column.text)
            whole = numbers is not None and (np.isnan(numbers) == column.empty).all()
            self._casts[id(column)] = numbers if whole else None
        return self._casts[id(column)]

    def _localised(self, column: Column) -> tuple[Floats, list[tuple[Flags, str]]]:
        """Parse a column that may have decimal commas, thousands separators or percent signs."""
        readable = self._readable_by(column)
        marks = self._evidence(column) or self._table_evidence
        either = readable["."] & readable[","] & column.matches("[.,]")
        if not marks and self._table.separator != ";":
            # With no sign of decimal commas, 1.234 is what it seems. 1,234 is still open.
            marks, ambiguous = {"."}, either & column.matches(",")
        else:
            ambiguous = either & (len(marks) != 1)
        mixed = np.zeros_like(either)
        if len(self._evidence(column)) > 1:
            mixed = min((readable[mark] & ~readable[other] for mark, other in _MARKS.items()), key=np.sum)

        numbers = np.full(len(self._table), np.nan) if column.numbers is None else column.numbers.copy()
        for mark in sorted(_MARKS, key=lambda mark: mark in marks):
            rows = readable[mark] & ~ambiguous & ~mixed
            numbers[rows] = _convert(column.text.filter(rows), mark)
        unreadable = np.isnan(numbers) & ~column.empty & ~ambiguous & ~mixed
        errors = column.matches(error_cells.ERROR_CELL) if unreadable.any() else unreadable
        formulas = errors & column.matches(error_cells.NOT_CALCULATED) if errors.any() else errors
        return numbers, [
            (formulas, error_cells.advice(error_cells.NOT_CALCULATED)),
            (errors & ~formulas, error_cells.advice("")),
            (unreadable & ~errors, "is not a number; write digits only"),
            (ambiguous, "could hold decimals or thousands, and no other cell settles it; remove thousands separators"),
            (mixed, "has another decimal mark than the rest of its column; use one throughout"),
        ]

    def _readable_by(self, column: Column) -> dict[str, Flags]:
        """Return, for each decimal mark, which cells are numbers if that is the mark."""
        if id(column) not in self._readable:
            written = True if column.numbers is None else np.isnan(column.numbers)
            matches = {mark: column.matches(_pattern(mark)) for mark in _MARKS}
            self._readable[id(column)] = {mark: found & written for mark, found in matches.items()}
        return self._readable[id(column)]

    def _evidence(self, column: Column) -> set[str]:
        """Return the decimal marks without which some cell of the column is no number."""
        readable = self._readable_by(column)
        return {mark for mark, other in _MARKS.items() if (readable[mark] & ~readable[other]).any()}

    @cached_property
    def _table_evidence(self) -> set[str]:
        """The decimal marks that some cell in any of the numeric columns needs."""
        return set().union(*map(self._evidence, self._columns))

    @cached_property
    def _points_may_group(self) -> bool:
        """Whether the table gives any sign that the point in 1.234 separates thousands."""
        written = (column for column in self._columns if self._plain(column) is None)
        return self._table.separator == ";" or any("," in self._evidence(column) for column in written)


def _cast(text: pa.Array) -> Floats:
    """Convert plainly written numbers to floats, with NaN for a null."""
    return np.asarray(text.cast(pa.float64()).to_numpy(zero_copy_only=False), dtype=float)


def _convert(text: pa.Array, mark: str) -> Floats:
    """Convert numbers that are written with this decimal mark to floats."""
    bare = pc.replace_substring_regex(text, rf"^\+|[{_GROUPING_SPACES}{_MARKS[mark]}]", "")
    bare = pc.replace_substring(pc.replace_substring(bare, mark, "."), "−", "-")
    # Moving the exponent, and not dividing, makes 1.1% the very number that 0.011 is.
    bare = pc.replace_substring_regex(bare, "^([^eE]*)%$", r"\1e-2")
    return _cast(pc.utf8_rtrim(bare, "%")) / np.where(as_flags(pc.ends_with(bare, "%")), 100, 1)


def read_numbers(table: Table, *columns: Column) -> list[Floats]:
    """Return the numbers in each column, or raise `InputError` if a cell is empty or is no number."""
    findings = RowByRow()
    reader = NumberReader(table, columns, findings)
    numbers = [reader.read(column) for column in columns]
    for column in columns:
        table.report(findings, column.empty, column.header, lambda _: "is empty; fill it in or remove the row")
    findings.stop_if_faulty()
    return numbers
