"""How precise the figures are, and how many paths would make them more so."""

import math

import numpy as np
from scipy.special import bdtr, ndtri

from kernels.arrays import Floats
from models.hedging.risk import LEVEL, measures

CONFIDENCE = 0.95
ERRORS = float(ndtri((1 + CONFIDENCE) / 2))  # to either side
ACCURACIES = (0.01, 0.001)


def paths_needed(value: float, error: float, paths: int, accuracy: float) -> float:
    """For the confidence interval to reach no further than `accuracy` × the value. An exact figure needs none."""
    if not value:
        return math.nan if error else 0.0
    return float(np.ceil(paths * (ERRORS * error / (accuracy * value)) ** 2))


def quantile_interval(sample: Floats, level: float = LEVEL) -> tuple[float, float]:
    """Between two order statistics, which holds for any distribution. An end that the sample cannot bound is NaN."""
    ordered = np.concatenate([[math.nan], np.sort(sample), [math.nan]])
    at_most = bdtr(np.arange(len(sample) + 1), len(sample), level)  # so many paths lie below the true quantile
    low, high = np.searchsorted(at_most, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])
    return float(ordered[low]), float(ordered[high + 1])


def shortfall_interval(sample: Floats, level: float = LEVEL) -> tuple[float, float]:
    """Approximate. The few paths in the tail are skewed, so Hall's transformation moves the interval upwards."""
    value, error = measures(sample, level)["expected_shortfall"]
    excess = np.maximum(sample - np.quantile(sample, level), 0)
    skew = np.mean(((excess - excess.mean()) / excess.std()) ** 3) / math.sqrt(len(sample)) if excess.std() else 0.0
    if not skew > 0:
        return value - ERRORS * error, value + ERRORS * error
    low, high = value - error * 3 / skew * (np.cbrt(1 + skew * (np.array([ERRORS, -ERRORS]) - skew / 6)) - 1)
    return float(low), float(high)
