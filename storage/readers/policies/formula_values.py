"""Work out the formulas of `[columns]` for the rows of a policy file."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
import pyarrow as pa

from kernels.arrays import Flags, Floats
from models.errors import Findings
from models.settings import Settings
from models.time import DAYS_PER_YEAR
from storage.readers.policies.mapping import VALUATION_DATE, ColumnMapping
from storage.readers.tables.dates import DateFormat, DateReader
from storage.readers.tables.formulas import Formula, Reference
from storage.readers.tables.numbers import NumberReader
from storage.readers.tables.table import Column, Table, simplified


class FormulaValues:
    """Reads a table's numbers and dates, whose forms are settled by all the columns of their kind, into formulas."""

    def __init__(
        self, table: Table, numeric: Iterable[str], dated: Iterable[str], date_format: str | None, findings: Findings
    ) -> None:
        self._table, self._findings = table, findings
        self._numbers = NumberReader(table, self._columns(numeric), findings)
        self.dates = DateReader(table, self._columns(dated), findings, DateFormat(date_format, "date_format"))

    def evaluate(self, formula: Formula, rows: Flags, ours: Callable[[Reference], Floats]) -> tuple[Floats, Flags]:
        """Return a formula's values, and which rows give it anything. If all its cells are empty, so is it.

        `ours` gives our own columns. A fault is recorded for each of the `rows` in which the formula has no value.
        """
        cells = {cell: ours(cell) if cell.is_ours else self._read(cell, rows) for cell in formula.references}
        values = np.broadcast_to(formula.evaluate(cells.__getitem__), len(self._table))
        figures = self._columns([*formula.headers_of("number"), *formula.headers_of("date")])
        always_filled = not cells or any(cell.is_ours or cell.kind == "word" for cell in cells)
        filled = rows if always_filled else np.logical_or.reduce([~column.empty for column in figures])
        if formula.is_one_header:
            return values, filled
        advice = f"is empty, but {formula.text!r} needs it; write 0 if that is meant"
        for column in figures:
            needed = rows & filled & column.empty & np.isnan(values)
            self._table.report(self._findings, needed, column.header, lambda _: advice)
        undefined = rows & ~np.isfinite(values) & np.isfinite(sum(cells.values(), np.zeros(len(rows))))
        self._table.report(self._findings, undefined, formula.text, lambda _: "divides by zero; correct the row")
        return np.where(undefined, np.nan, values), filled

    def _read(self, reference: Reference, rows: Flags) -> Floats:
        """Return a column of the table as numbers, as dates in years, or as 1 where it holds the reference's word."""
        column = self._table.require(reference.name)
        if reference.kind == "number":
            return self._numbers.read(column, rows)
        if reference.kind == "date":
            return self.dates.read(column, rows) / DAYS_PER_YEAR
        self._table.report_errors(self._findings, column, rows)
        words, which = column.words()
        return is_word(words, reference.word)[which]

    def _columns(self, headers: Iterable[str]) -> list[Column]:
        return [self._table.require(header) for header in dict.fromkeys(headers)]


def with_word_columns(table: Table, mappings: list[ColumnMapping], settings: Settings, findings: Findings) -> Table:
    """Return the table with a column for each formula that gives words, and point the `mappings` at those.

    The product may be one of them, so they are worked out first, and cannot use our other columns.
    """
    columns: dict[Formula, Column] = {}

    def ours(reference: Reference) -> Floats:
        if reference.name != VALUATION_DATE:
            raise table.fault(f"a formula that gives a word can use only headers, and not our column {reference.name}")
        return np.full(len(table), settings.valuation_date.toordinal() / DAYS_PER_YEAR)

    for mapping in mappings:
        for name, formula in mapping.items():
            if not formula.words:
                continue
            if formula not in columns:
                numeric, dated = formula.headers_of("number"), formula.headers_of("date")
                values = FormulaValues(table, numeric, dated, settings.date_format, findings)
                chosen, _ = values.evaluate(formula, np.ones(len(table), dtype=bool), ours)
                words = pa.array([*formula.words, ""]).take(np.nan_to_num(chosen, nan=len(formula.words)).astype(int))
                columns[formula] = Column(f"{name}: {formula.text}", words)
            mapping[name] = replace(Formula.of_header(columns[formula].header), text=formula.text)
    return replace(table, columns=(*table.columns, *columns.values()))


def is_word(texts: list[str], word: str) -> Floats:
    """Return 1 for each text that is the word, in any case, and 0 for the others."""
    return np.array([simplified(text) == simplified(word) for text in texts], dtype=float)
