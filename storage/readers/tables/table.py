"""Tables and columns of cells, which remember the place of each cell in its file for messages."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kernels.arrays import Flags, Floats, Integers
from models.errors import FAULTS_SHOWN, Findings, InputError, suggest
from storage.readers.tables import error_cells

UNKNOWN = -1
_LISTED_SINGLY = 5  # faults of one kind
HEADER_WITHIN = 50  # rows
MOST_ROWS = 20_000_000
TOO_MANY_ROWS = f"has more than the {MOST_ROWS:,} rows that a table may have; split it"
_FIGURE = r"^[-+−]?[.,]?\d[\d\s.,:/'’-]*([eE][-+]?\d+)?[%+]?$"


@lru_cache(maxsize=4096)
def simplified(word: str) -> str:
    """Return a word in lower case with underscores for spaces and hyphens, so that its spellings match."""
    return re.sub(r"[\s_-]+", "_", word.strip().casefold())


def is_figure(cell: str) -> bool:
    """Return whether a cell is a number, or a date in digits, as opposed to a word or a note."""
    return bool(re.match(_FIGURE, cell))


def such_rows(count: int) -> str:
    """Return what a message about one row adds if there are more like it."""
    return f" ({count:,} such rows)" if count > 1 else ""


def look_up(words: Iterable[str], known: Mapping[str, int]) -> Integers:
    """Return each word's code in `known`, as it is spelt or else simplified, or `UNKNOWN`."""
    loosely = {simplified(word): code for word, code in known.items()}
    return np.array([known.get(word, loosely.get(simplified(word), UNKNOWN)) for word in words])


@dataclass(frozen=True)
class Column:
    """A column's cells as text. Where the file stored true numbers, `numbers` holds them, and NaN for other cells."""

    header: str
    cells: pa.Array
    numbers: Floats | None = None
    number: int = 0  # its place in the file, from 1
    captions: tuple[str, ...] = ()  # the cells above its header, where a header takes several rows
    renamed_from: str = ""

    @property
    def original_header(self) -> str:
        """The header in the file, whatever name the file's reference gives the column."""
        return self.renamed_from or self.header

    @cached_property
    def text(self) -> pa.Array:
        """The cells as trimmed strings, with "" for an empty one."""
        text = self.cells.cast(pa.string()).fill_null("")
        characters = np.frombuffer(text.buffers()[2] or b"", np.int8)  # signed, so that all but ASCII is negative
        if characters.min(initial=127) > ord(" "):
            return text
        return pc.utf8_trim(text, " \t\r\n\u00a0\u202f\u200b\ufeff")

    @cached_property
    def empty(self) -> Flags:
        """Whether each cell is empty."""
        if pa.types.is_primitive(self.cells.type):
            return as_flags(self.cells.is_null())
        return np.asarray(pc.binary_length(self.text).to_numpy() == 0)

    @property
    def has_numbers(self) -> bool:
        """Whether any cell starts as a number does."""
        return bool(self.matches(r"^[^\pL]*\d").any())

    def cell(self, row: int) -> str:
        """Return the text of one cell, by its index from 0."""
        return str(self.text[row].as_py())

    def matches(self, pattern: str) -> Flags:
        """Return whether the regular expression is found in each cell."""
        return as_flags(pc.match_substring_regex(self.text, pattern))

    def words(self) -> tuple[list[str], Integers]:
        """Return the distinct cells in order of first appearance, and each row's index among them."""
        encoded = self.text.dictionary_encode()
        return encoded.dictionary.to_pylist(), encoded.indices.to_numpy().astype(np.int64)

    def take(self, rows: Flags | Integers) -> "Column":
        """Return the column at the chosen rows only."""
        cells = self.cells.filter(rows) if rows.dtype == bool else self.cells.take(rows)
        return replace(self, cells=cells, numbers=None if self.numbers is None else self.numbers[rows])


def as_flags(mask: pa.Array) -> Flags:
    """Convert an Arrow array of booleans to NumPy."""
    return np.asarray(mask.to_numpy(zero_copy_only=False), dtype=bool)


@dataclass(frozen=True)
class Table:
    """The columns of one table. Its `rows` are numbered as a spreadsheet or an editor would show them."""

    name: str
    columns: tuple[Column, ...]
    rows: Integers
    separator: str = ""
    titles: tuple[str, ...] = ()  # the lines above the header
    rows_above: tuple[tuple[str, ...], ...] = ()  # the same, as cells
    unread: str = ""  # a warning of what else the file holds
    renamed: Mapping[str, str] = field(default_factory=dict)  # the file's own header or number, by our name
    widths: Integers | None = None  # the cells in each row, if some rows of a text file end early

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def headers(self) -> list[str]:
        """The header of each column."""
        return [column.header for column in self.columns]

    def find(self, *names: str) -> Column | None:
        """Return the column with the first of these headers that the table has, preferring one that the user named."""
        picked = set(map(simplified, self.renamed))
        for name in sorted(names, key=lambda name: simplified(name) not in picked):
            found = [column for column in self.columns if simplified(column.header) == simplified(name)]
            if len(found) > 1:
                found = [column for column in found if column.header == name] or found
            if len(found) > 1:
                raise self.fault(
                    f"{len(found)} columns are headed {name!r}; rename or remove all but one, or pick one by its number"
                    f" from 1: {{ file = ..., columns = {{ {simplified(name)} = NUMBER }} }}"
                )
            if found:
                return self.complete(found[0])
        return None

    def complete(self, column: Column) -> Column:
        """Return the column, or raise `InputError` if some row of a text file ends before it."""
        if self.widths is not None and (short := np.flatnonzero(as_flags(column.cells.is_null()))).size:
            raise InputError(
                f"{self.name}, row {self.rows[short[0]]}: ends before the column {column.header}; the header has more"
                f" cells, but this row has {self.widths[short[0]]}; complete or remove it{such_rows(short.size)}"
            )
        return column

    def require_names_among(self, known: Sequence[str]) -> None:
        """Raise `InputError` if the file reference's `columns` use a name that the reader has no use for."""
        for ours in self.renamed:
            if simplified(ours) not in map(simplified, known):
                raise self.fault(f"columns.{ours} is not a column that is read here; {suggest(ours, known)}")

    @property
    def warnings(self) -> list[str]:
        """The warnings about what the file holds that was not read."""
        found = [self.unread] if self.unread else []
        if self.widths is not None and (short := np.flatnonzero(self.widths < self.widths.max())).size:
            found.append(
                f"{self.name}, row {self.rows[short[0]]}: has fewer cells than the others{such_rows(short.size)}."
                " It was taken to lack only its last columns, which are not read; check that no other cell is missing"
            )
        return found

    def require(self, *names: str) -> Column:
        """Return the column that `find` gives, or raise `InputError` with the headers that the table has."""
        if column := self.find(*names):
            return column
        advice = suggest(names[0], self.headers)
        raise self.fault(f"no column is headed {' or '.join(map(repr, names))}; {advice}{self.elsewhere}")

    @property
    def elsewhere(self) -> str:
        """The end of a message about a missing column, which says what else the file holds."""
        return f". In {self.unread}" if self.unread else ""

    def take(self, rows: Flags | Integers) -> "Table":
        """Return the table at the chosen rows only."""
        if rows.dtype == bool and rows.all():
            return self
        columns = tuple(column.take(rows) for column in self.columns)
        widths = None if self.widths is None else self.widths[rows]
        return replace(self, columns=columns, rows=self.rows[rows], widths=widths)

    def without_subheaders(self) -> "Table":
        """Return the table from its first row that holds a figure, since a header may take several rows."""
        first = next((row for row in range(min(len(self), HEADER_WITHIN)) if self._has_figure(row)), 0)
        return self.take(np.arange(len(self)) >= first)

    def without_footnotes(self) -> "Table":
        """Return the table down to its last row that holds a figure."""
        last_rows = range(len(self))[::-1][:HEADER_WITHIN]
        return self.take(np.arange(len(self)) <= next(filter(self._has_figure, last_rows), len(self)))

    def _has_figure(self, row: int) -> bool:
        return any(is_figure(column.cell(row)) for column in self.columns)

    def fault(self, message: str) -> InputError:
        """Return an error whose message starts with the table's name."""
        return InputError(f"{self.name}: {message}")

    def place(self, row: int, header: str) -> str:
        """Return a cell's file, row and column as a message gives them."""
        if self.renamed.get(header, header) != header:
            header = f"{self.renamed[header]} (read as {header})"
        return f"{self.name}, row {self.rows[row]}, column {header}"

    def report(
        self,
        findings: Findings,
        wrong: Flags,
        header: str,
        explain: Callable[[int], str],
        kinds: Integers | None = None,
    ) -> None:
        """Record a fault for each `wrong` row. Many are worded once for each of their `kinds`, with a count."""
        rows = np.flatnonzero(wrong)
        if len(rows) <= _LISTED_SINGLY:
            findings.add(*(f"{self.place(row, header)}: {explain(row)}" for row in rows.tolist()))
            return
        kind = np.zeros(len(rows)) if kinds is None else kinds[rows]
        firsts, faults = np.sort(np.unique(kind, return_index=True)[1]), []
        for first in firsts[:FAULTS_SHOWN]:
            alike = rows[kind == kind[first]]
            others = f" ({len(alike):,} such rows, down to row {self.rows[alike[-1]]})" if len(alike) > 1 else ""
            faults.append(f"{self.place(alike[0], header)}: {explain(alike[0])}{others}")
        findings.add(*faults, count=len(firsts))

    def refuse(self, findings: Findings, column: Column, wrong: Flags, problem: str) -> None:
        """Record a fault for each `wrong` cell, quoting it."""
        self.report(findings, wrong, column.header, lambda row: f"{column.cell(row)!r} {problem}")

    def report_errors(self, findings: Findings, column: Column, used: Flags | bool = True) -> None:
        """Record a fault for each cell such as #N/A."""
        self.report(
            findings,
            column.matches(error_cells.ERROR_CELL) & used,
            column.header,
            lambda row: f"{column.cell(row)!r} {error_cells.advice(column.cell(row))}",
        )


def header_score(cells: Iterable[str], expected: Sequence[str]) -> tuple[int, int]:
    """Return how many of the expected headers a row holds, and how many of its cells are filled."""
    filled = [simplified(cell) for cell in cells if cell.strip()]
    return len(set(filled) & set(map(simplified, expected))), len(filled)
