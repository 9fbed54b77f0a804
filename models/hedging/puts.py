"""Puts as an instrument of a programme, which hedge volatility as well as prices."""

from dataclasses import dataclass
from typing import ClassVar, cast

import numpy as np

from kernels.arrays import Floats
from models.hedging.instruments import Quote
from models.hedging.risk_factors import FactorPaths, price_factor
from models.markets.base import HasOptions
from models.markets.heston.fund import VARIANCE
from models.markets.paths import SHORT_RATE
from models.time import ROUNDING

_STEP = 1e-5  # of the strike's log and of the variance, for derivatives


@dataclass(frozen=True)
class Put:
    """A European put on an asset's total-return index, struck at `moneyness` times its forward price.

    It is rolled on each trading date: sold at the valuation model's price, and bought afresh at its full `term`.
    """

    asset: str
    term: float
    moneyness: float
    kind: ClassVar[str] = "puts"

    @property
    def factors(self) -> tuple[str, ...]:
        """Return the asset's price, its variance and the short rate."""
        return price_factor(self.asset), VARIANCE, SHORT_RATE

    def quote(self, paths: FactorPaths, dates: slice) -> Quote:
        """Price the put on one unit of the index, whose price is also its notional."""
        rates, level = paths.assumptions.rates, paths.price(self.asset)[dates]
        index = next(cast(HasOptions, one) for one in paths.assumptions.market.indices if one.name == self.asset)
        left = self.term - paths.timeline.dates[: len(level)]
        strike = self.moneyness * level[0] * self._bond(paths, dates)
        variance = paths.market.states.get(VARIANCE, np.zeros((paths.timeline.steps + 1, 1)))[dates]

        def price(date: int, strike_factor: float = 1.0, more_variance: float = 0.0) -> Floats:
            relative = strike_factor * strike[date] / level[date]
            payoff = np.maximum(relative - 1, 0)
            if left[date] < ROUNDING:
                return level[date] * payoff
            states = {VARIANCE: variance[date] + more_variance}
            return level[date] * (payoff + index.time_value(relative, float(left[date]), states, rates))

        prices = np.array([price(date) for date in range(len(level))])
        in_log_strike = (price(0, 1 + _STEP) - price(0, 1 - _STEP)) / (2 * _STEP)
        exposures = {
            price_factor(self.asset): prices[0] - in_log_strike,
            VARIANCE: (price(0, more_variance=_STEP) - prices[0]) / _STEP,
            SHORT_RATE: -in_log_strike * (rates.duration(np.array(self.term)) if rates else 0),
        }
        return Quote(prices, level, exposures, rolls=True)

    def _bond(self, paths: FactorPaths, dates: slice) -> Floats:
        """Return the price in savings units of the bond that is due with the put, from 1, as [date, path]."""
        model, rates = paths.assumptions.rates, paths.market.rates
        if model is None or rates is None:
            return np.ones((dates.stop - dates.start, 1))
        now = paths.timeline.dates[dates, None]
        deflator = paths.market.deflator[dates] / paths.market.curve_discount[dates, None]
        bond = deflator * model.bond(now, float(now[0, 0]) + self.term, rates.state[dates])
        return bond / bond[0]
