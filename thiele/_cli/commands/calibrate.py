"""This module defines the command `thiele calibrate`."""

from contextlib import nullcontext
from dataclasses import asdict, dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from models.errors import InputError
from thiele._cli import terminal
from thiele._cli.history_options import Reading


class Model(StrEnum):
    """These models can be fitted: the first two to a history, and the others to quotes."""

    STOCKS = "stocks"
    MINIMAL = "minimal"
    HESTON = "heston"
    HULL_WHITE = "hull-white"


_Range = tuple[float, float] | None


@dataclass(frozen=True)
class Quoting:
    """These options are for a fit to quotes."""

    curve: Annotated[Path | None, typer.Option(metavar="FILE", help="For hull-white: the risk-free curve.")] = None
    country: Annotated[str | None, typer.Option(metavar="NAME", help="Which curve of an EIOPA workbook.")] = None
    rates: Annotated[
        Path | None, typer.Option(metavar="FILE", help="For heston: fit under this TOML file's [rates.hull_white].")
    ] = None
    terms: Annotated[_Range, typer.Option(metavar="LOW HIGH", help="Use quotes with so many years to expiry.")] = None
    moneyness: Annotated[_Range, typer.Option(metavar="LOW HIGH", help="Use these strikes over the forward.")] = None
    currency: Annotated[str | None, typer.Option(metavar="CODE", help="Which quotes of an ORE market file.")] = None
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Draw the fit against the quotes here.")] = None
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the results that the folder holds.")] = False


_FOR_HISTORIES = {"since", "until", "savings_rate", "column", "returns", "date_format", "carbon"}
_FOR_QUOTES = {"terms", "currency", "out", "overwrite"}
_OPTIONS = {
    Model.STOCKS: _FOR_HISTORIES,
    Model.MINIMAL: _FOR_HISTORIES,
    Model.HESTON: _FOR_QUOTES | {"moneyness", "rates"},
    Model.HULL_WHITE: _FOR_QUOTES | {"curve", "country"},
}


def calibrate(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A history of prices, or a table of quoted volatilities.")
    ],
    model: Annotated[Model, typer.Option(help="The model to fit.")],
    reading: Reading,
    quoting: Quoting,
    carbon: Annotated[Path | None, typer.Option(metavar="FILE", help="A table of the stocks' intensities.")] = None,
    until: Annotated[str | None, typer.Option(metavar="DATE", help="Where the fit ends.")] = None,
) -> None:
    """Fit a model to a history of prices or to option quotes, and print its block for a run file."""
    given = asdict(reading) | asdict(quoting) | {"carbon": carbon, "until": until}
    given["column"] = given.pop("columns") or None
    for name, value in given.items():
        if value is not None and value is not False and name not in _OPTIONS[model]:
            raise InputError(f"--{name.replace('_', '-')}: has no meaning for --model {model}; leave it out")
    if model in (Model.HESTON, Model.HULL_WHITE):
        _fit_to_quotes(file, model, quoting)
        return

    from flows.studies.calibration import calibrated
    from models.studies.backtest import HistoryChoices

    _print(*calibrated(file, model, HistoryChoices(**reading.choices(until)), carbon))


def _fit_to_quotes(file: Path, model: Model, quoting: Quoting) -> None:
    """Print the fit to a file of quotes, and write its report if a folder is given."""
    from flows.progress import Watcher
    from flows.publishing import carry_out
    from flows.session import Options
    from flows.studies.option_calibration import heston_calibration, hull_white_calibration
    from models.markets.quotes import QuoteChoices
    from storage.output.locations import location
    from storage.output.published_files import REPORT
    from storage.readers.config import toml
    from storage.reports.option_fit import block
    from thiele._cli.progress import progress_bar

    ranges = {name: list(ends) for name in ("terms", "moneyness") if (ends := getattr(quoting, name))}
    choices = toml.validated(QuoteChoices, ranges | {"currency": quoting.currency}, "the options")
    if model is Model.HESTON:
        job = heston_calibration(file, choices, quoting.rates)
    elif quoting.curve:
        job = hull_white_calibration(file, choices, quoting.curve, quoting.country)
    else:
        raise InputError("--model hull-white: swaptions are priced on a curve; give --curve FILE")
    with progress_bar() if quoting.out else nullcontext(Watcher()) as watcher:
        results = carry_out(job, quoting.out, Options(overwrite=quoting.overwrite), watcher)
    _print(list(block(results)), results.attrs["warnings"])
    if quoting.out:
        typer.echo(f"Report: {location(quoting.out) / REPORT}", err=True)  # standard output is TOML alone


def _print(lines: list[str], warnings: list[str]) -> None:
    """Print the block on standard output, and its warnings on standard error."""
    typer.echo("\n".join(lines).encode())  # TOML is UTF-8, whatever the terminal is
    terminal.warn(warnings)
