"""The value at future dates of a life annuity of 1 a year, paid yearly in advance."""

from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kernels.arrays import Floats
from kernels.exponential import exponentials
from models.montecarlo.randomness import Draws
from models.projection.schedule import Schedule
from models.time import Timeline

TERMS = 12  # of the polynomial in the short rate
_REACH = 6.0, 10.0  # standard deviations of the short rate, below and above its mean; CIR's is skewed upwards
_ROWS_AT_ONCE = 32


class Annuities:
    """Annuity factors for some rows at each of their dates."""

    def __init__(self, schedule: Schedule) -> None:
        assumptions, timeline = schedule.assumptions, schedule.timeline
        self._rates, self._timeline = assumptions.rates, timeline
        log_survival = schedule.lifelong_log_survival()
        whole = Timeline(log_survival.shape[1] - 1, timeline.steps_per_year)
        self._years = (whole.steps - timeline.steps) // timeline.steps_per_year
        # The log of survival times the discount factor, at every date that a payment can fall on.
        self._logs = log_survival + np.log(assumptions.curve.discount(whole.dates))

    @cached_property
    def on_the_curve(self) -> Floats:
        """Return the factors at today's forward rates, as [row, date], by the recursion ä(t) = 1 + v p ä(t + 1)."""
        logs, year, dates = self._logs, self._timeline.steps_per_year, self._timeline.steps + 1
        carried, factors = _exp(logs[:, year:] - logs[:, :-year]), np.ones_like(logs)
        for end in range(carried.shape[1], 0, -year):
            start = max(end - year, 0)
            factors[:, start:end] += carried[:, start:end] * factors[:, start + year : end + year]
        # Where lives outlast the horizon, every date still gets the same number of payments.
        return factors[:, :dates] - _exp(logs[:, -dates:] - logs[:, :dates]) * (factors[:, -dates:] - 1)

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
            weights = _exp(payments - payments[..., :1])
            parts.append((weights.swapaxes(0, 1) @ bonds).swapaxes(0, 1))
        return np.concatenate(parts)


def _exp(logs: Floats) -> Floats:
    """Return e to these powers, kept clear of subnormal numbers, which are slow."""
    return exponentials(np.maximum(logs, -200))
