"""This module holds a history of prices in savings units, and measures the time between its dates."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from kernels.arrays import Flags, Floats
from models.errors import InputError
from models.studies.price_jumps import jump_warnings
from models.time import DAYS_PER_YEAR

Dates = NDArray[np.datetime64]
FEWEST_PERIODS = 24
_LONGEST_CLOSURE = 14  # days; New York's in March 1933 lasted twelve
_MOST_NAMED = 5


def holes(dates: Dates) -> Flags:
    """Return, for each period between two dates, whether it is so much longer than most that rows must be missing."""
    days = np.diff(dates).astype(float)
    return np.asarray(days > max(1.6 * np.median(days), _LONGEST_CLOSURE if np.median(days) < 5 else 0))


@dataclass(frozen=True)
class PriceHistory:
    """A `PriceHistory` holds one or more series of prices, each divided by the savings account."""

    source: str  # the file, for messages
    names: tuple[str, ...]
    dates: Dates
    levels: Floats  # [date, name], over the savings account; NaN where there is no price
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    is_published: bool = False  # an index whose largest moves are known to be true

    @property
    def periods(self) -> int:
        """Return the number of periods between the dates."""
        return len(self.dates) - 1

    @property
    def index(self) -> Floats:
        """Return the only series, scaled to 1 at the first date. Raise an `InputError` if there are several."""
        if len(self.names) > 1:
            raise self.fault(f"holds {len(self.names)} series ({', '.join(self.names)}); choose one with --column")
        return np.asarray(self.levels[:, 0] / self.levels[0, 0])

    @cached_property
    def years(self) -> Floats:
        """Return the years since the first date, counting all months alike, and all trading days of a year alike."""
        days = (self.dates - self.dates[0]).astype(float)
        months = (self.dates.astype("datetime64[M]") - self.dates[0].astype("datetime64[M]")).astype(float)
        if np.diff(months).min() > 0 and np.abs(days - months * DAYS_PER_YEAR / 12).max() < 7:
            return months / 12
        if np.median(np.diff(days)) < 5:
            breaks = holes(self.dates) | (np.diff(self.dates.astype("datetime64[Y]")).astype(int) > 0)
            fixed = np.flatnonzero(np.append(breaks, True) | np.append(True, holes(self.dates)))
            days = np.interp(np.arange(len(days)), fixed, days[fixed])
        return days / DAYS_PER_YEAR

    def fault(self, message: str) -> InputError:
        """Return an `InputError` whose message starts with the history's file."""
        return InputError(f"{self.source}: {message}")

    def take(self, rows: Flags | slice) -> Self:
        """Return the history at the chosen dates only."""
        return replace(self, dates=self.dates[rows], levels=self.levels[rows])

    def between(self, first: np.datetime64 | None, last: np.datetime64 | None) -> Self:
        """Return the part from `first` to `last`, inclusive. Raise an `InputError` if it is too short to fit on."""
        first = self.dates[0] if first is None else first
        last = self.dates[-1] if last is None else last
        part = self.take((self.dates >= first) & (self.dates <= last))
        if part.periods < FEWEST_PERIODS:
            raise self.fault(
                f"a fit needs at least {FEWEST_PERIODS + 1} dates, but from {first} to {last} there are"
                f" {len(part.dates)}; the history runs from {self.dates[0]} to {self.dates[-1]}"
            )
        return part

    def without_gaps(self) -> Self:
        """Return the history on the dates when every series has a price, with a warning about each gap and jump.

        Nothing is filled in: a return spans a gap, and counts for the gap's whole length.
        """
        missing = np.isnan(self.levels)
        gaps = [
            f"{name} has no price on {absent.sum():,} of {len(absent):,} dates: {_date_ranges(self.dates, absent)}."
            for name, absent in zip(self.names, missing.T, strict=True)
            if absent.any()
        ]
        whole = self.take(missing.sum(axis=1) == 0)
        if whole.periods < FEWEST_PERIODS:
            raise self.fault(
                f"only {len(whole.dates)} dates have every price, and a fit needs {FEWEST_PERIODS + 1}; choose fuller"
                f" series with --column. {' '.join(gaps)}"
            )
        if gaps:
            gaps.append(f"Nothing was filled in: only the {len(whole.dates):,} dates with every price were used.")
        if (skipped := np.flatnonzero(holes(self.dates))).size:
            spans = _first_few([f"{self.dates[row]} and {self.dates[row + 1]}" for row in skipped])
            gaps.append(f"There are no rows between {spans}. Each such gap counts as one long period.")
        return replace(whole, warnings=(*self.warnings, *gaps, *whole.jumps()))

    def jumps(self) -> list[str]:
        """Return a warning for each move that looks like a split, a change of unit or a wrong price."""
        series = () if self.is_published else zip(self.names, self.levels.T, strict=True)
        return [warning for name, levels in series for warning in jump_warnings(name, self.dates, self.years, levels)]


def _date_ranges(dates: Dates, chosen: Flags) -> str:
    """Return the runs of consecutive chosen dates as text, such as "2020-03-02 to 2020-03-06"."""
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)
    spans = [f"{dates[start]}" + (f" to {dates[stop - 1]}" if stop > start + 1 else "") for start, stop in edges]
    return _first_few(spans)


def _first_few(spans: list[str]) -> str:
    """Join the first few items with commas, and say how many more there are."""
    return ", ".join(spans[:_MOST_NAMED]) + (f" and {len(spans) - _MOST_NAMED:,} more" if spans[_MOST_NAMED:] else "")
