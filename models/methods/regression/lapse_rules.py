"""Lapse bases as the projection kernel takes them.

One power for each path and step would cost a hundred times the rest of the projection, so the chance of a dynamic
lapse is a polynomial in its factor wherever that is as good as exact.
"""

from functools import lru_cache

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from kernels.arrays import Floats, Integers
from kernels.lapses import FEW_TERMS, MOST_TERMS, LapseRules
from models.bases.behaviour import DynamicLapse
from models.projection.schedule import Schedule

TOLERANCE = 1e-7  # of a step's chance; at usual rates the fit is a thousand times closer
_STEADY = DynamicLapse(slope=0, threshold=0, lowest=1, highest=1)
_LEAST_SLOPE = 1e-30  # so that an empty account gives the lowest factor even with no slope


def lapse_rules(schedule: Schedule) -> tuple[LapseRules, Integers]:
    """A rule for each product and policy year, and the rule of each [row, step]."""
    h, bases = schedule.timeline.step_length, [basis.lapse for basis in schedule.assumptions.products]
    rules = [(rate, basis.dynamic or _STEADY) for basis in bases for rate in basis.rate]
    factors = [(1 + d.slope * d.threshold, max(d.slope, _LEAST_SLOPE), d.lowest, d.highest) for _, d in rules]
    polynomials = [_fit(rate, dynamic.lowest, dynamic.highest, h) for rate, dynamic in rules]
    table = LapseRules(h, np.array([rate for rate, _ in rules]), np.array(factors), np.array(polynomials))

    years = np.array([len(basis.rate) for basis in bases])
    product = schedule.book.product[:, None]
    return table, (years.cumsum() - years)[product] + np.minimum(schedule.policy_year, years[product] - 1)


@lru_cache(maxsize=1024)
def _fit(rate: float, lowest: float, highest: float, step_length: float) -> Floats:
    def chance(factor: Floats) -> Floats:
        return 1 - np.maximum(1 - rate * factor, 0) ** step_length

    if rate == 0 or lowest == highest:
        return np.pad(chance(np.array([lowest])), (0, MOST_TERMS - 1))
    factors = np.linspace(lowest, highest, 101)
    for terms in (FEW_TERMS, (FEW_TERMS + MOST_TERMS) // 2, MOST_TERMS):
        fit = Chebyshev.interpolate(chance, terms - 1, (lowest, highest)).convert(kind=Polynomial)
        if np.abs(fit(factors) - chance(factors)).max() <= TOLERANCE and np.count_nonzero(fit.coef) == terms:
            return np.pad(fit.coef, (0, MOST_TERMS - terms))
    return np.full(MOST_TERMS, np.nan)
