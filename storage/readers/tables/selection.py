"""Apply the `columns` of a file reference, which give our names to the file's own columns."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa

from models.errors import suggest
from storage.readers.tables.table import Column, Table, is_figure, simplified


def numbered(table: Table) -> Table:
    """Return the table with each column's number, and its captions from the header rows above its own header.

    A row with a single cell is a title, and no caption. A caption also spans the empty cells on its right.
    """
    rows = [row for row in table.rows_above if sum(map(bool, row)) > 1]
    columns = []
    for place, column in enumerate(table.columns):
        captions = (next(filter(None, row[place::-1]), "") for row in rows)
        columns.append(replace(column, number=place + 1, captions=tuple(filter(None, captions))))
    return replace(table, columns=tuple(columns))


def with_our_names(table: Table, columns: Mapping[str, str | int]) -> Table:
    """Return the table with each listed column renamed, and without any other column that had one of our names."""
    if not columns:
        return table
    places = {ours: _place_of(table, ours, theirs) for ours, theirs in columns.items()}
    if all(isinstance(theirs, int) for theirs in columns.values()):
        table = _with_first_row(table) if _lacks_header(table, list(places.values())) else table.without_subheaders()
    taken = set(map(simplified, columns))
    renamed: list[Column] = []
    for place, column in enumerate(table.columns):
        if names := [ours for ours in places if places[ours] == place]:
            renamed += [replace(column, header=ours, renamed_from=column.header) for ours in names]
        elif simplified(column.header) not in taken:
            renamed.append(column)
    return replace(table, columns=tuple(renamed), renamed={ours: str(theirs) for ours, theirs in columns.items()})


def _place_of(table: Table, ours: str, theirs: str | int) -> int:
    """Return the index of the column that a header, or a number from 1, picks."""
    if isinstance(theirs, int):
        if theirs > len(table.columns):
            raise table.fault(
                f"columns.{ours} is column {theirs}, but there are only {len(table.columns)}; put quotes round a header"
                " that is a number"
            )
        return theirs - 1
    places = [place for place, header in enumerate(table.headers) if header == theirs]
    places = places or [place for place, header in enumerate(table.headers) if simplified(header) == simplified(theirs)]
    if not places:
        advice = suggest(theirs, filter(None, table.headers))
        raise table.fault(f"columns.{ours}: no column is headed {theirs!r}; {advice}")
    if len(places) > 1:
        numbers = ", ".join(str(place + 1) for place in places)
        raise table.fault(f"columns.{ours}: columns {numbers} are all headed {theirs!r}; give the number of one")
    return places[0]


def _lacks_header(table: Table, places: list[int]) -> bool:
    """Return whether the row taken for the header has figures in just the columns where the next row has them."""
    columns = [table.columns[place] for place in places]
    figures = [is_figure(column.header) for column in columns]
    return any(figures) and (not len(table) or figures == [is_figure(column.cell(0)) for column in columns])


def _with_first_row(table: Table) -> Table:
    """Return the table with its supposed header put back as the first row, and its columns numbered instead."""
    columns = (
        Column(
            f"column {number}",
            pa.concat_arrays([pa.array([column.header]), column.text]),
            None if column.numbers is None else np.append(np.nan, column.numbers),
            number,
        )
        for number, column in enumerate(table.columns, 1)
    )
    widths = None if table.widths is None else np.append(len(table.columns), table.widths)
    return replace(table, columns=tuple(columns), rows=np.append(len(table.titles) + 1, table.rows), widths=widths)
