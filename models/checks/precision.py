"""How precise the figures are, and how many paths would make them more so."""

import math

import numpy as np
from scipy.special import bdtr, ndtri, stdtrit

from kernels.arrays import Floats
from kernels.moments import BATCHES
from models.hedging.risk import LEVEL, measures

CONFIDENCE = 0.95
_ERRORS = float(ndtri((1 + CONFIDENCE) / 2))  # to either side, in a large sample
ACCURACIES = (0.01, 0.001)


def errors_to_either_side(paths: int) -> float:
    """Return the half-width of a value's confidence interval, in standard errors.

    It is Student's quantile, since the error comes from a few batches.
    """
    return float(stdtrit(min(paths, BATCHES) - 1, (1 + CONFIDENCE) / 2))


def paths_needed(value: float, error: float, paths: int, accuracy: float) -> float:
    """Return the paths for a confidence interval within `accuracy` × the value. An exact figure needs none.

    It is cautious. An error falls at a rate between 1 / √paths and 1 / paths, so more paths are credited with the
    first and fewer are charged the second. The answer is a power of two, at which Sobol's points are most even.
    """
    if not error:
        return 0.0
    if not value:
        return math.nan
    too_wide = errors_to_either_side(paths) * error / (accuracy * abs(value))
    return float(2 ** np.ceil(np.log2(max(paths * max(too_wide, too_wide**2), BATCHES))))


def quantile_interval(sample: Floats, level: float = LEVEL) -> tuple[float, float]:
    """Return a quantile's confidence interval, between two order statistics. An end with no bound is NaN."""
    ordered = np.concatenate([[math.nan], np.sort(sample), [math.nan]])
    at_most = bdtr(np.arange(len(sample) + 1), len(sample), level)  # so many paths lie below the true quantile
    low, high = np.searchsorted(at_most, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])
    return float(ordered[low]), float(ordered[high + 1])


def shortfall_interval(sample: Floats, level: float = LEVEL) -> tuple[float, float]:
    """Return an approximate confidence interval for the expected shortfall.

    The few paths in the tail are skewed, so Hall's transformation moves the interval upwards.
    """
    value, error = measures(sample, level)["expected_shortfall"]
    excess = np.maximum(sample - np.quantile(sample, level), 0)
    skew = np.mean(((excess - excess.mean()) / excess.std()) ** 3) / math.sqrt(len(sample)) if excess.std() else 0.0
    if not skew > 0:
        return value - _ERRORS * error, value + _ERRORS * error
    low, high = value - error * 3 / skew * (np.cbrt(1 + skew * (np.array([_ERRORS, -_ERRORS]) - skew / 6)) - 1)
    return float(low), float(high)
