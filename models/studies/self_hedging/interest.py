"""This module gives the bond prices and bounds that a contract's design needs, under each model of interest rates."""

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
    """A `ForwardVariance` is what random interest rates add to the variance in Black's formula."""

    amount: Floats | float
    slope: float = 0.0  # the amount's derivative in the log price of the bond that matures with the option


@dataclass(frozen=True)
class Interest:
    """`Interest` models deterministic rates that follow the curve. The random models override what differs."""

    curve: Curve
    is_random: ClassVar[bool] = False
    is_bounded: ClassVar[bool] = True  # from below

    @staticmethod
    def of(rates: Rates, curve: Curve) -> "Interest":
        """Return the model for these settings, which is deterministic if the rate can never move."""
        if rates.cir and (rates.cir.start or rates.cir.mean):
            return CoxIngersollRossInterest(curve, rates.cir)
        if rates.hull_white and rates.hull_white.volatility:
            return HullWhiteInterest(curve, rates.hull_white)
        return Interest(curve)

    @property
    def start(self) -> float:
        """Return the model's state today."""
        return 0.0

    @property
    def can_reach_lowest(self) -> bool:
        """Return whether the rate has a positive probability of being at its lower bound on a given date."""
        return True

    def digital(self, now: Floats, due: Floats, state: Floats) -> Floats:
        """Return the price at `now` of 1 that is paid at `due` if the state is then 0, where it can reach that."""
        return self.bond(now, due, state)

    def paths(self, timeline: Timeline, draws: Draws) -> RatePaths:
        """Return simulated paths of the state and of discounting relative to the curve."""
        shape = timeline.steps + 1, len(draws.paths)
        return RatePaths(np.zeros(shape), np.ones(shape)[1:])

    def bond(self, now: Floats, due: Floats, state: Floats) -> Floats:
        """Return the price at `now` of a zero-coupon bond that pays 1 at `due`, in each state."""
        return self.curve.discount(due) / self.curve.discount(now) * np.ones_like(state)

    def highest_bond_price(self, now: Floats, due: Floats) -> Floats:
        """Return the most that the bond can cost at `now`, if rates are bounded below. Today's price is known."""
        return self.bond(now, due, np.where(now > 0, 0.0, self.start))

    def lowest_rates(self, dates: Floats) -> Floats:
        """Return the lowest possible continuous short rate between each date and the next, if rates are bounded."""
        return -np.diff(np.log(self.curve.discount(dates))) / np.diff(dates)

    def forward_variance(self, years: Floats, state: Floats) -> ForwardVariance:
        """Return the variance that rates add to Black's formula for an option with so many years to run."""
        return ForwardVariance(0.0)

    def grids(self, timeline: Timeline) -> tuple[RateGrid, RateGrid]:
        """Return a grid of short rates for backward induction, and one half as fine. Rates must be bounded below."""
        only = RateGrid(np.zeros(1), np.ones((1, 1)))
        return only, only


@dataclass(frozen=True)
class HullWhiteInterest(Interest):
    """This models Hull-White rates, which are normally distributed and so have no lower bound."""

    model: HullWhite
    is_random: ClassVar[bool] = True
    is_bounded: ClassVar[bool] = False

    def paths(self, timeline: Timeline, draws: Draws) -> RatePaths:
        """Return simulated paths of the Hull-White model."""
        return self.model.paths(timeline, draws)

    def bond(self, now: Floats, due: Floats, state: Floats) -> Floats:
        """Return the curve's forward bond price, adjusted for the state."""
        return super().bond(now, due, state) * self.model.bond(now, float(due), state)

    def forward_variance(self, years: Floats, state: Floats) -> ForwardVariance:
        """Return the variance of the log deflator, which makes Black's formula exact."""
        return ForwardVariance(self.model.deflator_variance(years))


@dataclass(frozen=True)
class CoxIngersollRossInterest(Interest):
    """This models Cox-Ingersoll-Ross rates, with a deterministic shift that matches the curve."""

    model: CoxIngersollRoss
    is_random: ClassVar[bool] = True

    @property
    def start(self) -> float:
        """Return today's short rate, before the shift."""
        return self.model.start

    @property
    def can_reach_lowest(self) -> bool:
        """Return whether the rate can be absorbed at 0, which needs a long-run mean of 0."""
        return self.model.mean == 0

    def digital(self, now: Floats, due: Floats, state: Floats) -> Floats:
        """Return the bond's price times the chance, under its forward measure, that the rate is absorbed by then."""
        if due == now:
            return 1.0 * (state == 0)
        return self.bond(now, due, state) * np.exp(-self.model.forward_law(float(due - now)).noncentrality * state / 2)

    def paths(self, timeline: Timeline, draws: Draws) -> RatePaths:
        """Return simulated paths of the Cox-Ingersoll-Ross model."""
        return self.model.paths(timeline, draws)

    def bond(self, now: Floats, due: Floats, state: Floats) -> Floats:
        """Return the model's bond price, discounted further by the shift."""
        return self.model.price(due - now, state) * np.exp(self._shift(now) - self._shift(due))

    def lowest_rates(self, dates: Floats) -> Floats:
        """Return the shift between each date and the next, which is the short rate when the model's own is 0."""
        return np.diff(self._shift(dates)) / np.diff(dates)

    def forward_variance(self, years: Floats, state: Floats) -> ForwardVariance:
        """Return the variance of a lognormal deflator that has the same mean and mean square root: an approximation.

        The square root of the deflator discounts at half the rate, which is a square-root process too.
        """
        model = self.model
        half = model.changed(mean=model.mean / 2, volatility=model.volatility / math.sqrt(2))
        amount = 4 * np.log(model.price(years, state)) - 8 * np.log(half.price(years, state / 2))
        return ForwardVariance(amount, float(4 * (1 - half.duration(years) / model.duration(years))))

    def grids(self, timeline: Timeline) -> tuple[RateGrid, RateGrid]:
        """Return a grid of short rates with its transition probabilities, and one half as fine."""
        return RateGrid.pair(self.model, timeline)

    def _shift(self, dates: Floats) -> Floats:
        """Return the integral, up to each date, of what the curve adds to the model's rate."""
        return np.interp(dates, *self._shifts)

    @cached_property
    def _shifts(self) -> tuple[Floats, Floats]:
        """Return the curve's maturities, from 0, and the integrated shift at each."""
        known = self.curve.maturities
        unshifted = self.model.price(known, self.start) ** (-1 / known) - 1
        return np.append(0.0, known), np.append(0.0, known * (np.log1p(self.curve.spots) - np.log1p(unshifted)))
