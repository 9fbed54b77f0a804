"""`thiele calibrate`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from thiele._cli.history_options import Columns, DateFormat, HistoryFile, Returns, SavingsRate, Since, day, finite


class Model(StrEnum):
    STOCKS = "stocks"
    MINIMAL = "minimal"


def calibrate(
    file: HistoryFile,
    *,
    model: Annotated[Model, typer.Option(help="The market to fit.")],
    carbon: Annotated[Path | None, typer.Option(metavar="FILE", help="A table of the stocks' intensities.")] = None,
    savings_rate: SavingsRate = None,
    since: Since = None,
    until: Annotated[str | None, typer.Option(metavar="DATE", help="Where the fit ends.")] = None,
    columns: Columns = None,
    returns: Returns = False,
    date_format: DateFormat = None,
) -> None:
    """Fit a market to a history of prices, and print its [market] block."""
    from flows.calibration import calibrated
    from models.studies.backtest import HistoryChoices
    from thiele._cli import terminal

    choices = HistoryChoices(
        columns=tuple(columns or ()),
        returns=returns,
        savings_rate=finite("--savings-rate", savings_rate),
        date_format=date_format,
        since=day("--since", since, last=False),
        until=day("--until", until, last=True),
    )
    lines, warnings = calibrated(file, model, choices, carbon)
    typer.echo("\n".join(lines).encode())  # TOML is UTF-8, whatever the terminal is
    terminal.warn(warnings)
