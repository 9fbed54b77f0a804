"""The martingale test: are means over paths what they should be, within their errors?"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from kernels.arrays import Floats

FALSE_ALARMS = 1e-4  # the chance that sound paths fail anywhere, were their means normal


@dataclass(frozen=True)
class MartingaleTest:
    """Arrays have the shape of the sums tested, such as [asset, date]."""

    mean: Floats
    error: Floats  # the mean's standard error
    expected: Floats
    allowed: Floats  # the largest gap between the two that passes
    threshold: float  # in standard errors

    @property
    def passed(self) -> bool:
        return bool((np.abs(self.mean - self.expected) <= self.allowed).all())

    @property
    def worst(self) -> tuple[int, ...]:
        """The place of the gap that is largest against what it is allowed."""
        used = np.abs(self.mean - self.expected) / np.maximum(self.allowed, 1e-300)
        return tuple(map(int, np.unravel_index(used.argmax(), used.shape)))


def martingale(
    sums: Floats, squares: Floats, paths: int, expected: Floats | float = 1.0, tolerance: float = 1e-9
) -> MartingaleTest:
    """From the sums of positive prices, and of their squares, over at least two independent paths.

    The threshold is Student's, with the false alarms shared among all that is tested (Bonferroni). A gap of
    `tolerance`, as a share of what is expected, passes besides: without it, rounding would fail a certain price.
    """
    mean = sums / paths
    expected = np.broadcast_to(expected, mean.shape)
    error = np.sqrt(np.maximum(squares / paths - mean**2, 0) / (paths - 1))
    threshold = -float(stdtrit(paths - 1, FALSE_ALARMS / 2 / mean.size))
    # Prices are skewed: a sample that lacks the rare high ones understates its error as well as its mean.
    widening = np.clip(expected / np.maximum(mean, 1e-300), 1, 2) ** 2
    return MartingaleTest(mean, error, expected, threshold * error * widening + tolerance * expected, threshold)
