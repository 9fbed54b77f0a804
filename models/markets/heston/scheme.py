"""One step of Heston's variance, by a continuous variant of Andersen's quadratic-exponential (QE) scheme.

The next variance is a × max(b + z, 0)² for a standard normal z, with a and b set to give it its exact conditional mean
and variance. That is Andersen's quadratic branch, truncated so that it also serves near zero, where he switches to an
exponential one. With no switch, a path is continuous in the parameters and rises with z, which keeps Greeks quiet and
Sobol points effective.
"""

import math
from functools import cache

import numpy as np
from scipy.special import ndtr

from kernels.arrays import Floats
from models.markets.heston.process import LEAST_VOLATILITY, Heston

_LOG_RATIOS = np.linspace(-14, 10, 8193)  # of the next variance's mean over its standard deviation
_SHORTEST_SHARE = 1e-8


def step_shares(model: Heston, h: float) -> list[float]:
    """Return the shares into which a step of at most a month is cut, where the variance is too fast for a whole one.

    All are equal but the last, which grows from nothing as the parameters do, so that no path jumps.
    """
    parts = max(1.0, h * 3 * model.speed, h * 12 * model.volatility)
    whole = math.floor(parts)
    parts = whole + (parts - whole) ** 2  # since a path moves with the root of the last share
    return [1 / whole] * whole if parts - whole < _SHORTEST_SHARE else [*[1 / parts] * whole, 1 - whole / parts]


class VarianceStep:
    """Takes the variance v over a step of length `h`, on each path.

    Its attributes are the variance at the step's `end`, the `integral` ∫v dt, and the `shock` ∫√v dW.
    """

    def __init__(self, model: Heston, h: float, start: Floats, normal: Floats) -> None:
        speed, volatility = model.speed, max(model.volatility, LEAST_VOLATILITY)
        lost = -math.expm1(-speed * h)
        self._mean = start * (1 - lost) + model.mean * lost
        deviation = volatility * np.sqrt((start * (1 - lost) + model.mean * lost / 2) * (lost / speed))
        self._offset = b = _offset(self._mean / deviation)
        self._chance = ndtr(b)  # that the variance ends above zero
        self._scale = self._mean / ((1 + b * b) * self._chance + b * _density(b))
        self.end = self._scale * np.maximum(b + normal, 0) ** 2

        # Both integrals are linear in the end's surprise. The shock has its exact variance, and the two keep the
        # identity end - start = speed × (mean × h - integral) + volatility × shock.
        self._expected_integral = start * (lost / speed) + model.mean * (h - lost / speed)
        self._shock_slope = np.sqrt(self._expected_integral) / deviation
        self._integral_slope = (volatility * self._shock_slope - 1) / speed
        surprise = self.end - self._mean
        self.shock = self._shock_slope * surprise
        self.integral = np.maximum(self._expected_integral + self._integral_slope * surprise, 0)

    def log_martingale(self, loading: float) -> Floats:
        """Return loading × shock - loading² × integral / 2, shifted so that its exponential has a mean of exactly 1."""
        slope = loading * self._shock_slope - loading**2 / 2 * self._integral_slope
        tilt, b = slope * self._scale, self._offset
        # The mean is infinite from a tilt of 1/2, which takes a far larger loading than any fund has.
        room = np.maximum(1 - 2 * tilt, 1e-2)
        root, exponent = np.sqrt(room), tilt * b * b / room
        # The exponent is huge where the variance is nearly certain, so it is taken out of the logarithm.
        at_zero = (1 - self._chance) * np.exp(np.minimum(-exponent, 500))
        return slope * self.end - exponent - np.log(ndtr(b / root) / root + at_zero)


def _density(z: Floats) -> Floats:
    """Return the standard normal density."""
    return np.exp(-0.5 * np.minimum(z * z, 1000)) / math.sqrt(2 * math.pi)


def _offset(ratio: Floats) -> Floats:
    """Return the b at which the mean of max(b + z, 0)² is `ratio` times its standard deviation."""
    table, slopes = _offsets_less_asymptote()
    place = ((np.log(ratio) - _LOG_RATIOS[0]) / (_LOG_RATIOS[1] - _LOG_RATIOS[0])).clip(0, len(slopes) - 1)
    below = place.astype(np.intp)
    return 2 * ratio + table[below] + slopes[below] * (place - below)


@cache
def _offsets_less_asymptote() -> tuple[Floats, Floats]:
    """Return b - 2 × ratio at each of `_LOG_RATIOS`, and its differences."""
    b = np.sinh(np.linspace(-2.8, 11, 32_769))
    chance, density = ndtr(b), _density(b)
    second = (1 + b**2) * chance + b * density
    fourth = (b**4 + 6 * b**2 + 3) * chance + (b**3 + 5 * b) * density
    ratio = second / np.sqrt(np.where(b < 8, fourth - second**2, 4 * b**2 + 2))
    table = np.interp(_LOG_RATIOS, np.log(ratio), b - 2 * ratio)
    return table, np.diff(table)
