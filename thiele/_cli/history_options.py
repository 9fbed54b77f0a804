"""The commands that read a history of prices share these options."""

import calendar
import datetime
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from models.errors import InputError

HistoryFile = Annotated[
    Path, typer.Argument(metavar="FILE", help="A table of dates and prices, or French's or Shiller's file.")
]
_Columns = Annotated[
    list[str] | None, typer.Option("--column", metavar="HEADER", help="Use this series, and ignore those not named.")
]
_Returns = Annotated[bool, typer.Option("--returns", help="The table holds returns, and not prices.")]
_SavingsRate = Annotated[
    float | None,
    typer.Option(metavar="RATE", help="What savings earn a year, such as 0.03. By default the file's own, or nothing."),
]
_DateFormat = Annotated[str | None, typer.Option(metavar="PATTERN", help="Such as %d/%m/%Y, for ambiguous dates.")]
_Since = Annotated[str | None, typer.Option(metavar="DATE", help="Where the fit starts: a year, a month or a day.")]


@dataclass(frozen=True)
class Reading:
    """These options say how to read the file, and where the fit starts."""

    since: _Since = None
    savings_rate: _SavingsRate = None
    columns: _Columns = None
    returns: _Returns = False
    date_format: _DateFormat = None

    def choices(self, until: str | None) -> dict[str, Any]:
        """Return these options as the fields of `HistoryChoices`."""
        return {
            "columns": tuple(self.columns or ()),
            "returns": self.returns,
            "savings_rate": finite("--savings-rate", self.savings_rate),
            "date_format": self.date_format,
            "since": _day("--since", self.since, last=False),
            "until": _day("--until", until, last=True),
        }


def _day(option: str, text: str | None, *, last: bool) -> datetime.date | None:
    """Return the first or `last` day of a period written as 1975, 1975-12 or 1975-12-31."""
    if text is None:
        return None
    fault = InputError(f"{option}: {text!r} is not a date; write it as 1975, 1975-12 or 1975-12-31")
    if not (parts := re.fullmatch(r"(\d{4})(?:-(\d\d?)(?:-(\d\d?))?)?", text)):
        raise fault
    year, month = int(parts[1]), int(parts[2] or (12 if last else 1))
    try:
        return datetime.date(year, month, int(parts[3] or (calendar.monthrange(year, month)[1] if last else 1)))
    except ValueError:
        raise fault from None


def finite(option: str, number: float | None) -> float | None:
    """Return an option's number, and raise `InputError` if it is NaN or infinite."""
    if number is not None and not math.isfinite(number):
        raise InputError(f"{option}: {number} is not a finite number")
    return number
