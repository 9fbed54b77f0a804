"""The martingale test asks whether deflated prices average what the market says that they should."""

from dataclasses import replace

import numpy as np

from kernels.arrays import Floats
from kernels.running import compounded
from models.assumptions import Assumptions
from models.markets.paths import PRICING
from models.montecarlo.estimates import errors_of_means
from models.montecarlo.martingale import MartingaleTest, martingale
from models.time import Timeline

_TOLERANCE = 1e-3  # scenario files round their prices, and interpolate the curve in their own way
_LARGEST_LOG_VARIANCE = 30


def deflated_prices(assumptions: Assumptions, fund: int, timeline: Timeline, paths: range) -> Floats:
    """Return the fund's deflated price, and the deflator over the curve's discount factor, as [2, year, path]."""
    market = assumptions.paths(PRICING, [fund], timeline, paths)
    growth, weight = market.first.growth, market.first.weights["value"]
    factors = growth, market.discount_ratio * np.ones_like(growth)
    return np.array([compounded(weight * factor)[timeline.year_ends] for factor in factors])


def martingale_test(prices: Floats, expected: Floats) -> MartingaleTest:
    """Test `prices[series, year, path]`, with limits that hold however skewed long-dated prices are.

    A sample that misses the rare high prices has too low a mean and too low an error. The spread of its logs is not
    so misled, and gives the error that a lognormal price would have. Limits are those of independent paths, since the
    error of a few skewed batches is too unsure for so rare an alarm.
    """
    paths = prices.shape[-1]
    test = martingale(prices.sum(axis=-1), (prices**2).sum(axis=-1), paths, expected, _TOLERANCE)
    logs = np.ma.log(prices).var(axis=-1).filled(0.0)
    lognormal_error = expected * np.sqrt(np.expm1(np.minimum(logs, _LARGEST_LOG_VARIANCE)) / paths)
    # A price that is expected to lose value may do so only on paths too rare for the sample to hold.
    unseen = np.minimum(np.abs(1 - expected), test.threshold**2 / paths)
    allowed = np.maximum(test.allowed, test.threshold * lognormal_error) + unseen
    return replace(test, error=errors_of_means(prices), allowed=allowed)
