"""This module has the martingale test, which checks that mean deflated prices match their expected values."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from kernels.arrays import Floats

FALSE_ALARMS = 1e-4  # the chance that correct paths fail anywhere, if their means are normally distributed


@dataclass(frozen=True)
class MartingaleTest:
    """A `MartingaleTest` is the outcome of the test. Its arrays have the shape of the input, such as [asset, date]."""

    mean: Floats
    error: Floats  # the mean's standard error
    expected: Floats
    allowed: Floats  # the largest gap between the two that passes
    threshold: float  # in standard errors

    @property
    def passed(self) -> bool:
        """Return whether every mean is within the allowed gap of its expected value."""
        return bool((np.abs(self.mean - self.expected) <= self.allowed).all())

    @property
    def worst(self) -> tuple[int, ...]:
        """Return the index of the gap that is largest relative to the gap allowed."""
        used = np.abs(self.mean - self.expected) / np.maximum(self.allowed, 1e-300)
        return tuple(map(int, np.unravel_index(used.argmax(), used.shape)))


def martingale(
    sums: Floats, squares: Floats, paths: int, expected: Floats | float = 1.0, tolerance: float = 1e-9
) -> MartingaleTest:
    """Test mean prices against `expected`, given the sums of the prices and of their squares over the paths.

    Prices must be positive, and there must be at least two independent paths. The threshold is a quantile of Student's
    t, with a Bonferroni correction for the number of means tested. A further gap of `tolerance`, relative to what is
    expected, is allowed: without it, rounding would fail a deterministic price.
    """
    mean = sums / paths
    expected = np.broadcast_to(expected, mean.shape)
    error = np.sqrt(np.maximum(squares / paths - mean**2, 0) / (paths - 1))
    threshold = -float(stdtrit(paths - 1, FALSE_ALARMS / 2 / mean.size))
    # Prices are skewed: a sample that lacks the rare high ones understates its error as well as its mean.
    widening = np.clip(expected / np.maximum(mean, 1e-300), 1, 2) ** 2
    return MartingaleTest(mean, error, expected, threshold * error * widening + tolerance * expected, threshold)
