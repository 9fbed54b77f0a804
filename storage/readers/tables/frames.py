"""Save a DataFrame as Parquet in memory, so that it is read, checksummed and kept like any file."""

import hashlib
from typing import Any

import pandas as pd
import pyarrow as pa

from storage.readers.files import File


def file_of_frame(frame: "pd.DataFrame | pd.Series[Any]", argument: str) -> File:
    """Return the table as a file, which is named after the argument and tells itself from others by its contents.

    The index becomes the first column, unless it only numbers the rows of a DataFrame.
    """
    import pyarrow.parquet

    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    else:
        levels = [level for level in levels if level.name is not None or not pd.api.types.is_integer_dtype(level)]
    headers = [_header_of_index(level) for level in levels] + [str(header) for header in frame.columns]
    columns = [*map(pd.Series, levels), *(column for _, column in frame.items())]
    # `set_index(drop=False)` leaves the same column twice.
    first = [place for place in range(len(levels)) if headers[place] not in headers[len(levels) :]]
    places = [*first, *range(len(levels), len(headers))]
    table = pa.Table.from_arrays([_cells(columns[place]) for place in places], [headers[place] for place in places])
    pyarrow.parquet.write_table(table, saved := pa.BufferOutputStream())
    content = saved.getvalue().to_pybytes()
    return File(f"{argument} (DataFrame {hashlib.sha256(content).hexdigest()[:12]})", content)


def _header_of_index(level: "pd.Index[Any]") -> str:
    if level.name is not None:
        return str(level.name)
    return "date" if isinstance(level, pd.DatetimeIndex | pd.PeriodIndex) else "index"


def _cells(column: "pd.Series[Any]") -> pa.Array:
    """Return numbers and flags as they are, and all else as text, which the readers check cell by cell."""
    if pd.api.types.is_datetime64_any_dtype(column):
        return pa.array(column.dt.strftime("%Y-%m-%d"), pa.string(), from_pandas=True)
    if pd.api.types.is_any_real_numeric_dtype(column) or pd.api.types.is_bool_dtype(column):
        return pa.array(column, from_pandas=True)
    return pa.array(column.astype("string"), from_pandas=True).cast(pa.string())
