"""The carbon-penalised fund. Given the carbon paths it is lognormal, so no stock's price is ever simulated."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from kernels.arrays import Floats
from kernels.running import summed
from models.markets.base import ConditionallyLognormal, LatticeFund, RealPaths, TrainingPaths, ValuationPaths
from models.markets.carbon.allocation import CarbonPenalty
from models.markets.lattice import Lattice, Layers
from models.markets.lognormal import LogGrid, paths_in_savings_units, training_paths
from models.montecarlo.randomness import Draws
from models.time import Timeline

_OUTLOOK_YEARS = 4.0
_LAYER_PATHS = range(2048)
_REACH_PATHS = range(256)  # these only say how wide the grid must be


class _Steps(NamedTuple):
    """Along carbon paths, by the trapezoid rule: [step, path]."""

    drift: Floats
    variance: Floats
    shock: Floats  # standard normal
    outlook: Floats  # [date, path]: the volatility that today's carbon levels promise; values are nearly linear in it

    @property
    def log_returns(self) -> Floats:
        return self.drift - self.variance / 2 + np.sqrt(self.variance) * self.shock


@dataclass(frozen=True, kw_only=True)
class CarbonFund(ConditionallyLognormal, LatticeFund):
    """Loadings are each stock's volatility on the market's independent Brownian motions, as [stock, factor]."""

    investor: CarbonPenalty
    real_returns: Floats
    real_loadings: Floats
    implied_loadings: Floats

    def without_risk_premium(self) -> Self:
        return replace(self, real_returns=0 * self.real_returns, real_loadings=self.implied_loadings)

    def variances(self, timeline: Timeline, draws: Draws) -> Floats:
        return summed(self._steps(timeline, draws).variance)[1:]

    def valuation_paths(self, timeline: Timeline, draws: Draws) -> ValuationPaths:
        growth = np.exp(self._steps(timeline, draws, shocks=True).log_returns)
        return ValuationPaths(growth, {"value": np.ones((timeline.steps, 1))})

    def real_paths(self, timeline: Timeline, draws: Draws) -> RealPaths:
        steps = self._steps(timeline, draws, real=True, shocks=True, outlook=True)
        return paths_in_savings_units(steps.log_returns)._replace(
            states={f"volatility outlook of {self.name}": steps.outlook}
        )

    def training_paths(self, timeline: Timeline, draws: Draws) -> TrainingPaths:
        steps = self._steps(timeline, draws, shocks=True, outlook=True)
        drift = (
            float(self._steps(timeline, replace(draws, paths=_REACH_PATHS), real=True).drift.mean())
            * timeline.steps_per_year
        )
        return training_paths(steps.log_returns, drift, timeline, draws)._replace(
            states={f"volatility outlook of {self.name}": steps.outlook}
        )

    def lattice(self, timeline: Timeline, seed: int) -> Lattice:
        """With a short second axis, the outlook for the volatility, whose law is fitted to carbon paths of its own."""
        implied = self._steps(timeline, Draws(seed, "training", _LAYER_PATHS), outlook=True)
        real = self._steps(timeline, Draws(seed, "training", _REACH_PATHS), real=True)
        layers = Layers.fitted(implied.outlook)
        variances = np.array([layers.means(step, implied.outlook[step], v) for step, v in enumerate(implied.variance)])
        volatilities = np.sqrt(np.maximum(variances, 0) * timeline.steps_per_year)
        widest = np.sqrt(np.quantile(real.variance.mean(axis=0), 0.99) * timeline.steps_per_year)
        drift = float(real.drift.mean()) * timeline.steps_per_year
        most = volatilities.max()
        grid = LogGrid.covering(timeline, (max(volatilities.min(), most / 3), most), max(most, widest), drift)
        return Lattice(
            grid.nodes, [grid.transitions(layer**2 * timeline.step_length) for layer in volatilities.T], layers
        )

    def _steps(
        self, timeline: Timeline, draws: Draws, *, real: bool = False, shocks: bool = False, outlook: bool = False
    ) -> _Steps:
        loadings = self.real_loadings if real else self.implied_loadings
        drift, variance, ahead = np.zeros((3, timeline.steps + 1, len(draws.paths)))
        shock, earlier = np.zeros_like(drift[1:]), np.zeros(1)
        factors = [draws.brownian_steps(factor, timeline.steps_per_year) for factor in range(loadings.shape[1])]
        normals = zip(*factors, strict=True)
        for date, (carbon, weights) in enumerate(self.investor.walk(timeline, draws)):
            exposure = loadings.T @ weights
            drift[date], variance[date] = real * self.real_returns @ weights, (exposure**2).sum(axis=0)
            if outlook:
                later = self.investor.weights_ahead(carbon, date * timeline.step_length, _OUTLOOK_YEARS)
                both = self.implied_loadings.T @ weights, self.implied_loadings.T @ later
                ahead[date] = np.sqrt(sum((exposures**2).sum(axis=0) for exposures in both) / 2)
            if shocks and date:
                # Only the direction matters here: it is what ties this fund to the others.
                direction = earlier + exposure
                length = np.maximum(np.linalg.norm(direction, axis=0), 1e-300)
                shock[date - 1] = (direction * np.array(next(normals))).sum(axis=0) / length
            earlier = exposure
        half = timeline.step_length / 2
        return _Steps(half * (drift[:-1] + drift[1:]), half * (variance[:-1] + variance[1:]), shock, ahead)
