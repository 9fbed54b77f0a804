"""This module finds optimal portfolio weights in lognormal stocks, with or without a penalty on carbon."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from kernels.arrays import Floats
from kernels.batched_cholesky import SYSTEMS, solve_penalised
from models.markets.carbon.intensities import Constant, Intensity
from models.montecarlo.randomness import Draws
from models.time import Timeline, along


def growth_optimal(excess_returns: Floats, covariance: Floats, *, fully_invested: bool) -> Floats:
    """Return the weights with the highest expected log return, with no savings held if `fully_invested`."""
    if not fully_invested:
        return np.linalg.solve(covariance, excess_returns).astype(float)
    ones = np.ones((len(covariance), 1))
    bordered = np.block([[covariance, ones], [ones.T, np.zeros((1, 1))]])
    return np.linalg.solve(bordered, np.append(excess_returns, 1)).astype(float)[:-1]


@dataclass(frozen=True)
class CarbonPenalty:
    """This is the investor of Colaneri et al., who holds π = (δΩ + E)⁻¹m, where E = diag(α × max(C, 0) × σ²).

    δ is `risk_aversion`, Ω `covariance`, m `excess_returns`, α `carbon_aversion` and C the `intensities`.
    """

    excess_returns: Floats
    covariance: Floats
    risk_aversion: float
    carbon_aversion: tuple[list[list[float]], ...]  # [year, value] points for each stock
    intensities: tuple[Intensity, ...]

    @property
    def is_constant(self) -> bool:
        """Return whether the optimal weights never change."""
        aversions = [{value for _, value in points} for points in self.carbon_aversion]
        pairs = zip(aversions, self.intensities, strict=True)
        return all(values == {0} or (len(values) == 1 and isinstance(carbon, Constant)) for values, carbon in pairs)

    def scaled(self, risk: float, carbon: float) -> Self:
        """Return the investor whose risk and carbon aversions are these multiples of this one's."""
        aversions = tuple([[year, carbon * value] for year, value in points] for points in self.carbon_aversion)
        return replace(self, risk_aversion=risk * self.risk_aversion, carbon_aversion=aversions)

    def aversions(self, time: float) -> Floats:
        """Return the aversion to each stock's carbon at this time."""
        return np.array([along(points, np.array(time)) for points in self.carbon_aversion])

    @property
    def opening_weights(self) -> Floats:
        """Return today's optimal weights."""
        return self.weights(np.array([[carbon.start] for carbon in self.intensities]), 0.0)[:, 0]

    def weights(self, carbon: Floats, time: float) -> Floats:
        """Return the optimal weights at this time, as [stock, path], given the intensities in that shape."""
        penalties = (self.aversions(time) * np.diag(self.covariance))[:, None] * np.maximum(carbon, 0)
        weights = np.empty_like(penalties)
        scratch = np.empty((len(carbon), len(carbon) + 1, SYSTEMS))
        solve_penalised(self.risk_aversion * self.covariance, penalties, self.excess_returns, scratch, weights)
        return weights

    def walk(self, timeline: Timeline, draws: Draws) -> Iterator[tuple[Floats, Floats]]:
        """Yield the simulated intensities and the optimal weights, as [stock, path], one date at a time."""
        step_length = timeline.step_length
        walks = [carbon.walk(step_length, draws, ("carbon", stock)) for stock, carbon in enumerate(self.intensities)]
        for time, levels in zip(timeline.dates, zip(*walks, strict=True), strict=False):
            carbon = np.array(levels)
            yield carbon, self.weights(carbon, time)

    def weights_ahead(self, carbon: Floats, time: float, years: float) -> Floats:
        """Return the weights that will be optimal in so many years, at the intensities forecast from `carbon`."""
        pairs = zip(self.intensities, carbon, strict=True)
        return self.weights(np.array([model.forecast(level, time, years) for model, level in pairs]), time + years)
