"""`thiele calibrate`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from thiele._cli import terminal
from thiele._cli.history_options import HistoryFile, Reading


class Model(StrEnum):
    STOCKS = "stocks"
    MINIMAL = "minimal"


def calibrate(
    file: HistoryFile,
    model: Annotated[Model, typer.Option(help="The market to fit.")],
    reading: Reading,
    carbon: Annotated[Path | None, typer.Option(metavar="FILE", help="A table of the stocks' intensities.")] = None,
    until: Annotated[str | None, typer.Option(metavar="DATE", help="Where the fit ends.")] = None,
) -> None:
    """Fit a market to a history of prices, and print its [market] block."""
    from flows.studies.calibration import calibrated
    from models.studies.backtest import HistoryChoices

    lines, warnings = calibrated(file, model, HistoryChoices(**reading.choices(until)), carbon)
    typer.echo("\n".join(lines).encode())  # TOML is UTF-8, whatever the terminal is
    terminal.warn(warnings)
