"""This module backtests the hedge of one savings unit: priced on the start of a history, and hedged through the rest.

A savings unit is what 1 left in the savings account will have grown to by the maturity.
"""

import datetime
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kernels.arrays import Floats
from models.markets.minimal import bond_price, clock_advance
from models.schema import Section
from models.studies.calibration import MinimalFit, fit_minimal
from models.studies.price_history import PriceHistory

_MATURITY_TOLERANCE = 5 / 365  # years by which a maturity may miss a date of the history, as at a weekend


class HistoryChoices(Section):
    """These settings say how to read a price history, and which part of it to fit on."""

    columns: tuple[str, ...] = ()
    returns: bool = False
    savings_rate: float | None = None
    date_format: str | None = None
    since: datetime.date | None = None
    until: datetime.date | None = None


class BacktestSettings(HistoryChoices):
    """These are the settings of `thiele backtest`: the choice of history, and the term in years."""

    term: float | None = None


@dataclass(frozen=True)
class Backtest:
    """A `Backtest` holds a minimal market fitted on the history `before`, and the history `after` that is hedged.

    `before` ends on the date on which `after` begins. Amounts are in savings units, at the dates of `after`.
    """

    before: PriceHistory
    after: PriceHistory
    fit: MinimalFit

    @cached_property
    def _clock_to_maturity(self) -> Floats:
        """Return how far the market's time change has still to advance, at each date but the last."""
        return clock_advance(self.fit.volatility, self.fit.activity, self.after.years[:-1], self.after.years[-1])

    @cached_property
    def price(self) -> Floats:
        """Return the benchmark-neutral price of the savings unit at each date."""
        return np.append(bond_price(self.after.index[:-1], self._clock_to_maturity), 1.0)

    @cached_property
    def delta(self) -> Floats:
        """Return ∂V/∂S, the units of the index that are held from each date to the next."""
        scale = 2 * self._clock_to_maturity
        return np.asarray(np.exp(-self.after.index[:-1] / scale) / scale)

    @property
    def hedges(self) -> dict[str, Floats]:
        """Return each strategy's portfolio value at each date.

        Both start from the price and are self-financing. "delta" keeps any surplus in savings, and "dynamic" in the
        index.
        """
        index = self.after.index
        savings_held = self.price[:-1] - index[:-1] * self.delta
        return {
            "delta": np.cumsum(np.append(self.price[0], self.delta * np.diff(index))),
            "dynamic": index * np.cumsum(np.append(self.price[0], savings_held * np.diff(1 / index))),
        }


def backtest(history: PriceHistory, until: datetime.date | None, term: float | None) -> Backtest:
    """Fit the minimal market to the history up to `until`, and return the backtest over the next `term` years.

    By default the fit takes the first half of the dates, and the unit matures on the last date.
    """
    before = history.between(None, np.datetime64(until) if until else history.dates[history.periods // 2])
    after = history.take(slice(before.periods, None))
    if not after.periods:
        raise history.fault(f"ends on {history.dates[-1]}, which leaves nothing to hedge; give an earlier --until")
    if term is not None:
        if not after.years[1] - _MATURITY_TOLERANCE <= term <= after.years[-1] + _MATURITY_TOLERANCE:
            raise history.fault(
                f"after {after.dates[0]} it allows a --term from {after.years[1]:.2f} to {after.years[-1]:.2f} years,"
                f" not {term:g}; change that, or --until"
            )
        after = after.take(slice(int(np.abs(after.years[1:] - term).argmin()) + 2))
    return Backtest(before, after, fit_minimal(before))
