"""This module defines the command `thiele backtest`."""

from typing import Annotated

import typer

from thiele._cli.history_options import HistoryFile, Reading, finite
from thiele._cli.options import Output
from thiele._cli.showing import carry_out_and_show


def backtest(
    file: HistoryFile,
    output: Output,
    reading: Reading,
    until: Annotated[
        str | None, typer.Option(metavar="DATE", help="Where the fit ends and the hedge starts. By default halfway.")
    ] = None,
    term: Annotated[
        float | None, typer.Option(metavar="YEARS", help="Until the unit is due. By default, the rest of the history.")
    ] = None,
) -> None:
    """Fit the minimal market on an early period, and hedge a savings unit through the history that followed."""
    from flows.studies.calibration import backtest_calculation
    from models.studies.backtest import BacktestSettings

    settings = BacktestSettings(**reading.choices(until), term=finite("--term", term))
    carry_out_and_show(backtest_calculation(file, settings), output)
