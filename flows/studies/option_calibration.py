"""These flows fit a model to a file of quotes: Heston's from options, or Hull-White's from swaptions."""

from collections.abc import Callable
from pathlib import Path

import xarray as xr

from flows.provenance import provenance
from flows.publishing import LocalJob
from models.assumptions import Simulation
from models.bases.curve import Rates
from models.bases.short_rates import HullWhite
from models.errors import Findings, InputError
from models.markets.quotes import QuoteChoices
from models.results.quotes import fit_results
from models.schema import Name, Section
from models.studies.option_calibration import fit_heston, fit_hull_white
from storage.readers.bases.curves import curve_of
from storage.readers.config import toml
from storage.readers.files import File, Inputs
from storage.readers.markets.quotes import read_options, read_swaptions
from storage.reports.option_fit import report


class _FitSettings(Section):
    """These settings say what a fit was asked for, as its stored results record it."""

    model: str
    quotes: QuoteChoices
    country: Name | None = None
    hull_white: HullWhite | None = None


def heston_calibration(given: Path | File, choices: QuoteChoices, rates: Path | HullWhite | None) -> LocalJob:
    """Return the job that fits Heston's model, under any Hull-White `rates`, as given or in a TOML file."""
    inputs, findings = Inputs(Path()), Findings()
    quotes = read_options(file := inputs.read(inputs.hold(File.of(given))), choices, findings)
    hull_white = _hull_white_in(rates, inputs) if isinstance(rates, Path) else rates
    notes = [
        f"Fitted to {quotes.source}{_ranges(choices)}, by least squares in Black volatilities.",
        f"Rates are those of {rates}, and independent of the asset."
        if rates
        else "Rates are taken as certain. For a run with hull_white, fit with --rates, or long options will be dear.",
    ]

    def compute() -> xr.Dataset:
        fit = fit_heston(quotes, hull_white)
        return fit_results(quotes, fit, [*findings.warnings, *fit.warnings]).assign_attrs(notes=notes)

    return _job(file, _FitSettings(model="heston", quotes=choices, hull_white=hull_white), inputs, compute)


def hull_white_calibration(
    given: Path | File, choices: QuoteChoices, spot_rates: Path | File, country: str | None
) -> LocalJob:
    """Return the job that fits Hull-White's model, on a table of spot rates or a country's curve from EIOPA."""
    inputs, findings = Inputs(Path()), Findings()
    curve_file = inputs.hold(File.of(spot_rates))
    quotes = read_swaptions(file := inputs.read(inputs.hold(File.of(given))), choices, findings)
    try:
        curve = curve_of(Rates(curve=curve_file, country=country or None), Simulation(), None, inputs, findings)
    except InputError as error:
        raise InputError(*(fault.replace("rates.country", "--country") for fault in error.faults)) from None
    findings.stop_if_faulty()
    notes = [
        f"Fitted to {quotes.source}{_ranges(choices)}, by least squares in normal volatilities.",
        f"Swaptions are at the money, with yearly fixed payments, on the curve of {curve_file}.",
    ]

    def compute() -> xr.Dataset:
        fit = fit_hull_white(quotes, curve)
        warnings = [*findings.warnings, *quotes.arbitrage_warnings(curve), *fit.warnings]
        return fit_results(quotes, fit, warnings).assign_attrs(notes=notes)

    return _job(file, _FitSettings(model="hull-white", quotes=choices, country=country or None), inputs, compute)


def _job(file: File, settings: _FitSettings, inputs: Inputs, compute: Callable[[], xr.Dataset]) -> LocalJob:
    """Return the job for a fit, with the record of its settings and its inputs."""
    attributes = provenance(Path(file.name).name, settings, inputs.checksums)
    return LocalJob(attributes, compute, report, inputs.paths)


def _hull_white_in(path: Path, inputs: Inputs) -> HullWhite:
    """Read `[rates.hull_white]` from a run file, or from what a Hull-White calibration printed."""
    rates = toml.parse(inputs.read(str(path))).get("rates")
    if not isinstance(rates, dict) or "hull_white" not in rates:
        raise InputError(f"{path}: has no [rates.hull_white]; give a file that has, or leave out --rates")
    return toml.validated(HullWhite, rates["hull_white"], f"{path}: rates.hull_white")


def _ranges(choices: QuoteChoices) -> str:
    """Return the ranges that quotes were chosen from, as words that follow the file's name."""
    ranges = {"terms": choices.terms, "moneyness": choices.moneyness}
    return "".join(f", {name} from {bounds[0]:g} to {bounds[1]:g}" for name, bounds in ranges.items() if bounds)
