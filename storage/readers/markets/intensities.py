"""Read a table of carbon intensities, which has a row for each stock, or for each stock and year."""

from dataclasses import dataclass

import numpy as np

from storage.readers.files import File
from storage.readers.tables.faults import RowByRow
from storage.readers.tables.formats import read_table
from storage.readers.tables.numbers import NumberReader, read_numbers

_NAME = ("ticker", "symbol", "name", "stock", "asset")
_INTENSITY = ("carbon", "intensity", "carbon_intensity", "tco2e_per_musd")


@dataclass(frozen=True)
class Intensity:
    """One stock's carbon intensity, and where in its file it was found."""

    value: float
    origin: str  # its row, and the year and note there


def read_intensities(file: File, stocks: tuple[str, ...]) -> dict[str, Intensity]:
    """Return the latest intensity of each of the `stocks` that has one. Names match in any case."""
    table, findings = read_table(file.unpacked(), (*_NAME, *_INTENSITY)), RowByRow()
    name, intensity = table.require(*_NAME), table.require(*_INTENSITY)
    year, note = table.find("year"), table.find("note")
    names = np.array([cell.casefold() for cell in name.text.to_pylist()])
    used = np.isin(names, [stock.casefold() for stock in stocks]) & ~intensity.empty
    if not used.any():
        raise table.fault(f"has no intensity for any of {', '.join(stocks)}; column {name.header} must use these names")
    values, years = NumberReader(table, [intensity], findings).read(intensity, used), np.zeros(len(table))
    if year:
        years[used] = read_numbers(table.take(used), year.take(used))[0]
    found = {}
    for stock in stocks:
        own = used & (names == stock.casefold())
        if own.any():
            row, *repeats = map(int, np.flatnonzero(own & (years == years[own].max())))
            if repeats:
                place = table.place(repeats[0], name.header)
                findings.add(f"{place}: {stock} is in row {table.rows[row]} too; keep one")
            remarks = [column.cell(row) for column in (year, note) if column and column.cell(row)]
            found[stock] = Intensity(float(values[row]), ", ".join([f"row {table.rows[row]}", *remarks]))
    findings.stop_if_faulty()
    return found
