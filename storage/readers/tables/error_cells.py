"""Find the errors and uncalculated formulas in an .xlsx workbook, which its library would read as empty cells."""

import io
import re
import zipfile
import zlib
from dataclasses import replace

from models.errors import InputError
from storage.readers.files import LARGEST_UNPACKED, File

NOT_CALCULATED = "#NOT_CALCULATED!"
ERROR_CELL = r"^#(N/A|NV|[A-ZÀ-Ü_/0]+[!?])$"  # as Excel shows an error, in several languages

_ERROR_TYPE = re.compile(rb"""(<(?:\w+:)?c\s[^>]*\bt=["'])e(["'])""")
_FORMULA_CELL = re.compile(
    rb"<(?P<prefix>(?:\w+:)?)c(?P<attributes>\s[^>]*)?(?<!/)>\s*<(?P=prefix)f\b(?P<body>.*?)</(?P=prefix)c>", re.DOTALL
)
_VALUE = re.compile(rb"<(?:\w+:)?v(?:\s[^>]*)?>([^<]+)<")
_TYPE = re.compile(rb"""\st=["'](\w+)["']""")


def shown_as_text(file: File) -> File | None:
    """Return a copy in which errors and uncalculated formulas are text, or None if the file is not .xlsx."""
    if not file.content.startswith(b"PK"):
        return None
    copy = io.BytesIO()
    try:
        with zipfile.ZipFile(io.BytesIO(file.content)) as source, zipfile.ZipFile(copy, "w") as target:
            if "xl/workbook.xml" not in source.namelist():
                return None
            if sum(part.file_size for part in source.infolist()) > LARGEST_UNPACKED:
                raise file.fault("unpacks to more than 4 GiB; save it as CSV or Parquet")
            # A program that cannot calculate stores 0 for every formula, and asks Excel to do so on opening.
            zero_is_uncalculated = bool(re.search(rb'fullCalcOnLoad="(1|true)"', source.read("xl/workbook.xml")))
            for name in dict.fromkeys(source.namelist()):
                part = source.read(name)
                target.writestr(name, _marked(part, zero_is_uncalculated) if "worksheets/" in name else part)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError, IndexError) as error:
        raise file.fault(f"cannot be opened as a workbook ({error}); save it again, unprotected") from None
    return replace(file, content=copy.getvalue())


def _marked(sheet: bytes, zero_is_uncalculated: bool) -> bytes:
    """Return a sheet's XML with each error, and each formula that has no stored value, turned into a text cell."""

    def mark(cell: re.Match[bytes]) -> bytes:
        prefix, attributes, value = cell["prefix"], cell["attributes"] or b"", _VALUE.search(cell["body"])
        is_text = _TYPE.findall(attributes) == [b"str"]
        if is_text or (value and not (zero_is_uncalculated and value[1] == b"0")):
            return cell[0]
        opening = b'<%bc%b t="str">' % (prefix, _TYPE.sub(b"", attributes))
        return opening + b"<%bv>%b</%bv></%bc>" % (prefix, NOT_CALCULATED.encode(), prefix, prefix)

    if b'"e"' in sheet or b"'e'" in sheet:
        sheet = _ERROR_TYPE.sub(rb"\1str\2", sheet)
    return _FORMULA_CELL.sub(mark, sheet) if b"<f" in sheet or b":f" in sheet else sheet


def advice(cell: str) -> str:
    """Return the end of the message about a cell that holds an error."""
    if cell == NOT_CALCULATED:
        return "stands for a formula with no stored value; open the workbook in Excel, recalculate and save it"
    return "is a spreadsheet's error; correct the formula behind it"
