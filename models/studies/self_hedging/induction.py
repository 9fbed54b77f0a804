"""This module solves a drawdown contract by backward induction, on a grid of short rates and running maxima.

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

_MAXIMA = 128  # cells of the running maximum
_MAXIMA_FIXED_RATES = 4096  # many more are affordable when the rate has only one node
_MAXIMA_KEPT = 32  # in the solution that is sent to workers
_ZERO_VARIANCE = 1e-14  # a variance of the bond's price that is lost in rounding


@dataclass(frozen=True)
class Income:
    """`Income` describes what a drawdown contract pays: the dates of its withdrawals, and the annuity that follows."""

    interest: Interest
    timeline: Timeline
    annuity: float  # a year
    payments: Timeline  # the annuity's, counted from the term

    @property
    def payment_dates(self) -> Floats:
        """Return the dates of the annuity's payments, in years from today."""
        return self.timeline.dates[-1] + self.payments.dates[1:]

    def annuity_price(self, state: Floats) -> Floats:
        """Return the annuity's price at the term, for each state of the short rate."""
        term = self.timeline.dates[-1]
        price = np.zeros_like(state)
        for due in self.payment_dates:
            price += self.interest.bond(term, due, state)
        return self.annuity * self.timeline.step_length * price

    @cached_property
    def highest_costs(self) -> tuple[Floats, Floats]:
        """Return, at each step's start, the highest possible prices of withdrawals of 1 a year and of the annuity."""
        dates = self.timeline.dates
        bond = self.interest.highest_bond_price
        payment_dates = self.payment_dates
        withdrawals = [bond(now, dates[step + 1 :]).sum() for step, now in enumerate(dates[:-1])]
        annuity = [self.annuity * bond(now, payment_dates).sum() for now in dates[:-1]]
        return self.timeline.step_length * np.array(withdrawals), self.timeline.step_length * np.array(annuity)

    @property
    def highest_withdrawal_rate(self) -> float:
        """Return the withdrawal rate at which U's slope can reach 1, so that no premium is enough."""
        return float(1 / self.highest_costs[0].max())

    def maxima(self, withdrawal_rate: float, cells: int) -> Floats:
        """Return the grid of running maxima, from the premium if no new maximum is set to a level never passed."""
        withdrawals, annuity = self.highest_costs
        enough = annuity / (1 - withdrawal_rate * withdrawals)
        return np.geomspace(enough[0], 1.001 * enough.max(), cells + 1)


@dataclass(frozen=True)
class Positions:
    """`Positions` holds the induction's solution, on a grid that is coarse enough to send to workers."""

    rates: Floats
    maxima: Floats
    units: Floats  # [step, rate, maximum]: of the bond
    withdrawals: Floats  # [step, rate]: their value, for each unit of the maximum, if it never rises
    annuity: Floats  # [step, rate]: its value

    def bonds(self, step: int, rate: Floats, maximum: Floats) -> Floats:
        """Return the units of the bond to hold on each path, by bilinear interpolation."""
        from scipy.ndimage import map_coordinates

        place = [np.interp(at, nodes, range(len(nodes))) for at, nodes in ((rate, self.rates), (maximum, self.maxima))]
        return map_coordinates(self.units[step], place, order=1, mode="nearest")

    def promised(self, step: int, rate: Floats, maximum: Floats) -> Floats:
        """Return each path's value of the annuity and of withdrawals on the running maximum so far."""
        withdrawals, annuity = (np.interp(rate, self.rates, each[step]) for each in (self.withdrawals, self.annuity))
        return maximum * withdrawals + annuity


@dataclass(frozen=True)
class Induction:
    """An `Induction` solves the contract on one grid of short rates and running maxima."""

    income: Income
    grid: RateGrid
    cells: int  # of the running maximum

    @classmethod
    def pair(cls, income: Income) -> tuple[Self, Self]:
        """Return the induction on a fine grid, and on one half as fine in both directions."""
        fine, coarse = income.interest.grids(income.timeline)
        cells = _MAXIMA if income.interest.is_random else _MAXIMA_FIXED_RATES
        return cls(income, fine, cells), cls(income, coarse, cells // 2)

    def premium(self, withdrawal_rate: float) -> float:
        """Return the single premium that pays for this withdrawal rate and the annuity."""
        maxima = self.income.maxima(withdrawal_rate, self.cells)
        steps = self._backward_steps(withdrawal_rate, maxima)
        return next(self._opening_premium(cost, maxima) for step, _, cost in steps if step == 0)

    def solve(self, withdrawal_rate: float) -> tuple[float, Positions]:
        """Return the single premium for this withdrawal rate, and the positions that hedge the contract."""
        timeline = self.income.timeline
        rates = self.grid.rates
        maxima = self.income.maxima(withdrawal_rate, self.cells)
        rows = slice(None, None, max(len(rates) // CELLS, 1))
        columns = slice(None, None, self.cells // _MAXIMA_KEPT)
        units = np.zeros((timeline.steps, len(rates[rows]), _MAXIMA_KEPT + 1))
        parts = np.empty((2, *units.shape[:2]))
        withdrawals = np.zeros_like(rates)
        annuity = self._annuity_price
        for step, due, cost in self._backward_steps(withdrawal_rate, maxima):
            if self.income.interest.is_random:
                units[step] = self._bond_units(step, rows, due[:, columns])
            with_this_step = withdrawals[:, None] + withdrawal_rate * timeline.step_length
            withdrawals = self._value_a_step_earlier(step, with_this_step)[:, 0]
            annuity = self._value_a_step_earlier(step, annuity[:, None])[:, 0]
            parts[:, step] = withdrawals[rows], annuity[rows]
            if step == 0:
                premium = self._opening_premium(cost, maxima)
        return premium, Positions(rates[rows], maxima[columns], units, parts[0], parts[1])

    def _backward_steps(self, withdrawal_rate: float, maxima: Floats) -> Iterator[tuple[int, Floats, Floats]]:
        """Yield each step from the last, with what is needed at its end, withdrawal included, and U at its start.

        Both arrays are [rate, maximum].
        """
        portfolio = self._annuity_price[:, None]
        for step in reversed(range(self.income.timeline.steps)):
            due = portfolio + withdrawal_rate * self.income.timeline.step_length * maxima
            cost = self._value_a_step_earlier(step, due)
            yield step, due, cost
            portfolio = np.maximum(cost, _fixed_points(cost, maxima)[:, None])

    @cached_property
    def _annuity_price(self) -> Floats:
        """Return the annuity's price at the term, at each rate of the grid."""
        return self.income.annuity_price(self.grid.rates)

    def _value_a_step_earlier(self, step: int, due: Floats) -> Floats:
        """Return the price at a step's start of the amounts `due[rate, ...]` at its end."""
        now, end = self.income.timeline.dates[step : step + 2]
        return self.income.interest.bond(now, end, self.grid.rates)[:, None] * (self.grid.probabilities @ due)

    def _opening_premium(self, cost: Floats, maxima: Floats) -> float:
        """Return the premium, which is the fixed point of U at today's short rate."""
        today = [np.interp(self.income.interest.start, self.grid.rates, column) for column in cost.T]
        return float(_fixed_points(np.array([today]), maxima)[0])

    def _bond_units(self, step: int, rows: slice, due: Floats) -> Floats:
        """Return the minimum-variance bond holding: the regression of what is due on its price, both deflated."""
        timeline = self.income.timeline
        rates = self.grid.rates
        probabilities = self.grid.probabilities[rows]
        deflator = np.exp(-rates * timeline.step_length / 2)  # the part that the step's last rate decides
        bond = deflator * self.income.interest.bond(timeline.dates[step + 1], self.income.payment_dates[-1], rates)
        deviation = bond - (probabilities @ bond)[:, None]
        variance = (probabilities * deviation**2).sum(axis=1, keepdims=True)
        covariance = (probabilities * deviation) @ (deflator[:, None] * due)
        return np.divide(covariance, variance, out=np.zeros_like(covariance), where=variance > _ZERO_VARIANCE)


def _fixed_points(cost: Floats, maxima: Floats) -> Floats:
    """Return the M at which each row of U, interpolated linearly, equals M. None is needed below the first node."""
    excess = cost - maxima
    rows = np.arange(len(cost))
    cell = np.clip((excess > 0).sum(axis=1) - 1, 0, len(maxima) - 2)
    before = excess[rows, cell]
    after = excess[rows, cell + 1]
    return maxima[cell] + before / (before - after) * (maxima[cell + 1] - maxima[cell])
