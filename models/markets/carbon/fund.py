"""The carbon-penalised fund. Given the carbon paths it is lognormal, so no stock's price is ever simulated."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self, cast

import numpy as np

from kernels.arrays import Floats
from kernels.exponential import exponentials
from kernels.running import summed
from models.bases.short_rates import RandomRates
from models.markets.base import ConditionallyLognormal, LatticeFund, RealPaths, TrainingPaths, ValuationPaths
from models.markets.carbon.allocation import CarbonPenalty
from models.markets.factors import Factors
from models.markets.lattice import Lattice, Layers
from models.markets.lognormal import LogGrid, paths_in_savings_units, training_paths
from models.montecarlo.randomness import Draws
from models.time import Timeline

_OUTLOOK_YEARS = 4.0
_LAYER_PATHS = range(2048)
_REACH_PATHS = range(256)  # these only say how wide the grid must be


class _Steps(NamedTuple):
    """The law of the fund's log returns given the carbon paths, by the trapezoid rule, as [step, path]."""

    drift: Floats
    variance: Floats
    shock: Floats  # standard normal
    rate_loading: Floats  # on the short rate's Brownian motion
    outlook: Floats  # [date, path]: the volatility that today's carbon levels promise; values are nearly linear in it

    @property
    def log_returns(self) -> Floats:
        """Return the log returns that the shocks give."""
        return self.drift - self.variance / 2 + np.sqrt(self.variance) * self.shock


@dataclass(frozen=True, kw_only=True)
class CarbonFund(ConditionallyLognormal, LatticeFund):
    """Its loadings are each stock's volatility on the market's independent Brownian motions, as [stock, factor]."""

    investor: CarbonPenalty
    real_returns: Floats
    real_loadings: Floats
    implied_loadings: Floats
    factors: Factors = field(default_factory=Factors)

    def without_risk_premium(self) -> Self:
        """Return the fund whose real world is this one's pricing measure."""
        return replace(self, real_returns=0 * self.real_returns, real_loadings=self.implied_loadings)

    def variances(self, timeline: Timeline, draws: Draws, rates: RandomRates | None = None) -> Floats:
        """Simulate the variance in Black's formula up to each step's end, given the carbon paths."""
        steps = self._steps(timeline, draws)
        loading = steps.rate_loading if self.factors.rates else 0.0
        from_rates = cast(Floats, rates.black_variance(timeline.dates[1:, None], loading)) if rates else 0.0
        return summed(steps.variance)[1:] + from_rates

    def valuation_paths(self, timeline: Timeline, draws: Draws) -> ValuationPaths:
        """Simulate the fund under the pricing measure."""
        growth = exponentials(self._steps(timeline, draws, shocks=True).log_returns)
        return ValuationPaths(growth, {"value": np.ones((timeline.steps, 1))})

    def real_paths(self, timeline: Timeline, draws: Draws) -> RealPaths:
        """Simulate the fund in the real world, with its volatility outlook as a state."""
        steps = self._steps(timeline, draws, real=True, shocks=True, outlook=True)
        return paths_in_savings_units(steps.log_returns)._replace(
            states={f"volatility outlook of {self.name}": steps.outlook}
        )

    def weights_along(self, timeline: Timeline, draws: Draws) -> Iterable[Floats]:
        """Return the weights at each date, which follow the carbon paths of these draws."""
        return (weights for _, weights in self.investor.walk(timeline, draws))

    def training_paths(self, timeline: Timeline, draws: Draws) -> TrainingPaths:
        """Simulate the fund and its volatility outlook under the pricing measure, from many starting levels."""
        steps = self._steps(timeline, draws, shocks=True, outlook=True)
        drift = (
            float(self._steps(timeline, replace(draws, paths=_REACH_PATHS), real=True).drift.mean())
            * timeline.steps_per_year
        )
        return training_paths(steps.log_returns, drift, timeline, draws)._replace(
            states={f"volatility outlook of {self.name}": steps.outlook}
        )

    def lattice(self, timeline: Timeline, seed: int) -> Lattice:
        """Return a lattice with a short second axis, the volatility outlook, whose law is fitted to carbon paths."""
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
        """Follow the weights along carbon paths. The shocks and the outlook are left at 0 unless asked for."""
        loadings = self.real_loadings if real else self.implied_loadings
        drift, variance, ahead = np.zeros((3, timeline.steps + 1, len(draws.paths)))
        shock, rate_share = np.zeros((2, timeline.steps, len(draws.paths)))
        normals = zip(*self.factors.motions(loadings.shape[1], draws, timeline.steps_per_year), strict=True)
        earlier = np.zeros(1)
        for date, (carbon, weights) in enumerate(self.investor.walk(timeline, draws)):
            exposure = loadings.T @ weights
            drift[date], variance[date] = real * self.real_returns @ weights, (exposure**2).sum(axis=0)
            if outlook:
                later = self.investor.weights_ahead(carbon, date * timeline.step_length, _OUTLOOK_YEARS)
                both = self.implied_loadings.T @ weights, self.implied_loadings.T @ later
                ahead[date] = np.sqrt(sum((exposures**2).sum(axis=0) for exposures in both) / 2)
            if date and (shocks or self.factors.rates):
                # Only the direction matters here: it is what ties this fund to the others, and to the short rate.
                direction = earlier + exposure
                length = np.maximum(np.linalg.norm(direction, axis=0), 1e-300)
                rate_share[date - 1] = self.factors.on_rate(direction) / length
                if shocks:
                    shock[date - 1] = (direction * np.array(next(normals))).sum(axis=0) / length
            earlier = exposure
        half = timeline.step_length / 2
        step_variance = half * (variance[:-1] + variance[1:])
        rate_loading = (
            rate_share * np.sqrt(step_variance * timeline.steps_per_year) if self.factors.rates else rate_share
        )
        return _Steps(half * (drift[:-1] + drift[1:]), step_variance, shock, rate_loading, ahead)
