"""Backward induction for a drawdown contract, on (short rate, running maximum).

Let U(r, M) be the cost of all that is still to pay, if the running maximum is M. The portfolio must equal it. Where
U > M the portfolio is itself the new maximum, which raises U, so it settles at the fixed point U(r, m) = m. U is convex
in M with a slope below 1, so there is one such point, and the portfolio is max(U(r, M), m).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from kernels.arrays import Floats
from models.studies.self_hedging.interest import Interest
from models.studies.self_hedging.rate_grid import CELLS, RateGrid
from models.time import Timeline

_MAXIMA, _MAXIMA_ALONE = 128, 4096  # cells; many more are affordable when the rate has only one node
_MAXIMA_KEPT = 32
_NO_RISK = 1e-14  # a variance of the bond's price that is lost in rounding


@dataclass(frozen=True)
class Income:
    """The dates of the withdrawals, and the annuity that follows them."""

    interest: Interest
    timeline: Timeline
    annuity: float  # a year
    payments: Timeline  # from the term

    @property
    def payment_dates(self) -> Floats:
        return self.timeline.dates[-1] + self.payments.dates[1:]

    def annuity_price(self, state: Floats) -> Floats:
        """At the term."""
        term, price = self.timeline.dates[-1], np.zeros_like(state)
        for due in self.payment_dates:
            price += self.interest.bond(term, due, state)
        return self.annuity * self.timeline.step_length * price

    @cached_property
    def dearest(self) -> tuple[Floats, Floats]:
        """At each step's start, the most that withdrawals of 1 a year can cost, and the most that the annuity can."""
        dates, bond, payment_dates = self.timeline.dates, self.interest.dearest_bond, self.payment_dates
        withdrawals = [bond(now, dates[step + 1 :]).sum() for step, now in enumerate(dates[:-1])]
        annuity = [self.annuity * bond(now, payment_dates).sum() for now in dates[:-1]]
        return self.timeline.step_length * np.array(withdrawals), self.timeline.step_length * np.array(annuity)

    @property
    def highest_withdrawal_rate(self) -> float:
        """At this rate U's slope can reach 1, and the fixed point is gone."""
        return float(1 / self.dearest[0].max())

    def maxima(self, withdrawal_rate: float, cells: int) -> Floats:
        """From the premium if no new maximum were ever set, to a level that is never passed."""
        withdrawals, annuity = self.dearest
        enough = annuity / (1 - withdrawal_rate * withdrawals)
        return np.geomspace(enough[0], 1.001 * enough.max(), cells + 1)


@dataclass(frozen=True)
class Positions:
    """The solution, on a grid thin enough to send to workers."""

    rates: Floats
    maxima: Floats
    units: Floats  # [step, rate, maximum]: of the bond
    withdrawals: Floats  # [step, rate]: their value, for each unit of the maximum, if it never rises
    annuity: Floats  # [step, rate]: its value

    def bonds(self, step: int, rate: Floats, maximum: Floats) -> Floats:
        from scipy.ndimage import map_coordinates

        place = [np.interp(at, nodes, range(len(nodes))) for at, nodes in ((rate, self.rates), (maximum, self.maxima))]
        return map_coordinates(self.units[step], place, order=1, mode="nearest")

    def promised(self, step: int, rate: Floats, maximum: Floats) -> Floats:
        withdrawals, annuity = (np.interp(rate, self.rates, each[step]) for each in (self.withdrawals, self.annuity))
        return maximum * withdrawals + annuity


@dataclass(frozen=True)
class Induction:
    income: Income
    grid: RateGrid
    cells: int  # of the running maximum

    @classmethod
    def pair(cls, income: Income) -> tuple[Self, Self]:
        """A grid, and one half as fine in both directions."""
        fine, coarse = income.interest.grids(income.timeline)
        cells = _MAXIMA if income.interest.is_random else _MAXIMA_ALONE
        return cls(income, fine, cells), cls(income, coarse, cells // 2)

    def premium(self, withdrawal_rate: float) -> float:
        maxima = self.income.maxima(withdrawal_rate, self.cells)
        return next(self._opening(cost, maxima) for step, _, cost in self._sweep(withdrawal_rate, maxima) if step == 0)

    def solve(self, withdrawal_rate: float) -> tuple[float, Positions]:
        timeline, rates = self.income.timeline, self.grid.rates
        maxima = self.income.maxima(withdrawal_rate, self.cells)
        rows, columns = slice(None, None, max(len(rates) // CELLS, 1)), slice(None, None, self.cells // _MAXIMA_KEPT)
        units = np.zeros((timeline.steps, len(rates[rows]), _MAXIMA_KEPT + 1))
        parts = np.empty((2, *units.shape[:2]))
        withdrawals, annuity = np.zeros_like(rates), self._annuity_price
        for step, due, cost in self._sweep(withdrawal_rate, maxima):
            if self.income.interest.is_random:
                units[step] = self._hedge(step, rows, due[:, columns])
            withdrawals = self._worth(step, withdrawals[:, None] + withdrawal_rate * timeline.step_length)[:, 0]
            annuity = self._worth(step, annuity[:, None])[:, 0]
            parts[:, step] = withdrawals[rows], annuity[rows]
            if step == 0:
                premium = self._opening(cost, maxima)
        return premium, Positions(rates[rows], maxima[columns], units, parts[0], parts[1])

    def _sweep(self, withdrawal_rate: float, maxima: Floats) -> Iterator[tuple[int, Floats, Floats]]:
        """Each step from the last: what is needed at its end, withdrawal included, and U. Both are [rate, maximum]."""
        portfolio = self._annuity_price[:, None]
        for step in reversed(range(self.income.timeline.steps)):
            due = portfolio + withdrawal_rate * self.income.timeline.step_length * maxima
            cost = self._worth(step, due)
            yield step, due, cost
            portfolio = np.maximum(cost, _fixed_points(cost, maxima)[:, None])

    @cached_property
    def _annuity_price(self) -> Floats:
        return self.income.annuity_price(self.grid.rates)

    def _worth(self, step: int, due: Floats) -> Floats:
        now, end = self.income.timeline.dates[step : step + 2]
        return self.income.interest.bond(now, end, self.grid.rates)[:, None] * (self.grid.chances @ due)

    def _opening(self, cost: Floats, maxima: Floats) -> float:
        today = [np.interp(self.income.interest.start, self.grid.rates, column) for column in cost.T]
        return float(_fixed_points(np.array([today]), maxima)[0])

    def _hedge(self, step: int, rows: slice, due: Floats) -> Floats:
        """The regression of what is due on the bond's price, both in savings units."""
        timeline, rates, chances = self.income.timeline, self.grid.rates, self.grid.chances[rows]
        deflator = np.exp(-rates * timeline.step_length / 2)  # the part that the step's last rate decides
        bond = deflator * self.income.interest.bond(timeline.dates[step + 1], self.income.payment_dates[-1], rates)
        surprise = bond - (chances @ bond)[:, None]
        variance = (chances * surprise**2).sum(axis=1, keepdims=True)
        covariance = (chances * surprise) @ (deflator[:, None] * due)
        return np.divide(covariance, variance, out=np.zeros_like(covariance), where=variance > _NO_RISK)


def _fixed_points(cost: Floats, maxima: Floats) -> Floats:
    """Where each row of U, linear between the nodes, crosses M. One below the first node is never needed."""
    excess, rows = cost - maxima, np.arange(len(cost))
    cell = np.clip((excess > 0).sum(axis=1) - 1, 0, len(maxima) - 2)
    before, after = excess[rows, cell], excess[rows, cell + 1]
    return maxima[cell] + before / (before - after) * (maxima[cell + 1] - maxima[cell])
