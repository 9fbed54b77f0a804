"""Read EIOPA's risk-free curves, from its Term_Structures workbook or from one of its sheets saved as a table."""

import datetime
import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from models.bases.curve import Curve, Rates
from models.bases.extrapolation import LiquidRates
from models.errors import Findings, suggest
from storage.readers.bases import spot_rates
from storage.readers.bases.spot_rates import DatedCurve
from storage.readers.files import File
from storage.readers.tables.formats import read_table
from storage.readers.tables.numbers import NumberReader
from storage.readers.tables.table import simplified
from storage.readers.tables.workbooks import Rows, Workbook, as_text

_BASIC, _ADJUSTED = "RFR_spot_no_VA", "RFR_spot_with_VA"
_NAMES_ROW, _CODES_ROW, _FIRST_RATE_ROW, _MATURITY_COLUMN = 1, 2, 10, 1


def is_as_published(file: File, workbook: Workbook) -> bool:
    """Return whether the workbook is one of EIOPA's, and its reference picks no columns and no sheet of the user's."""
    return not file.columns and any(sheet.startswith(("RFR_spot", "SW_Qb")) for sheet in workbook.picked_sheets())


def read_workbook(file: File, workbook: Workbook, rates: Rates) -> DatedCurve:
    """Return the curve of `rates.country`, with the volatility adjustment if that key or the picked sheet asks."""
    picked = None if file.sheet is None else workbook.picked_sheets()[0]
    if picked == _BASIC and rates.volatility_adjustment:
        raise file.fault(f"the sheet {picked} has no volatility adjustment, but the run asks for it; remove sheet")
    sheets = [_BASIC, _ADJUSTED] if rates.volatility_adjustment or picked == _ADJUSTED else [_BASIC]
    if missing := [sheet for sheet in sheets if sheet not in workbook.sheets]:
        holds = "holds Smith-Wilson calibration vectors" if "SW_Qb_no_VA" in workbook.sheets else "is incomplete"
        raise file.fault(f"{holds}, and has no sheet {missing[0]}; use EIOPA's Term_Structures workbook")
    (basic, dated), *adjusted = (_read_sheet(file, name, workbook.rows(name), rates.country) for name in sheets)
    return replace(basic, adjustment=adjusted[0][0].basic - basic.basic) if adjusted else basic, dated


def read_saved_sheet(file: File, country: str, findings: Findings) -> DatedCurve:
    """Return a country's curve from a table with a column for each. EIOPA's rows of parameters may be there or not."""
    table = read_table(file, (country, "country", "main menu", "euro", *spot_rates.MATURITY))
    maturities = table.find(*spot_rates.MATURITY, "country", "main menu") or table.columns[0]
    countries = [column.header for column in table.columns if column is not maturities]
    if table.find(*spot_rates.SPOT) and not table.find(country):
        raise file.fault("is not an EIOPA workbook or sheet, so rates.country picks nothing; remove it")
    spots = table.require(_known_country(file, country, countries))
    is_rate = np.logical_or.accumulate(maturities.matches(r"^\d"))
    figures = NumberReader(table, [spots], Findings()).read(spots)
    stated = {maturities.cell(int(row)): figures[row] for row in np.flatnonzero(~is_rate & ~np.isnan(figures))}
    curve = spot_rates.from_columns(table, maturities, spots, findings, is_rate)
    return _with_liquid_rates(curve, stated), _date_of(spots.cell(0))


def _known_country(file: File, country: str, known: list[str]) -> str:
    """Return the country, or raise `InputError` with the nearest that the file has."""
    if simplified(country) not in map(simplified, known):
        raise file.fault(f"has no curve for the country {country!r}; {suggest(country, known)}")
    return country


def _read_sheet(file: File, sheet: str, rows: Rows, country: str | None) -> DatedCurve:
    """Return a country's curve from a sheet that is laid out as EIOPA publishes it."""
    body = [row for row in rows[_FIRST_RATE_ROW:] if len(row) > 2 and type(row[_MATURITY_COLUMN]) in (int, float)]
    if not body:
        raise file.fault(f"sheet {sheet} has no maturities from cell B11 down; use the workbook as EIOPA publishes it")
    names = [as_text(cell).strip() for cell in rows[_NAMES_ROW]]
    known = [name for name in names[_MATURITY_COLUMN + 1 :] if name]
    if country is None:
        raise file.fault(f"holds many curves; pick one with rates.country. Known: {', '.join(known)}")
    column = [simplified(name) for name in names].index(simplified(_known_country(file, country, known)))
    for row in body:
        if type(row[column]) not in (int, float):
            place = f"sheet {sheet}, column {names[column]}, maturity {as_text(row[_MATURITY_COLUMN])}"
            raise file.fault(f"{place}: {row[column]!r} is not a rate; EIOPA may not publish this curve")
    maturities, spots = np.array([[row[_MATURITY_COLUMN], row[column]] for row in body], dtype=float).T
    stated = {
        as_text(row[_MATURITY_COLUMN]).strip(): float(as_text(row[column]))
        for row in rows[:_FIRST_RATE_ROW]
        if len(row) > column and type(row[column]) in (int, float)
    }
    return _with_liquid_rates(Curve(maturities, spots), stated), _date_of(as_text(rows[_CODES_ROW][column]))


def _with_liquid_rates(curve: Curve, stated: Mapping[str, float]) -> Curve:
    """Return the curve with the liquid rates behind it, if its last liquid point and ultimate rate are stated."""
    point = stated.get("FSP", stated.get("LLP", 0.0))
    ultimate = stated.get("UFR", 0.0) / 100
    if not (point in curve.maturities and 0 < point <= 100 and 0 < ultimate < 0.2):
        return curve
    return replace(curve, liquid=LiquidRates.of_published(curve.maturities, curve.basic, point, ultimate))


def _date_of(code: str) -> datetime.date | None:
    """Return the date in a curve's code, which has the day first: EUR_30_06_2026_SWP_LLP_20_EXT_40_UFR_3.30."""
    parts = re.search(r"_(\d{1,2})_(\d{1,2})_(\d{4})_", code)
    try:
        return datetime.date(*map(int, reversed(parts.groups()))) if parts else None
    except ValueError:
        return None
