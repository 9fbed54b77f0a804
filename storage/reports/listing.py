"""This module adds a long sheet of columns to a workbook, as XML, since XlsxWriter takes five times as long."""

import io
import math
import re
from collections.abc import Mapping
from typing import Any
from xml.sax.saxutils import escape
from zipfile import ZIP_DEFLATED, ZipFile

from numpy.typing import NDArray
from xlsxwriter.utility import xl_col_to_name

_LONGEST_TEXT = 32_767  # that Excel holds in a cell
# A workbook writes these as _xHHHH_: what XML cannot hold, and an underscore that would seem to start such a code.
_CODED = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_BLANK_ROW = re.compile(r'<row r="(?!1")\d+".*?</row>')


def filled(workbook: bytes, sheet: int, columns: Mapping[str, NDArray[Any]]) -> bytes:
    """Return the workbook with the columns in the sheet of this number, which `Sheet.listing` has laid out."""
    content = io.BytesIO()
    with ZipFile(io.BytesIO(workbook)) as old, ZipFile(content, "w") as new:
        for member in old.infolist():
            part = old.read(member)
            if member.filename == f"xl/worksheets/sheet{sheet}.xml":
                part = _BLANK_ROW.sub(lambda blank: _rows(columns, blank[0]), part.decode()).encode()
            new.writestr(member, part, ZIP_DEFLATED, compresslevel=1)
    return content.getvalue()


def _rows(columns: Mapping[str, NDArray[Any]], blank_row: str) -> str:
    """Return the XML of all rows below the header, in the styles of the `blank_row`."""
    styles = re.findall(r' s="(\d+)"', blank_row)
    cells = [
        _cells(column, xl_col_to_name(place), style)
        for place, (column, style) in enumerate(zip(columns.values(), styles, strict=True))
    ]
    return "".join(f'<row r="{number}">{"".join(row)}</row>' for number, row in enumerate(zip(*cells, strict=True), 2))


def _cells(column: NDArray[Any], letter: str, style: str) -> list[str]:
    """Return the XML of each of a column's cells. Empty text, and a number that is not finite, have none."""
    values = enumerate(column.tolist(), 2)
    if column.dtype.kind in "biuf":
        return [f'<c r="{letter}{row}" s="{style}"><v>{x:.16G}</v></c>' * math.isfinite(x) for row, x in values]
    return [text and f'<c r="{letter}{row}" s="{style}" t="inlineStr">{_inline(text)}</c>' for row, text in values]


def _inline(text: str) -> str:
    """Return the XML of literal text, which is never a formula or a link."""
    coded = _CODED.sub(lambda found: f"_x{ord(found[0]):04X}_", text[:_LONGEST_TEXT])
    return f'<is><t xml:space="preserve">{escape(coded)}</t></is>'
