"""A fund with fixed weights in a market whose variances all move with Heston's, so that it is a Heston asset itself."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from kernels.arrays import Floats
from kernels.exponential import exponentials
from models.bases.short_rates import HullWhite, RandomRates
from models.markets import black
from models.markets.base import Hedgeable, Prices, RealPaths, States, TrainingPaths, ValuationPaths
from models.markets.factors import Factors
from models.markets.heston.fourier import FourierPrices
from models.markets.heston.process import Heston
from models.markets.heston.scheme import VarianceStep, step_shares
from models.markets.heston.surface import gap_to_black
from models.markets.lognormal import paths_in_savings_units, rate_variance, training_loadings, training_paths
from models.montecarlo.randomness import Draws
from models.time import Timeline

VARIANCE = "variance"  # the name of that state
_FEWEST_SUBSTEPS_A_YEAR = 12
_TRAINING_SPREAD = 0.3  # of today's log variance, so that a regression sees how values depend on it


@dataclass(frozen=True, kw_only=True)
class HestonFund(Hedgeable):
    """Its loadings are those at the variance's long-run mean, and are multiplied by √(variance / mean) elsewhere."""

    excess_return: float
    real_loadings: Floats
    implied_loadings: Floats
    factors: Factors
    heston: Heston
    variance_loadings: Floats  # the variance's own Brownian motion, as a unit vector on the factors

    stochastic_volatility: ClassVar[bool] = True
    affine_states: ClassVar[tuple[str, ...]] = (VARIANCE,)

    @property
    def own_model(self) -> Heston:
        """Return the Heston model that this fund's price follows under the pricing measure."""
        volatility = float(np.linalg.norm(self.implied_loadings))
        correlation = float(self.implied_loadings @ self.variance_loadings) / max(volatility, 1e-300)
        return self.heston.scaled(volatility / math.sqrt(self.heston.mean), correlation)

    def without_risk_premium(self) -> Self:
        """Return the fund whose real world is this one's pricing measure."""
        return replace(self, excess_return=0.0, real_loadings=self.implied_loadings)

    def prices(self, timeline: Timeline, rates: RandomRates | None) -> dict[str, Prices] | None:
        """Return Fourier prices, which exist if rates are certain, or Gaussian and independent of this fund."""
        from_rates = rate_variance(rates, timeline)
        correlated = self.factors.on_rate(self.implied_loadings) or self.factors.on_rate(self.variance_loadings)
        if from_rates is None or (correlated and from_rates.any()):
            return None
        return {"value": FourierPrices(self.own_model, timeline.dates[1:], from_rates)}

    def time_value(self, strike: Floats, term: float, states: States, rates: RandomRates | None) -> Floats:
        """Return the prices of the options that are out of the money, as `HasOptions` asks.

        No formula holds under correlated rates. Their covariance with the fund then enters only Black's part.
        """
        model, years = self.own_model, np.array(term)
        if not model.mean:
            model = model.changed(mean=1e-20)  # a riskless asset
        variance = states[VARIANCE] * (model.mean / self.heston.mean)
        own = model.expected_variance(term, variance)
        independent = covariance = np.zeros(())
        if isinstance(rates, HullWhite):
            independent = rates.deflator_variance(years)
            loading = self.factors.on_rate(self.implied_loadings) * np.sqrt(own / term / model.mean)
            covariance = loading * rates.covariance_with_integral(years)
        deviation = np.sqrt(np.maximum(own + independent + 2 * covariance, 0))
        return black.time_value(strike, deviation) + gap_to_black(model, term, float(independent), strike, variance)

    def valuation_paths(self, timeline: Timeline, draws: Draws) -> ValuationPaths:
        """Simulate the fund and the variance under the pricing measure."""
        log_returns, states = self._simulated(timeline, draws, self.implied_loadings, self.heston.start)
        return ValuationPaths(exponentials(log_returns), {"value": np.ones((timeline.steps, 1))}, states)

    def real_paths(self, timeline: Timeline, draws: Draws) -> RealPaths:
        """Simulate the fund in the real world, where the variance has the same law."""
        log_returns, states = self._simulated(timeline, draws, self.real_loadings, self.heston.start)
        return paths_in_savings_units(log_returns + self.excess_return * timeline.step_length)._replace(states=states)

    def training_paths(self, timeline: Timeline, draws: Draws) -> TrainingPaths:
        """Simulate under the pricing measure, from a range of starting levels and variances."""
        start = self.heston.start * np.exp(_TRAINING_SPREAD * draws.normals("starting variance", 1)[0])
        widened = replace(self, variance_loadings=self.factors.extended(self.variance_loadings))
        loadings = training_loadings(self.implied_loadings, self.factors)
        log_returns, states = widened._simulated(timeline, draws, loadings, start)
        return training_paths(log_returns, self.excess_return, timeline, draws)._replace(states=states)

    def _simulated(
        self, timeline: Timeline, draws: Draws, loadings: Floats, start: Floats | float
    ) -> tuple[Floats, States]:
        """Return the log returns of a martingale with these loadings, as [step, path], and the variance's paths."""
        substeps = math.ceil(_FEWEST_SUBSTEPS_A_YEAR / timeline.steps_per_year)
        shares = step_shares(self.heston, timeline.step_length / substeps)
        lengths = [share * timeline.step_length / substeps for share in shares] * substeps
        # The part of the fund's shock that is independent of the variance is normal, given the variance's path.
        along = float(loadings @ self.variance_loadings) / math.sqrt(self.heston.mean)
        across = loadings / math.sqrt(self.heston.mean) - along * self.variance_loadings
        motions = self.factors.motions(len(loadings), draws, timeline.steps_per_year, substeps, shares)
        used = [each for each in zip(motions, self.variance_loadings, across, strict=True) if any(each[1:])]

        log_returns = np.zeros((timeline.steps, len(draws.paths)))
        variance = np.empty((timeline.steps + 1, len(draws.paths)))
        variance[0] = start
        now = variance[0]
        for step, log_return in enumerate(log_returns):
            for h in lengths:
                variance_normal, independent = np.zeros((2, len(draws.paths)))
                for motion, on_variance, on_fund in used:
                    normal = next(motion)
                    variance_normal += on_variance * normal
                    independent += on_fund * normal
                moved = VarianceStep(self.heston, h, now, variance_normal)
                log_return += moved.log_martingale(along)
                log_return += np.sqrt(moved.integral) * independent - across @ across / 2 * moved.integral
                now = moved.end
            variance[step + 1] = now
        return log_returns, {VARIANCE: variance}
