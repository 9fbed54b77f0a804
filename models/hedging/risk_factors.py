"""The risk factors that a programme hedges: the log of each asset's price in savings units, and the market's states."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from kernels.arrays import Floats
from models.assumptions import Assumptions
from models.markets.base import RealPaths
from models.markets.paths import REAL_WORLD, MarketPaths, Measure
from models.time import Timeline

_COVARIANCE_SAMPLES = 65_536  # path × steps
_RISKLESS = 1e-12  # a standard deviation that is only rounding
_MODELLED = Measure[RealPaths]("covariance", lambda fund, timeline, draws: fund.modelled().real_paths(timeline, draws))


def price_factor(asset: str) -> str:
    """Return the name of the factor that is the log of this asset's price. A state's factor has the state's name."""
    return f"price of {asset}"


@dataclass(frozen=True)
class FactorPaths:
    """The real-world paths of some assets and of the market's states, from which instruments are priced."""

    assumptions: Assumptions
    timeline: Timeline
    market: MarketPaths[RealPaths]  # its funds are the assets' indices

    @classmethod
    def simulated(cls, assumptions: Assumptions, factors: Iterable[str], timeline: Timeline, paths: range) -> Self:
        """Simulate the assets among these factors, on the same random numbers as the policies' funds."""
        wanted = set(factors)
        places = [place for place, asset in enumerate(assumptions.market.assets) if price_factor(asset.name) in wanted]
        return cls(assumptions, timeline, _of_indices(assumptions).paths(REAL_WORLD, places, timeline, paths))

    def price(self, asset: str) -> Floats:
        """Return an asset's total-return index in savings units, from 1, as [date, path]."""
        return self.market.funds[[one.name for one in self.assumptions.market.assets].index(asset)].fund


@dataclass(frozen=True)
class Covariance:
    """The covariance of the factors' moves over one step, in the real world of the run's own market model."""

    factors: list[str]  # the assets' prices, in the market's order, and then the states
    matrix: Floats

    @classmethod
    def estimated(cls, assumptions: Assumptions) -> Self:
        """Measure it over the first year, on paths that are used for nothing else. This serves for any market.

        A fund's log return is linear in its assets', so futures on all of them hedge it with no sampling error.
        """
        per_year, assets = assumptions.simulation.steps_per_year, assumptions.market.assets
        paths = range(max(_COVARIANCE_SAMPLES // per_year, 1024))
        market = _of_indices(assumptions).paths(_MODELLED, range(len(assets)), Timeline(per_year, per_year), paths)
        prices = {price_factor(assets[place].name): np.log(index.fund) for place, index in market.funds.items()}
        levels = {**prices, **market.states}
        moves = np.diff(list(levels.values()), axis=1)
        shocks = (moves - moves.mean(axis=2, keepdims=True)).reshape(len(levels), -1)
        shocks[shocks.std(axis=1) < _RISKLESS] = 0
        return cls(list(levels), shocks @ shocks.T / shocks.shape[1])

    def between(self, rows: Iterable[str], columns: Iterable[str]) -> Floats:
        """Return the covariances of some factors with others. One that this market lacks never moves."""
        return self._picking(rows) @ self.matrix @ self._picking(columns).T

    def _picking(self, names: Iterable[str]) -> Floats:
        """Return the matrix that picks these factors out of all."""
        return np.array([[name == factor for factor in self.factors] for name in names], dtype=float)


def _of_indices(assumptions: Assumptions) -> Assumptions:
    """Return the assumptions with the assets' indices as the market's only funds."""
    return replace(assumptions, market=replace(assumptions.market, funds=assumptions.market.indices))
