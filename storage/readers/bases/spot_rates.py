"""Read a curve from a table of spot rates, and check that its units can be those that we take them to be."""

import datetime
import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kernels.arrays import Flags, Floats
from models.bases.curve import Curve
from models.errors import Findings
from models.time import MOST_YEARS
from storage.readers.files import File
from storage.readers.tables.dates import DateFormat, DateReader
from storage.readers.tables.faults import RowByRow
from storage.readers.tables.formats import read_table
from storage.readers.tables.numbers import read_numbers
from storage.readers.tables.table import Column, Table, is_figure, simplified

DatedCurve = tuple[Curve, datetime.date | None]
_MONTHS = ("months", "month", "maturity_months", "term_months")
MATURITY = ("maturity", "maturity_years", "term", "tenor", "year", "years", "time", "t", *_MONTHS)
SPOT = ("spot", "spot_rate", "rate", "zero_rate", "zero_spot", "yield")
_BANK_OF_ENGLAND = "years:"
_UNIT = r"(?i)\s*([(\[](in )?(years?|months?|%|percent)[)\]]|(in )?%)$"
_FOR_EVER = (999, 1000, 9999)  # a last maturity that only says that the curve goes on
_HIGHEST_LIKELY_RATE = 0.2
_FAR_FROM_ZERO = 0.005
_LARGEST_FORWARD_GAP = 0.1  # between a forward rate and the spot rate at its start


def read(file: File, today: datetime.date | None, findings: Findings) -> DatedCurve:
    """Return the curve in a table with a row for each maturity, or in the Bank of England's table of days."""
    with_units = [f"{name} ({unit})" for name in MATURITY[:4] for unit in ("years", "months")]
    table = read_table(file, (*MATURITY, *with_units, *SPOT, _BANK_OF_ENGLAND, "euro"))
    table.require_names_among((*MATURITY, *SPOT))
    if table.find(_BANK_OF_ENGLAND):
        return _bank_of_england(table, today, findings)
    table = table.without_footnotes()
    if not table.find(*SPOT) and table.find("euro"):
        known = ", ".join(table.headers[1:])
        raise table.fault(f"holds many curves; pick one with rates.country. Known: {known}")
    return from_columns(table, _column(table, MATURITY), _column(table, SPOT), findings), None


def _column(table: Table, names: tuple[str, ...]) -> Column:
    """Return the column with one of these headers, which may be followed by a unit as in "Spot rate (%)"."""
    with_unit = [header for header in table.headers if simplified(re.sub(_UNIT, "", header)) in names]
    if column := table.find(*names) or (table.find(*with_unit) if len(with_unit) == 1 else None):
        return column
    raise table.fault(
        f"no column is headed {names[0]!r}; pick one as {{ file = ..., columns = {{ {names[0]} = ... }} }}. Its"
        f" headers: {', '.join(table.headers[:60])}{table.elsewhere}"
    )


def from_columns(
    table: Table, maturities: Column, spots: Column, findings: Findings, rows: Flags | bool = True
) -> Curve:
    """Return the curve in two columns of a table, down to the last of the `rows` that has a rate."""
    kept = np.logical_or.accumulate(~spots.empty[::-1])[::-1] & rows
    if not kept.any():
        raise table.fault(f"has no rates under {spots.header}")
    table, maturities, spots = table.take(kept), maturities.take(kept), spots.take(kept)
    figure, spot = read_numbers(table, _without_units(maturities), spots)
    maturity, spot = figure / _units_in_a_year(maturities), _as_decimals(table, spots, spot, findings)
    order, faults = np.argsort(maturity, kind="stable"), RowByRow()

    def too_high(row: int) -> str:
        rate = spot[row]
        return f"{rate:g} would be {rate:.0%}; if it is a percentage, write {rate / 100:g} or {rate:g}%"

    repeated = np.zeros(len(table), dtype=bool)
    repeated[order[1:]] = np.diff(maturity[order]) == 0
    table.report(faults, repeated, maturities.header, lambda row: f"{figure[row]:g} appears twice; remove one")
    table.refuse(faults, maturities, maturity < 0, "is negative; give years from today")
    table.report(faults, np.abs(spot) >= 1, spots.header, too_high)
    if maturity.max() <= 0:
        faults.add(f"{table.name}: has no maturity above 0")
    faults.stop_if_faulty()

    order = order[maturity[order] > 0]  # a rate for no time at all discounts nothing
    table, curve = table.take(order), Curve(maturity[order], spot[order])
    _check_maturities(table, maturities.header, curve.maturities, findings)
    _check_rates(table, spots.header, curve, findings)
    for warning in table.warnings:
        findings.warn(warning)
    return curve


def _as_decimals(table: Table, column: Column, spots: Floats, findings: Findings) -> Floats:
    """Return the rates divided by 100 if their header says that they are percentages, and warn of any other kind."""
    header = column.original_header
    if other := re.search(r"(?i)forward|fwd|discount.factor|continuous|(?<![a-z])par(?![a-z])", header):
        findings.warn(f"{table.name}: {header} says {other[0]!r}, but was read as annually compounded spot rates")
    if not re.search(r"(?i)%|percent|pct", header) or column.matches("%").any():
        return spots
    if np.abs(spots).max() > _HIGHEST_LIKELY_RATE:
        return spots / 100
    # A spreadsheet that shows 3% stores 0.03, whatever its header says.
    findings.warn(f"{table.name}: {header} is too low for percentages, so {spots[-1]:g} was read as {spots[-1]:.2%}")
    return spots


def _without_units(maturities: Column) -> Column:
    """Return the column with tenors such as 1W, 6M and 10 years as bare numbers."""
    bare = pc.replace_substring_regex(maturities.text, r"(?i)(\d)\s*(y|yrs?|years?|m|mo|months?|w|weeks?)$", r"\1")
    return replace(maturities, cells=bare)


def _units_in_a_year(maturities: Column) -> Floats:
    """Return how many of each maturity's unit make a year. Its cell or its header may say months, or its cell weeks."""
    in_months = "month" in simplified(f"{maturities.header} {maturities.original_header}")
    in_years = maturities.matches(r"(?i)(y|yrs?|years?)$")
    months = maturities.matches(r"(?i)(m|mo|months?)$") | (in_months & ~in_years)
    return np.select([maturities.matches(r"(?i)(w|weeks?)$"), months], [365 / 7, 12.0], 1.0)


def _check_maturities(table: Table, header: str, years: Floats, findings: Findings) -> None:
    """Refuse maturities that cannot be years from today, and warn of those that look like months."""
    place, last = table.place(len(years) - 1, header), years[-1]
    as_months = 'give years, or name the column as months: { file = ..., columns = { months = "..." } }'
    if 1900 <= years[0] <= last <= 2400:
        raise table.fault(f"the maturities {years[0]:g} to {last:g} are calendar years; give years from today")
    if last > MOST_YEARS and (last not in _FOR_EVER or years[:-1].max(initial=0) > MOST_YEARS):
        raise table.fault(f"row {table.rows[-1]}: {last:g} years is too long, so these are months or days; {as_months}")
    long = years[years >= 12]
    like_months = len(long) > 2 or (len(long) > 1 and long[0] == 12 and not np.isin([5, 10], years).any())
    like_years = np.isin([5, 10], years).all() and 11 not in years  # 10 months is quoted only if every month is
    if like_months and not like_years and not (long % 6).any():
        findings.warn(f"{place}: every maturity from 12 to {last:g} is a multiple of 6, as months are; {as_months}")
    elif last > 60 and not last % 12 and (np.diff(years) == 1).all() and "year" not in header.lower():
        cure = 'head them "years" or "months" to say which they are'
        findings.warn(f"{place}: the maturities run to {last:g} in steps of 1, as months might; {cure}")


def _check_rates(table: Table, header: str, curve: Curve, findings: Findings) -> None:
    """Refuse a curve that is padded with zeros, and warn of percentages and of a rate that is out of line."""
    years, spots = curve.maturities, curve.spots
    quoted = len(np.trim_zeros(spots, "b"))
    if 0 < quoted < len(spots) - 1 and abs(spots[quoted - 1]) > _FAR_FROM_ZERO:
        raise table.fault(
            f"the rate falls from {spots[quoted - 1]:.2%} to zero at row {table.rows[quoted]} and stays there, like"
            " padding; remove those rows, and the last forward rate goes on"
        )
    if (largest := np.abs(spots).max()) > _HIGHEST_LIKELY_RATE:
        cure = "if they are percentages, divide them by 100, and if discount factors, give their spot rates"
        findings.warn(f"{table.name}: rates reach {largest:.0%}; {cure}")
        return
    beside = np.maximum(np.append(0, np.abs(spots[:-1])), np.append(np.abs(spots[1:]), 0))
    padded = (np.arange(len(spots)) == quoted) & (0 < quoted < len(spots) - 1)
    for row in np.flatnonzero((spots == 0) & ((beside > _FAR_FROM_ZERO) | padded))[:1]:
        findings.warn(f"{table.place(row, header)}: is zero, unlike the rates beside it; remove it if it is padding")
        return
    forwards = np.diff(years * np.log1p(spots)) / np.diff(years)
    for row in np.flatnonzero(np.abs(forwards - np.log1p(spots[:-1])) > _LARGEST_FORWARD_GAP)[:1]:
        findings.warn(
            f"{table.place(row + 1, header)}: makes the forward rate {forwards[row]:.0%} from {years[row]:g} to"
            f" {years[row + 1]:g} years; check the rates there"
        )


def _bank_of_england(table: Table, today: datetime.date | None, findings: Findings) -> DatedCurve:
    """Return the last curve up to `today`. The Bank's rates are percentages, continuously compounded."""
    if re.search(r"(?i)forward|fwd|inflation|\breal\b", about := " ".join([table.name, *table.titles])):
        raise table.fault(f"holds no nominal spot curve ({about.strip(' ,')[:120]}); pick the sheet that does")
    columns = [column for column in table.columns if is_figure(column.header)]
    quoted = np.logical_or.reduce([column.matches(r"^-?\d") for column in columns] or [np.zeros(len(table), bool)])
    dates, faults = table.require(_BANK_OF_ENGLAND), RowByRow()
    days = DateReader(table, [dates], faults, DateFormat(None, "ISO dates")).read(dates, quoted)
    faults.stop_if_faulty()
    usable = quoted & (days <= (today or datetime.date.max).toordinal())
    if not usable.any():
        raise table.fault(f"has no curve dated {today} or before; give the file that holds the valuation date")
    row = int(np.argmax(np.where(usable, days, 0)))
    columns = [column for column in columns if not column.empty[row]]
    maturities = Column(_BANK_OF_ENGLAND, pa.array([column.header for column in columns]))
    rates = Column("rate", pa.array([column.cell(row) for column in columns]))
    day = Table(table.name, (maturities, rates), np.full(len(columns), table.rows[row]))
    years, percent = read_numbers(day, maturities, rates)
    if not (np.diff(years, prepend=0) > 0).all():
        raise table.fault(f"the maturities beside {_BANK_OF_ENGLAND!r} must rise from above 0")
    dated = datetime.date.fromordinal(int(days[row]))
    findings.warn(
        f"{table.name}: is read as the Bank of England's curve of {dated}, continuously compounded, in percent"
    )
    return Curve(years, np.expm1(percent / 100)), dated
