"""What a design needs to know of interest rates, under each of their models."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from kernels.arrays import Floats
from models.bases.curve import Curve, Rates
from models.bases.short_rates import CoxIngersollRoss, HullWhite, RatePaths
from models.montecarlo.randomness import Draws
from models.studies.self_hedging.rate_grid import RateGrid
from models.time import Timeline


class ForwardVariance(NamedTuple):
    """What rates add to the variance in Black's formula."""

    amount: Floats | float
    slope: float = 0.0  # in the log price of the bond that is due with the option


@dataclass(frozen=True)
class Interest:
    """Rates that follow the curve for certain. A random model overrides what differs."""

    curve: Curve
    is_random: ClassVar[bool] = False
    is_bounded: ClassVar[bool] = True  # from below

    @staticmethod
    def of(rates: Rates, curve: Curve) -> "Interest":
        if rates.cir and (rates.cir.start or rates.cir.mean):
            return SquareRootInterest(curve, rates.cir)
        if rates.hull_white and rates.hull_white.volatility:
            return NormalInterest(curve, rates.hull_white)
        return Interest(curve)

    @property
    def start(self) -> float:
        """Today's state."""
        return 0.0

    @property
    def can_rest_at_lowest(self) -> bool:
        """Whether the rate is at its lowest on a given date with a chance above 0."""
        return True

    def paths(self, timeline: Timeline, draws: Draws) -> RatePaths:
        shape = timeline.steps + 1, len(draws.paths)
        return RatePaths(np.zeros(shape), np.ones(shape)[1:])

    def bond(self, now: Floats, due: Floats, state: Floats) -> Floats:
        return self.curve.discount(due) / self.curve.discount(now) * np.ones_like(state)

    def dearest_bond(self, now: Floats, due: Floats) -> Floats:
        """The most that the bond can cost, if rates are bounded. Today's price is known."""
        return self.bond(now, due, np.where(now > 0, 0.0, self.start))

    def lowest_rates(self, dates: Floats) -> Floats:
        """The least that the continuous short rate can be between each date and the next, if rates are bounded."""
        return -np.diff(np.log(self.curve.discount(dates))) / np.diff(dates)

    def forward_variance(self, years: Floats, state: Floats) -> ForwardVariance:
        return ForwardVariance(0.0)

    def grids(self, timeline: Timeline) -> tuple[RateGrid, RateGrid]:
        """For backward induction, if rates are bounded: a grid, and one half as fine."""
        only = RateGrid(np.zeros(1), np.ones((1, 1)))
        return only, only


@dataclass(frozen=True)
class NormalInterest(Interest):
    model: HullWhite
    is_random: ClassVar[bool] = True
    is_bounded: ClassVar[bool] = False

    def paths(self, timeline: Timeline, draws: Draws) -> RatePaths:
        return self.model.paths(timeline, draws)

    def bond(self, now: Floats, due: Floats, state: Floats) -> Floats:
        return super().bond(now, due, state) * self.model.bond(now, float(due), state)

    def forward_variance(self, years: Floats, state: Floats) -> ForwardVariance:
        return ForwardVariance(self.model.deflator_variance(years))


@dataclass(frozen=True)
class SquareRootInterest(Interest):
    model: CoxIngersollRoss
    is_random: ClassVar[bool] = True

    @property
    def start(self) -> float:
        return self.model.start

    @property
    def can_rest_at_lowest(self) -> bool:
        return self.model.mean == 0

    def paths(self, timeline: Timeline, draws: Draws) -> RatePaths:
        return self.model.paths(timeline, draws)

    def bond(self, now: Floats, due: Floats, state: Floats) -> Floats:
        return self.model.price(due - now, state) * np.exp(self._shift(now) - self._shift(due))

    def lowest_rates(self, dates: Floats) -> Floats:
        return np.diff(self._shift(dates)) / np.diff(dates)

    def forward_variance(self, years: Floats, state: Floats) -> ForwardVariance:
        """That of the lognormal deflator with the same mean and the same mean square root. An approximation.

        The square root of the deflator discounts at half the rate, which is a square-root process too.
        """
        model = self.model
        half = model.changed(mean=model.mean / 2, volatility=model.volatility / math.sqrt(2))
        amount = 4 * np.log(model.price(years, state)) - 8 * np.log(half.price(years, state / 2))
        return ForwardVariance(amount, float(4 * (1 - half.duration(years) / model.duration(years))))

    def grids(self, timeline: Timeline) -> tuple[RateGrid, RateGrid]:
        return RateGrid.pair(self.model, timeline)

    def _shift(self, dates: Floats) -> Floats:
        """The integral of what the curve adds to the model's rate."""
        return np.interp(dates, *self._shifts)

    @cached_property
    def _shifts(self) -> tuple[Floats, Floats]:
        known = self.curve.maturities
        unshifted = self.model.price(known, self.start) ** (-1 / known) - 1
        return np.append(0.0, known), np.append(0.0, known * (np.log1p(self.curve.spots) - np.log1p(unshifted)))
