"""This module writes one sheet of an Excel workbook. Text is never interpreted as a formula or a link."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from numpy.typing import NDArray
from xlsxwriter import Workbook
from xlsxwriter.format import Format

from storage.reports.document import Cell, Number, Table

TITLE = {"bold": True, "font_size": 12, "font_color": "#005a8f"}
_HEADER: dict[str, Any] = {"bold": True, "bottom": 1, "bg_color": "#f3f6f8", "text_wrap": True}
_TOTAL: dict[str, Any] = {"bold": True, "top": 1}
QUIET = {"font_color": "#5d6975"}


class Sheet:
    """A `Sheet` adds a worksheet to a workbook and fills it from the top down."""

    def __init__(self, book: Workbook, name: str) -> None:
        self._book = book
        self._row = 0
        self._sheet = book.add_worksheet(re.sub(r"[\[\]:*?/\\'\x00-\x1f]", " ", name)[:31].strip())
        self._sheet.hide_gridlines(2)
        self._sheet.set_landscape()
        self._sheet.fit_to_pages(1, 0)
        self._formats: dict[tuple[Any, ...], Format] = {}
        self._widths: dict[int, int] = {}

    def lines(self, texts: Iterable[str], style: dict[str, Any]) -> None:
        """Write each text on a row of its own, in the first column."""
        for text in texts:
            self._text(0, text, self._format(style))
            self._row += 1

    def table(self, table: Table) -> None:
        """Write a table with its title and note. Standard errors go in a column beside their figures."""
        columns = range(len(table.headers))
        sampled = [any(_has_error(row[column]) for row in table.rows) for column in columns]
        column_indices = [column + sum(sampled[:column]) for column in columns]
        self.lines([table.title], TITLE)
        for column, column_index in enumerate(column_indices):
            style = _HEADER | {"align": "right" if table.is_numeric(column) else "left"}
            for offset, header in enumerate([table.headers[column], "Standard error"][: 1 + sampled[column]]):
                self._cell(column_index + offset, header, style)
        self._row += 1
        for number, row in enumerate(table.rows):
            style = _TOTAL if table.is_total(number) else {}
            for column_index, cell, has_errors in zip(column_indices, row, sampled, strict=True):
                self._cell(column_index, cell, style)
                if has_errors:
                    self._cell(column_index + 1, _error_cell(cell), style | QUIET)
            self._row += 1
        self.lines([table.note, ""] if table.note else [""], QUIET)

    def listing(self, columns: Mapping[str, NDArray[Any]]) -> None:
        """Write a frozen header row with filters, and a blank last row, whose styles `listing.filled` then copies."""
        plain, amount = self._format({}), self._format({"num_format": "#,##0.00"})
        for column_index, (name, column) in enumerate(columns.items()):
            self._cell(column_index, name, _HEADER)
            self._sheet.write_blank(len(column), column_index, None, amount if column.dtype.kind in "biuf" else plain)
        self._sheet.freeze_panes(1, 1)
        self._sheet.autofilter(0, 0, len(column), len(columns) - 1)

    def _cell(self, column_index: int, cell: Cell, style: dict[str, Any]) -> None:
        """Write text or a number in the current row, and widen the column to fit it."""
        text = cell if isinstance(cell, str) else cell.text
        if (width := min(max(len(text) + 3, 14), 60)) > self._widths.get(column_index, 0):
            self._widths[column_index] = width
            self._sheet.set_column(column_index, column_index, width)
        if isinstance(cell, str):
            self._text(column_index, text, self._format(style | {"text_wrap": True}))
        elif math.isfinite(cell.value):
            value, pattern = _excel_value_and_format(cell)
            self._sheet.write_number(self._row, column_index, value, self._format(style | {"num_format": pattern}))
        else:
            self._text(column_index, text, self._format(style | {"align": "right"}))

    def _text(self, column_index: int, text: str, as_text: Format) -> None:
        """Write literal text in the current row."""
        if not text:
            self._sheet.write_blank(self._row, column_index, None, as_text)
        elif text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take it for its own markup
            self._sheet.write_rich_string(self._row, column_index, text[:1], as_text, text[1:], as_text)
        else:
            self._sheet.write_string(self._row, column_index, text, as_text)

    def _format(self, style: dict[str, Any]) -> Format:
        """Return the workbook's cell format for a style, creating it on first use."""
        if (key := tuple(style.items())) not in self._formats:
            self._formats[key] = self._book.add_format(style | {"valign": "top"})
        return self._formats[key]


def _has_error(cell: Cell) -> bool:
    """Return whether the cell is a number that shows a standard error."""
    return isinstance(cell, Number) and bool(cell.error)


def _error_cell(cell: Cell) -> Cell:
    """Return a cell's standard error as a cell of its own, or an empty cell if it shows none."""
    if isinstance(cell, Number) and cell.error:
        return Number(cell.standard_error, cell.error, scale=cell.scale, suffix=cell.suffix)
    return ""


def _excel_value_and_format(number: Number) -> tuple[float, str]:
    """Return a number's unrounded value in the page's unit, and the Excel format that shows it as the page does."""
    if number.prefix:
        value, pattern = _excel_value_and_format(
            replace(number, text=number.text.removeprefix(number.prefix), prefix="")
        )
        return value, "".join(f"\\{letter}" for letter in number.prefix) + pattern
    decimals = re.findall(r"\.(\d+)", number.text)
    pattern = "#,##0" + ("." + "0" * len(decimals[0]) if decimals else "")
    if not number.suffix and "e" in number.text:
        return number.value, pattern.removeprefix("#,##") + "E+00"
    if number.suffix == "%":
        return number.value / number.scale / 100, f"{pattern}%"
    if (
        number.suffix and number.scale > 1
    ):  # each cell has its own unit, so keep the amount whole and let commas scale what is shown
        return number.value, pattern + "," * round(math.log10(number.scale) / 3) + f'"{number.suffix}"'
    return number.value / number.scale, pattern
