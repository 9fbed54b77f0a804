"""`thiele backtest`."""

from typing import Annotated

import typer

from thiele._cli.history_options import Columns, DateFormat, HistoryFile, Returns, SavingsRate, Since, day, finite
from thiele._cli.options import Out, Overwrite, carry_out_and_show


def backtest(
    file: HistoryFile,
    *,
    out: Out,
    since: Since = None,
    until: Annotated[
        str | None, typer.Option(metavar="DATE", help="Where the fit ends and the hedge starts. By default halfway.")
    ] = None,
    term: Annotated[
        float | None, typer.Option(metavar="YEARS", help="Until the unit is due. By default, the rest of the history.")
    ] = None,
    savings_rate: SavingsRate = None,
    columns: Columns = None,
    returns: Returns = False,
    date_format: DateFormat = None,
    overwrite: Overwrite = False,
) -> None:
    """Fit the minimal market on an early period, and hedge a savings unit through the history that followed."""
    from flows.calibration import backtest_calculation
    from flows.session import Options
    from models.studies.backtest import BacktestSettings

    settings = BacktestSettings(
        columns=tuple(columns or ()),
        returns=returns,
        savings_rate=finite("--savings-rate", savings_rate),
        date_format=date_format,
        since=day("--since", since, last=False),
        until=day("--until", until, last=True),
        term=finite("--term", term),
    )
    carry_out_and_show(backtest_calculation(file, settings), out, Options(overwrite=overwrite))
