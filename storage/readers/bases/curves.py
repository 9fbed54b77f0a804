"""The risk-free curve, from an EIOPA workbook or from a table of spot rates."""

import datetime
import re
from dataclasses import replace
from functools import partial

import numpy as np

from models.assumptions import Simulation
from models.bases.curve import Curve, Rates
from models.bases.extrapolation import Extrapolation, LiquidRates
from models.errors import Findings, InputError, suggest
from storage.readers.files import File, Inputs
from storage.readers.tables.faults import RowByRow
from storage.readers.tables.formats import read_table
from storage.readers.tables.numbers import read_numbers
from storage.readers.tables.table import simplified
from storage.readers.tables.workbooks import Rows, Workbook, as_text, is_workbook

_BASIC, _ADJUSTED = "RFR_spot_no_VA", "RFR_spot_with_VA"
_NAMES_ROW, _CODES_ROW, _FIRST_RATE_ROW, _MATURITY_COLUMN = 1, 2, 10, 1
_MATURITY = ("maturity", "maturity_years", "term", "tenor", "year", "years", "time", "t")
_SPOT = ("spot", "spot_rate", "rate", "zero_rate", "yield")
_STALE_DAYS = 4  # a weekend and a holiday


def curve_of(
    rates: Rates, simulation: Simulation, today: datetime.date | None, inputs: Inputs, findings: Findings
) -> Curve:
    if rates.cir:
        return rates.curve_without_a_file(simulation.steps_per_year).shifted(rates.shift)
    unshifted = rates.changed(shift=0.0), today
    curve = inputs.once("curve", unshifted, partial(_read_curve, *unshifted), findings).shifted(rates.shift)
    if curve.spots.min() <= -0.5:
        raise InputError(f"rates: a spot rate comes to {curve.spots.min():.0%}; write 1% as 0.01")
    return curve


def _read_curve(rates: Rates, today: datetime.date | None, inputs: Inputs, findings: Findings) -> Curve:
    if rates.curve is None:
        return Curve.flat(rates.flat or 0.0)
    file = inputs.read(rates.curve)
    workbook = Workbook(file) if is_workbook(file) else None
    if workbook and any(sheet.startswith(("RFR_spot", "SW_Qb")) for sheet in workbook.sheets):
        published = _read_eiopa(file, workbook, rates, today, findings)
        if not rates.extrapolation:
            return published
        findings.warn(f"{file.name}: EIOPA's published rates stand in for the market's liquid rates, which it lacks")
        return _extrapolated(file, published, rates.extrapolation, findings)
    if rates.country or rates.volatility_adjustment:
        raise file.fault(
            "is not an EIOPA workbook, so rates.country and volatility_adjustment pick nothing; remove them"
        )
    spots = _read_spots(file, findings)
    return _extrapolated(file, spots, rates.extrapolation, findings) if rates.extrapolation else spots


def _extrapolated(file: File, market: Curve, rule: Extrapolation, findings: Findings) -> Curve:
    """Return the curve that `[rates.extrapolation]` builds from a file's rates."""
    if rule.weights is None and market.maturities[-1] > rule.first_smoothing_point:
        findings.warn(f"{file.name}: rates beyond the first smoothing point are not used, as no weights are given")
    try:
        return Curve.extrapolated(LiquidRates.of_market(market.maturities, market.basic, rule))
    except InputError as error:
        raise file.fault(str(error)) from None


def _read_spots(file: File, findings: Findings) -> Curve:
    table = read_table(file, (*_MATURITY, *_SPOT))
    maturities, spots = table.require(*_MATURITY), table.require(*_SPOT)
    maturity, spot = read_numbers(table, maturities, spots)
    order, own = np.argsort(maturity, kind="stable"), RowByRow()

    def too_high(row: int) -> str:
        rate = spot[row]
        return f"{rate:g} would be {rate:.0%}; if it is a percentage, write {rate / 100:g} or {rate:g}%"

    repeated = np.zeros(len(table), dtype=bool)
    repeated[order[1:]] = np.diff(maturity[order]) == 0
    table.report(own, repeated, maturities.header, lambda row: f"{maturity[row]:g} appears twice; remove one")
    table.refuse(own, maturities, maturity < 0, "is negative; give years from today")
    table.report(own, np.abs(spot) >= 1, spots.header, too_high)
    if maturity.max() <= 0:
        own.add(f"{table.name}: has no maturity above 0")
    own.stop_if_faulty()
    if table.unread:
        findings.warn(table.unread)
    if (largest := np.abs(spot).max()) > 0.2:
        findings.warn(f"{table.name}: rates reach {largest:.0%}; if they are percentages, divide them by 100")
    order = order[maturity[order] > 0]  # a rate for no time at all discounts nothing
    return Curve(maturity[order], spot[order])


def _read_eiopa(file: File, workbook: Workbook, rates: Rates, today: datetime.date | None, findings: Findings) -> Curve:
    sheets = [_BASIC, _ADJUSTED] if rates.volatility_adjustment else [_BASIC]
    if missing := [sheet for sheet in sheets if sheet not in workbook.sheets]:
        holds = "holds Smith-Wilson calibration vectors" if "SW_Qb_no_VA" in workbook.sheets else "is incomplete"
        raise file.fault(f"{holds}, and has no sheet {missing[0]}; use EIOPA's Term_Structures workbook")
    curves = [_read_sheet(file, name, workbook.rows(name), rates.country) for name in sheets]
    (basic, code), *adjusted = curves
    dated = _date_of(code)
    if dated and today and abs((dated - today).days) > _STALE_DAYS:
        findings.warn(f"{file.name}: the curve is dated {dated}, but the valuation date is {today}")
    return replace(basic, adjustment=adjusted[0][0].basic - basic.basic) if adjusted else basic


def _read_sheet(file: File, sheet: str, rows: Rows, country: str | None) -> tuple[Curve, str]:
    body = [row for row in rows[_FIRST_RATE_ROW:] if len(row) > 2 and type(row[_MATURITY_COLUMN]) in (int, float)]
    if not body:
        raise file.fault(f"sheet {sheet} has no maturities from cell B11 down; use the workbook as EIOPA publishes it")
    names = [as_text(cell).strip() for cell in rows[_NAMES_ROW]]
    known = [name for name in names[_MATURITY_COLUMN + 1 :] if name]
    if country is None:
        raise file.fault(f"holds many curves; pick one with rates.country. Known: {', '.join(known)}")
    if simplified(country) not in map(simplified, known):
        raise file.fault(f"has no curve for the country {country!r}; {suggest(country, known)}")
    column = [simplified(name) for name in names].index(simplified(country))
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
    point, ultimate = stated.get("FSP", stated.get("LLP", 0.0)), stated.get("UFR", 0.0) / 100
    usable = point in maturities and 0 < point <= 100 and 0 < ultimate < 0.2
    liquid = LiquidRates.of_published(maturities, spots, point, ultimate) if usable else None
    return Curve(maturities, spots, liquid=liquid), as_text(rows[_CODES_ROW][column])


def _date_of(code: str) -> datetime.date | None:
    """A curve's code holds its date, day first: EUR_30_06_2026_SWP_LLP_20_EXT_40_UFR_3.30."""
    parts = re.search(r"_(\d{1,2})_(\d{1,2})_(\d{4})_", code)
    try:
        return datetime.date(*map(int, reversed(parts.groups()))) if parts else None
    except ValueError:
        return None
