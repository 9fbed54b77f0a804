"""Read the risk-free curve that `[rates]` describes, in whichever layout its file has."""

import datetime
from functools import partial

from models.assumptions import Simulation
from models.bases.curve import Curve, Rates
from models.bases.extrapolation import Extrapolation, LiquidRates
from models.errors import Findings, InputError
from storage.readers.bases import eiopa, spot_rates
from storage.readers.files import File, Inputs
from storage.readers.tables.workbooks import Workbook, is_workbook

_STALE_DAYS = 4  # a weekend and a holiday


def curve_of(
    rates: Rates, simulation: Simulation, today: datetime.date | None, inputs: Inputs, findings: Findings
) -> Curve:
    """Return today's curve, with `rates.shift` added. A file is parsed only once for all shifts."""
    if rates.cir:
        return rates.curve_without_a_file(simulation.steps_per_year).shifted(rates.shift)
    unshifted = rates.changed(shift=0.0), today
    curve = inputs.once("curve", unshifted, partial(_read_curve, *unshifted), findings).shifted(rates.shift)
    if curve.spots.min() <= -0.5:
        raise InputError(f"rates: a spot rate comes to {curve.spots.min():.0%}; write 1% as 0.01")
    return curve


def _read_curve(rates: Rates, today: datetime.date | None, inputs: Inputs, findings: Findings) -> Curve:
    """Return the unshifted curve, extrapolated if `[rates.extrapolation]` asks for that."""
    if rates.curve is None:
        return Curve.flat(rates.flat or 0.0)
    file = inputs.read(rates.curve)
    workbook = Workbook(file) if is_workbook(file) else None
    is_eiopa = workbook is not None and eiopa.is_as_published(file, workbook)
    if workbook and is_eiopa:
        curve, dated = eiopa.read_workbook(file, workbook, rates)
    elif rates.volatility_adjustment:
        raise file.fault(
            "is not an EIOPA workbook, so volatility_adjustment picks nothing; remove it, and give the rates that you"
            " mean"
        )
    elif rates.country:
        curve, dated = eiopa.read_saved_sheet(file, rates.country, findings)
    else:
        curve, dated = spot_rates.read(file, today, findings)
    if dated and today and abs((dated - today).days) > _STALE_DAYS:
        findings.warn(f"{file.name}: the curve is dated {dated}, but the valuation date is {today}")
    if not rates.extrapolation:
        return curve
    if is_eiopa or rates.country:
        findings.warn(f"{file.name}: EIOPA's published rates stand in for the market's liquid rates, which it lacks")
    return _extrapolated(file, curve, rates.extrapolation, findings)


def _extrapolated(file: File, market: Curve, rule: Extrapolation, findings: Findings) -> Curve:
    """Return the curve that `[rates.extrapolation]` builds from a file's rates."""
    if rule.weights is None and market.maturities[-1] > rule.first_smoothing_point:
        findings.warn(f"{file.name}: rates beyond the first smoothing point are not used, as no weights are given")
    try:
        return Curve.extrapolated(LiquidRates.of_market(market.maturities, market.basic, rule))
    except InputError as error:
        raise file.fault(str(error)) from None
