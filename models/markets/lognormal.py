"""A fund that keeps fixed weights in lognormal assets, and so is lognormal itself."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from kernels.arrays import Floats, Integers
from kernels.exponential import exponentials
from kernels.running import summed
from models.bases.short_rates import RandomRates
from models.markets.base import LatticeFund, Prices, RealPaths, States, TrainingPaths, ValuationPaths
from models.markets.black import Black, time_value
from models.markets.factors import Factors
from models.markets.lattice import BAND_REACH, GRID_REACH, SPACING, Lattice, Transition, band_width, tilted
from models.montecarlo.randomness import Draws
from models.time import Timeline

_WIDEST_SPACING = 0.035  # of the log level, so that yearly steps still get a fine grid
_NARROWEST_SPACING = 1e-5
_MOST_NODES = 4000
_LEAST_TRAINING_VOLATILITY = 0.005


@dataclass(frozen=True, kw_only=True)
class LognormalFund(LatticeFund):
    """Its loadings are volatilities on independent Brownian motions, which all the market's funds share."""

    excess_return: float
    real_loadings: Floats
    implied_loadings: Floats
    factors: Factors = field(default_factory=Factors)

    def without_risk_premium(self) -> Self:
        """Return the fund whose real world is this one's pricing measure."""
        return replace(self, excess_return=0.0, real_loadings=self.implied_loadings)

    def prices(self, timeline: Timeline, rates: RandomRates | None) -> dict[str, Prices] | None:
        """Return Black's formula, which holds if rates are certain or Gaussian."""
        from_rates = rate_variance(rates, timeline, self.factors.on_rate(self.implied_loadings))
        if from_rates is None:
            return None
        return {"value": Black(self.implied_loadings @ self.implied_loadings * timeline.dates[1:] + from_rates)}

    def time_value(self, strike: Floats, term: float, states: States, rates: RandomRates | None) -> Floats:
        """Return Black's prices of the options that are out of the money, as `HasOptions` asks."""
        from_rates = rates.black_variance(np.array(term), self.factors.on_rate(self.implied_loadings)) if rates else 0.0
        assert from_rates is not None
        return time_value(
            strike, np.sqrt(np.maximum(self.implied_loadings @ self.implied_loadings * term + from_rates, 0))
        )

    def valuation_paths(self, timeline: Timeline, draws: Draws) -> ValuationPaths:
        """Simulate the fund under the pricing measure."""
        growth = exponentials(self._log_returns(0.0, self.implied_loadings, timeline, draws))
        return ValuationPaths(growth, {"value": np.ones((timeline.steps, 1))})

    def real_paths(self, timeline: Timeline, draws: Draws) -> RealPaths:
        """Simulate the fund in the real world."""
        return paths_in_savings_units(self._log_returns(self.excess_return, self.real_loadings, timeline, draws))

    def training_paths(self, timeline: Timeline, draws: Draws) -> TrainingPaths:
        """Simulate the fund under the pricing measure, from a wide range of starting levels."""
        log_returns = self._log_returns(0.0, training_loadings(self.implied_loadings, self.factors), timeline, draws)
        return training_paths(log_returns, self.excess_return, timeline, draws)

    def lattice(self, timeline: Timeline, seed: int) -> Lattice:
        """Return a grid of log levels that covers both measures' paths, with its pricing weights."""
        implied, real = np.linalg.norm([self.implied_loadings, self.real_loadings], axis=1)
        grid = LogGrid.covering(timeline, (implied, implied), max(implied, real), self.excess_return)
        return Lattice(grid.nodes, [grid.transitions(np.full(timeline.steps, implied**2 * timeline.step_length))])

    def _log_returns(self, drift: float, loadings: Floats, timeline: Timeline, draws: Draws) -> Floats:
        """Simulate the log returns of a geometric Brownian motion, as [step, path]."""
        h = timeline.step_length
        returns = np.full((timeline.steps, len(draws.paths)), (drift - loadings @ loadings / 2) * h)
        motions = self.factors.motions(len(loadings), draws, timeline.steps_per_year)
        for factor in np.flatnonzero(loadings):
            for during_step, normal in zip(returns, motions[factor], strict=False):
                during_step += loadings[factor] * math.sqrt(h) * normal
        return returns


def rate_variance(rates: RandomRates | None, timeline: Timeline, loading: Floats | float = 0.0) -> Floats | None:
    """Return what rates add to Black's variance up to each step's end, or None if his formula fails under them.

    `loading` is the fund's constant loading on the short rate's Brownian motion.
    """
    return rates.black_variance(timeline.dates[1:], loading) if rates else np.zeros(timeline.steps)


def training_loadings(loadings: Floats, factors: Factors) -> Floats:
    """Return the loadings with one more, which gives a nearly riskless fund enough risk for a regression to see."""
    return factors.extended(loadings, math.sqrt(max(_LEAST_TRAINING_VOLATILITY**2 - float(loadings @ loadings), 0)))


def spread_start(drift: float, timeline: Timeline, draws: Draws) -> Floats:
    """Return starting levels: half of them near today's, and half up to where the real world's drift will take it."""
    share = np.maximum(2 * draws.uniforms("start", 1)[0] - 1, 0)
    return np.exp(0.1 * draws.normals("start", 1)[0] + share * np.clip(drift * timeline.dates[-1], -2, 2))


def training_paths(log_returns: Floats, drift: float, timeline: Timeline, draws: Draws) -> TrainingPaths:
    """Return training paths with these log returns, which start widely enough to cover a real-world `drift`."""
    return TrainingPaths(spread_start(drift, timeline, draws), exponentials(log_returns), np.ones((timeline.steps, 1)))


def paths_in_savings_units(log_returns: Floats) -> RealPaths:
    """Return real-world paths on which the savings account is the numéraire and the fund is what is traded."""
    fund = exponentials(summed(log_returns))
    return RealPaths(fund, np.ones((len(fund), 1)), fund)


@dataclass(frozen=True)
class LogGrid:
    """A grid of the levels e^(i × spacing), for i from `lowest` to `highest` at each date."""

    spacing: float
    band: int
    lowest: Integers
    highest: Integers

    @classmethod
    def covering(cls, timeline: Timeline, implied: tuple[float, float], volatility: float, drift: float) -> "LogGrid":
        """Return a grid fine enough for the range of `implied` volatilities, and wide enough for real-world paths."""
        dates = timeline.dates
        reach = GRID_REACH * volatility * np.sqrt(dates)
        low = (min(drift, 0) - volatility**2 / 2) * dates - reach
        high = max(drift, 0) * dates + reach
        least, most = (math.sqrt(timeline.step_length) * bound for bound in implied)
        spacing = max(min(SPACING * least, _WIDEST_SPACING), (high[-1] - low[-1]) / _MOST_NODES, _NARROWEST_SPACING)
        band = band_width(max(BAND_REACH * most + most**2 / 2, spacing) / spacing)
        margin = band // 2 + 3  # today's level needs a whole band, and so do the neighbours that give its slope
        lowest, highest = np.floor(low / spacing).astype(np.int64), np.ceil(high / spacing).astype(np.int64)
        return cls(spacing, band, lowest - margin, highest + margin)

    @property
    def nodes(self) -> list[Floats]:
        """Return the levels at each date."""
        origin = self.lowest.min()
        levels = np.exp(self.spacing * np.arange(origin, self.highest.max() + 1))
        return [levels[low - origin : high - origin + 1] for low, high in zip(self.lowest, self.highest, strict=True)]

    def transitions(self, variances: Floats) -> list[Transition]:
        """Return the transition weights of steps whose log returns have these variances."""
        sizes = self.highest - self.lowest + 1
        weights = {variance: self._weights(variance)[None] for variance in set(variances)}
        shifts = self.lowest[:-1] - self.lowest[1:] - self.band // 2
        return [
            Transition(np.arange(size) + shift, weights[variance])
            for size, shift, variance in zip(sizes, shifts, variances, strict=False)
        ]

    def _weights(self, variance: float) -> Floats:
        """Return the probabilities of the moves within the band, under which the price is a martingale."""
        moves = self.spacing * (np.arange(self.band) - self.band // 2)
        if variance >= (0.9 * self.spacing) ** 2:
            return tilted(np.exp(-((moves + variance / 2) ** 2) / (2 * variance)), np.exp(moves))
        # The nodes are too far apart to sample so narrow a density: match its mean and variance with three.
        middle, weights = self.band // 2, np.zeros(self.band)
        down, up = np.expm1(moves[[middle - 1, middle + 1]])
        weights[[middle - 1, middle + 1]] = math.expm1(variance) / (up - down) / np.array([-down, up])
        weights[middle] = 1 - weights.sum()
        return weights
