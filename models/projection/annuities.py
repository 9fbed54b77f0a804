"""The value at future dates of a life annuity of 1 a year, paid yearly in advance."""

import math
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kernels.arrays import Floats
from models.montecarlo.randomness import Draws
from models.projection.schedule import Schedule
from models.time import MOST_YEARS, Timeline

TERMS = 12  # of the polynomial in the short rate
_REACH = 6.0, 10.0  # standard deviations of the short rate, below and above its mean; CIR's is skewed upwards
_ROWS_AT_ONCE = 32


class Annuities:
    """Annuity factors for some rows at each of their dates."""

    def __init__(self, schedule: Schedule) -> None:
        assumptions, timeline = schedule.assumptions, schedule.timeline
        self._rates, self._timeline = assumptions.rates, timeline
        self._years = math.ceil(min(assumptions.years_left(schedule.book).max(), MOST_YEARS)) + 1
        whole = Timeline(timeline.steps + self._years * timeline.steps_per_year, timeline.steps_per_year)
        surviving = np.maximum(1 - assumptions.death_chances(schedule.book, whole), 1e-300)
        # The log of survival times the discount factor, at every date that a payment can fall on.
        self._logs = np.pad(np.log(surviving).cumsum(axis=1), [(0, 0), (1, 0)])
        self._logs += np.log(assumptions.curve.discount(whole.dates))

    @cached_property
    def on_the_curve(self) -> Floats:
        """Return the factors at today's forward rates, as [row, date]."""
        return self._factors(np.ones((self._timeline.steps + 1, self._years + 1, 1)))[..., 0]

    @cached_property
    def rate_range(self) -> tuple[Floats, Floats]:
        """Return the middle and the half-width of the short rate's range at each date."""
        assert self._rates
        today = self._rates.paths(Timeline(1, 1), Draws(0, "today", range(1))).state[0]
        mean, variance = np.array([self._rates.next_state(today, time) for time in self._timeline.dates])[..., 0].T
        deviation, (below, above) = np.sqrt(variance) + 1e-4, _REACH
        return mean + (above - below) / 2 * deviation, (above + below) / 2 * deviation

    @cached_property
    def log_polynomials(self) -> Floats:
        """Return the log factors as polynomials in the short rate, scaled to ±1 over its range: [row, date, power].

        They interpolate the exact factors at Chebyshev's points.
        """
        assert self._rates
        points, (middle, half) = np.polynomial.chebyshev.chebpts1(TERMS), self.rate_range
        states, now = middle[:, None] + half[:, None] * points, self._timeline.dates[:, None]
        bonds = np.stack([self._rates.bond(now, now + years, states) for years in range(self._years + 1)], axis=1)
        return np.log(self._factors(bonds)) @ np.linalg.inv(np.vander(points, increasing=True)).T

    def _factors(self, bonds: Floats) -> Floats:
        """Return [row, date, state], from `bonds[date, payment, state]`, which are over the curve's forward prices."""
        per_year, parts = self._timeline.steps_per_year, []
        for first in range(0, len(self._logs), _ROWS_AT_ONCE):
            logs = self._logs[first : first + _ROWS_AT_ONCE]
            payments = sliding_window_view(logs, self._years * per_year + 1, axis=1)[..., ::per_year]
            weights = np.exp(np.maximum(payments - payments[..., :1], -200))
            parts.append((weights.swapaxes(0, 1) @ bonds).swapaxes(0, 1))
        return np.concatenate(parts)
