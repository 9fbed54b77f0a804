"""Black's formula and its inverse, for options on a forward price of 1."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from kernels.arrays import Floats, Integers

_LARGEST_DEVIATION = 16.0
_BISECTIONS = 48


@dataclass(frozen=True)
class Black:
    """Prices calls by Black's formula, given the variance of the log price up to each step's end."""

    variance: Floats

    @property
    def bond(self) -> Floats:
        """Return the price of one savings unit, which is 1 at every step."""
        return np.ones_like(self.variance)

    def call(self, strike: Floats, step: Integers) -> Floats:
        """Return the prices of calls, each due at the end of its `step`."""
        deviation = np.sqrt(np.maximum(self.variance, 1e-200))[step]
        upper = deviation / 2 - np.log(strike) / deviation
        return ndtr(upper) - strike * ndtr(upper - deviation)


def time_value(strike: Floats, deviation: Floats | float) -> Floats:
    """Return the price of the option that is out of the money: the put below a strike of 1, and the call above."""
    deviation = np.maximum(deviation, 1e-100)
    upper = deviation / 2 - np.abs(np.log(strike)) / deviation
    return np.minimum(strike, 1) * ndtr(upper) - np.maximum(strike, 1) * ndtr(upper - deviation)


def implied_volatility(price: Floats, strike: Floats, term: Floats) -> Floats:
    """Return the Black volatilities of options that are out of the money, or NaN where no volatility has that price."""
    low, width = np.zeros(np.broadcast(price, strike).shape), _LARGEST_DEVIATION
    for _ in range(_BISECTIONS):
        width /= 2
        low += width * (time_value(strike, low + width) < price)
    return np.where((price > 0) & (price < np.minimum(strike, 1)), (low + width / 2) / np.sqrt(term), np.nan)
