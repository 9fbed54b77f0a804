"""These flows calibrate a market to a price history, and print it as a `[market]` block or backtest it."""

import tomllib
from pathlib import Path

import numpy as np
import xarray as xr

from flows.provenance import provenance
from flows.publishing import LocalJob
from models.errors import InputError
from models.markets.minimal import Minimal
from models.markets.stocks import Stocks
from models.results.backtest import backtest_results
from models.studies.backtest import BacktestSettings, HistoryChoices, backtest
from models.studies.calibration import fit_minimal, fit_stocks
from models.studies.price_history import PriceHistory
from storage.readers.config import toml
from storage.readers.files import File
from storage.readers.markets.intensities import read_intensities
from storage.readers.markets.price_histories import read_history
from storage.reports import market_block
from storage.reports.backtest import report


def calibrated(
    given: Path | File, model: str, choices: HistoryChoices, carbon: Path | File | None
) -> tuple[list[str], list[str]]:
    """Fit a model to the history in a file, and return the lines of its `[market]` block and any warnings."""
    if carbon and model != "stocks":
        raise InputError("--carbon: only stocks have carbon intensities; leave it out, or give --model stocks")
    since, until = (np.datetime64(date) if date else None for date in (choices.since, choices.until))
    history = read_history(File.of(given), choices).between(since, until).without_gaps()
    lines, warnings = (
        _stocks_block(history, File.of(carbon) if carbon else None) if model == "stocks" else _minimal_block(history)
    )
    warnings = [*history.warnings, *warnings]
    return [*market_block.preamble(history, warnings), *lines], warnings


def _stocks_block(history: PriceHistory, carbon: File | None) -> tuple[list[str], list[str]]:
    """Return the lines for fitted stocks, and a warning about any that the carbon file lacks."""
    intensities = read_intensities(carbon, history.names) if carbon else None
    lines = list(market_block.stocks(history.names, fit_stocks(history), intensities))
    _require_usable(Stocks, lines, history)
    unknown = [name for name in history.names if intensities is not None and name not in intensities]
    warning = (
        f"{carbon and carbon.name} has no intensity for {', '.join(unknown)}, and none was guessed. A fund cannot"
        " penalise their carbon until you add it; --column chooses the stocks to fit."
    )
    return lines, [warning] if unknown else []


def _minimal_block(history: PriceHistory) -> tuple[list[str], list[str]]:
    """Return the lines for a fitted minimal market, and the fit's warnings."""
    fit = fit_minimal(history)
    lines = list(market_block.minimal(fit))
    _require_usable(Minimal, lines, history)
    return lines, fit.warnings


def _require_usable(section: type[Stocks | Minimal], lines: list[str], history: PriceHistory) -> None:
    """Raise an `InputError` unless a run file would accept these lines as its `[market]` block."""
    try:
        toml.validated(section, tomllib.loads("\n".join(lines))["market"], "market")
    except InputError as error:
        raise history.fault(
            "the fit is beyond what a run file accepts. Look for a mistyped price, a share split, a column that is not"
            f" a price, or too short a history. A run would say: {'. '.join([error.faults[0], *history.jumps()[:1]])}"
        ) from None


def backtest_calculation(given: Path | File, settings: BacktestSettings) -> LocalJob:
    """Return the job that publishes a backtest of the history in a file."""
    file = File.of(given)
    name, paths = Path(file.name).name, [given] if isinstance(given, Path) else []
    since = np.datetime64(settings.since) if settings.since else None
    history = read_history(file, settings).between(since, None).without_gaps()

    def compute() -> xr.Dataset:
        test = backtest(history, settings.until, settings.term)
        _require_usable(Minimal, list(market_block.minimal(test.fit)), history)
        return backtest_results(test)

    return LocalJob(provenance(name, settings, {name: file.checksum}), compute, report, paths)
