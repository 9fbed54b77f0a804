"""Read a table in any format, which is known by the file's content and not by its name."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from storage.readers.files import File
from storage.readers.tables import delimited, workbooks
from storage.readers.tables.selection import numbered, with_our_names
from storage.readers.tables.table import MOST_ROWS, TOO_MANY_ROWS, Column, Table


def read_table(file: File, expected: Sequence[str] = ()) -> Table:
    """Return the table that a file holds, from the sheet and with the columns that its reference picks.

    Any of the `expected` headers marks the header row among title rows, and the sheet if none is picked.
    """
    expected = [*(theirs for theirs in file.columns.values() if isinstance(theirs, str)), *expected]
    if file.sheet is not None and not workbooks.is_workbook(file):
        raise file.fault(f"is not a workbook, so it has no sheet {file.sheet!r}; remove the key sheet")
    if workbooks.is_workbook(file):
        table = workbooks.read(file, expected)
    elif file.content.startswith(b"PAR1"):
        table = _read_parquet(file)
    elif is_xml(file):
        holds = "rates by age in XTbML" if b"<XTbML" in file.content[:500] else "XML or a web page"
        raise file.fault(f"holds {holds}, where a table is needed: CSV, Excel or Parquet")
    else:
        table = delimited.read(file, expected)
    table = _without_blanks(with_our_names(numbered(table), file.columns))
    if not len(table):
        raise file.fault("has no rows below its header")
    return table


def is_xml(file: File) -> bool:
    """Return whether the file starts with a tag, in any of the encodings that XML comes in."""
    return file.content[:64].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<")


def _read_parquet(file: File) -> Table:
    """Return the table in a Parquet file, with its rows numbered from 1."""
    import pyarrow.parquet

    try:
        parquet = pyarrow.parquet.ParquetFile(pa.BufferReader(file.content))
        stored = parquet.read() if parquet.metadata.num_rows <= MOST_ROWS else None
        if stored is not None:
            stored.validate(full=True)
            columns = tuple(map(parquet_column, stored.column_names, stored.columns))
            return Table(file.name, columns, np.arange(1, stored.num_rows + 1))
    except (pa.ArrowException, OSError, ValueError) as error:
        raise file.fault(f"is a damaged Parquet file ({error}); copy it again") from None
    raise file.fault(TOO_MANY_ROWS)


def parquet_column(header: str, chunks: pa.ChunkedArray) -> Column:
    """Return a Parquet column as cells, with its numbers if it is numeric. NaN counts as an empty cell."""
    cells, numbers = chunks.combine_chunks(), None
    if cells.type == pa.float32() or pa.types.is_decimal(cells.type):
        cells = cells.cast(pa.string())  # by way of its digits, 0.015 stays 0.015
        numbers = cells.cast(pa.float64()).to_numpy(zero_copy_only=False)
        cells = pc.if_else(np.isnan(numbers), None, cells)
    elif pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type):
        numbers = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        cells = pc.if_else(np.isnan(numbers), None, cells)
    else:
        try:
            cells = cells.cast(pa.string())
        except pa.ArrowException:
            cells = pa.array([None if cell is None else str(cell) for cell in cells.to_pylist()], pa.string())
    return Column(header.strip(), cells, numbers)


def _without_blanks(table: Table) -> Table:
    """Return the table without its empty rows, and without the empty columns that have no header."""
    blank = np.ones(len(table), dtype=bool)
    for column in table.columns:
        blank &= column.empty
        if not blank.any():
            break
    used = tuple(column for column in table.columns if column.header or not column.empty.all())
    return replace(table, columns=used).take(~blank)
