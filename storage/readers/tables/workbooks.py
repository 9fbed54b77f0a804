"""Read tables in Excel and OpenDocument workbooks."""

import datetime
import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook

from models.errors import InputError, suggest
from storage.readers.files import File
from storage.readers.tables import error_cells
from storage.readers.tables.table import HEADER_WITHIN, Column, Table, header_score, simplified

Rows = Sequence[Sequence[object]]
_RIVAL = 2 / 3  # of the best sheet's expected headers; a sheet with more could be the table too


def is_workbook(file: File) -> bool:
    """Return whether the file starts as a ZIP archive or an old Office document does."""
    return file.content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


class Workbook:
    """An open workbook, which raises `InputError` if it turns out to be damaged."""

    def __init__(self, file: File) -> None:
        self._file = file
        with self._reading():
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(file.content))
        self.sheets = self._book.sheet_names

    def picked_sheets(self) -> list[str]:
        """Return the sheet that the file's reference picks by name or by number from 1, or else every sheet."""
        if (picked := self._file.sheet) is None:
            return self.sheets
        for sheet in sorted(self.sheets, key=lambda sheet: sheet != picked):
            if simplified(sheet) == simplified(str(picked)):
                return [sheet]
        if isinstance(picked, int) and picked <= len(self.sheets):
            return [self.sheets[picked - 1]]
        raise self._file.fault(f"has no sheet {picked!r}; {suggest(str(picked), self.sheets)}")

    def rows(self, sheet: str) -> Rows:
        """Return a sheet's rows from cell A1, so that places in the list are places in the sheet."""
        with self._reading():
            return self._book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """Turn any failure of the workbook library into an `InputError`."""
        try:
            yield
        except BaseException as error:
            # On some damaged files the library panics, with an exception that cannot be imported.
            if not isinstance(error, CalamineError | OSError | ValueError) and type(error).__name__ != "PanicException":
                raise
            raise self._file.fault(f"cannot be opened as a workbook ({error}); save it again, unprotected") from None


def read(file: File, expected: Sequence[str]) -> Table:
    """Return the table on the picked sheet, or else on the one sheet that has the `expected` headers."""
    with_errors = error_cells.shown_as_text(file)
    workbook = Workbook(with_errors or file)
    found = []
    for sheet in workbook.picked_sheets():
        rows = workbook.rows(sheet)
        scores = [header_score(map(as_text, row), expected) for row in rows[:HEADER_WITHIN]]
        if any(filled for _, filled in scores):
            ranks = [(known, min(filled, 2) if known else filled) for known, filled in scores]  # a lone cell is a title
            start = ranks.index(max(ranks))
            found.append((scores[start][0], sheet, rows, start))
    if not found:
        raise file.fault("is empty" if file.sheet is None else f"the sheet {file.sheet} is empty")
    best, sheet, rows, start = max(found, key=lambda candidate: candidate[0])
    others = [name for _, name, _, _ in found if name != sheet]
    if expected and others and not best:
        raise file.fault(
            f"no sheet has a header such as {expected[0]!r}; pick one as {{ file = ..., sheet = ... }}. Its sheets:"
            f" {', '.join(workbook.sheets)}"
        )
    if len(rivals := [name for score, name, _, _ in found if score > _RIVAL * best]) > 1:
        raise file.fault(
            f"the sheets {', '.join(rivals)} could each be the table; pick one as {{ file = ..., sheet = ... }}"
        )
    table = Table(
        f"{file.name}, sheet {sheet}" if others or file.sheet else file.name,
        tuple(_column(as_text(header), cells) for header, *cells in zip(*rows[start:], strict=True)),
        np.arange(start + 2, len(rows) + 1),
        titles=tuple(" ".join(map(as_text, row)).strip() for row in rows[:start]),
        rows_above=tuple(tuple(as_text(cell).strip() for cell in row) for row in rows[:start]),
        unread=f"{file.name}: only the sheet {sheet} was read, and not {', '.join(others)}" if others else "",
    )
    if not with_errors:
        _refuse_gaps(table)
    return table


def _refuse_gaps(table: Table) -> None:
    """Raise `InputError` for an empty cell, in a format where an error reads as one."""
    in_use = ~np.logical_and.reduce([column.empty for column in table.columns])
    for column in table.columns:
        if column.header and (gaps := np.flatnonzero(column.empty & in_use)).size:
            raise InputError(
                f"{table.place(gaps[0], column.header)}: is empty or an error such as #N/A, and in this format the two"
                " cannot be told apart; save the workbook as .xlsx"
            )


def _column(header: str, cells: list[object]) -> Column:
    """Return a sheet's cells as a column that keeps their true numbers."""
    numbers = np.array([cell if type(cell) in (int, float) else np.nan for cell in cells], dtype=float)
    return Column(header.strip(), pa.array(map(as_text, cells), pa.string(), size=len(cells)), numbers)


def as_text(cell: object) -> str:
    """Return a cell as the sheet shows it, so that the id 7 is not 7.0."""
    match cell:
        case float() if cell.is_integer():
            return str(int(cell))
        case datetime.datetime():
            return cell.date().isoformat()
        case _:
            return str(cell)
