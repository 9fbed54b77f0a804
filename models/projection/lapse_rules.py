"""The chance of a dynamic lapse, as a polynomial in its factor wherever that is as good as exact.

A power for each path and step would cost as much as all the rest of the projection.
"""

from functools import lru_cache

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from kernels.arrays import Floats
from models.bases.behaviour import DynamicLapse, Lapse

TOLERANCE = 1e-7  # of a step's chance; at usual rates the fit is far closer
STEADY = DynamicLapse(slope=0, threshold=0, lowest=1, highest=1)
MOST_TERMS = 10


def terms_needed(bases: list[Lapse], step_length: float) -> int:
    """Return how many coefficients serve all these bases in every policy year, or 0 if no polynomial does."""
    found = [len(fit) for basis in bases for fit in polynomials(basis, step_length)]
    return max(found) if all(found) else 0


def polynomials(basis: Lapse, step_length: float) -> list[tuple[float, ...]]:
    """Return the coefficients for each policy year, lowest power first; or none where no polynomial is close enough."""
    rule = basis.dynamic or STEADY
    return [_fitted(rate, rule.lowest, rule.highest, step_length) for rate in basis.rate]


@lru_cache(maxsize=1024)
def _fitted(rate: float, lowest: float, highest: float, step_length: float) -> tuple[float, ...]:
    def chance(factor: Floats) -> Floats:
        return 1 - np.maximum(1 - rate * factor, 0) ** step_length

    if rate == 0 or lowest == highest:
        return tuple(chance(np.array([lowest])))
    factors = np.linspace(lowest, highest, 101)
    for terms in (5, 7, MOST_TERMS):
        fit = Chebyshev.interpolate(chance, terms - 1, (lowest, highest)).convert(kind=Polynomial)
        cancels = np.abs(fit.coef) @ max(highest, 1) ** np.arange(len(fit.coef)) > 1  # which magnifies rounding
        if np.abs(fit(factors) - chance(factors)).max() <= TOLERANCE and not cancels:
            return tuple(fit.coef)
    return ()
