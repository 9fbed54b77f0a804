"""The one way in for every table, whatever its format."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from storage.readers import delimited, workbooks
from storage.readers.files import File
from storage.readers.table import Column, Table


def read_table(file: File, expected: Sequence[str] = ()) -> Table:
    """The `expected` headers, any or all of them, find the header among title rows and the sheet in a workbook."""
    if workbooks.is_workbook(file):
        table = workbooks.read(file, expected)
    elif file.content.startswith(b"PAR1"):
        table = _read_parquet(file)
    else:
        table = delimited.read(file, expected)
    table = _without_blanks(table)
    if not len(table):
        raise file.fault("has no rows below its header")
    return table


def _read_parquet(file: File) -> Table:
    import pyarrow.parquet

    try:
        stored = pyarrow.parquet.read_table(pa.BufferReader(file.content))
    except (pa.ArrowException, OSError, ValueError) as error:
        raise file.fault(f"is a damaged Parquet file ({error}); copy it again") from None
    columns = []
    for header, chunks in zip(stored.column_names, stored.columns, strict=True):
        cells, numbers = chunks.combine_chunks(), None
        if pa.types.is_floating(cells.type):
            cells = pc.if_else(pc.is_nan(cells), None, cells)
        if pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type) or pa.types.is_decimal(cells.type):
            numbers = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        elif pa.types.is_nested(cells.type) or pa.types.is_binary(cells.type):
            cells = pa.array([None if cell is None else str(cell) for cell in cells.to_pylist()], pa.string())
        columns.append(Column(header.strip(), cells, numbers))
    return Table(file.name, tuple(columns), np.arange(1, stored.num_rows + 1))


def _without_blanks(table: Table) -> Table:
    blank = np.ones(len(table), dtype=bool)
    for column in table.columns:
        blank &= column.empty
        if not blank.any():
            break
    used = tuple(column for column in table.columns if column.header or not column.empty.all())
    return replace(table, columns=used).take(~blank)
