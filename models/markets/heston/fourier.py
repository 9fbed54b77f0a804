"""Option prices in Heston's model, by Lewis's Fourier integral with Black's formula as a control.

For each term, one fast Fourier transform gives the gap between the two models at every log strike, as the
coefficients of a cubic spline. Any number of strikes then cost an interpolation each.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kernels.arrays import Floats, Integers
from models.markets import black
from models.markets.heston.process import Complexes, Heston

_TOLERANCE = 1e-11  # of the forward price: for the integral's tail, and for the strikes beyond the table
_TRIAL_FREQUENCIES = 2 ** np.arange(-2, 24, 0.25)
_MOST_FREQUENCIES = 2**14
_FEWEST_KNOTS = 4096
_WIDEST_PERIOD = 100.0  # in log strike; the gap falls at least as fast as exp(-|log strike| / 2)


@dataclass(frozen=True)
class FourierPrices:
    """Prices calls on a Heston asset, to whose log price independent Gaussian rates add `rate_variance`."""

    model: Heston
    terms: Floats  # [step]
    rate_variance: Floats  # [step]

    @property
    def bond(self) -> Floats:
        """Return the price of one savings unit, which is 1 at every step."""
        return np.ones_like(self.terms)

    def call(self, strike: Floats, step: Integers) -> Floats:
        """Return the prices of calls, each due at the end of its `step`."""
        return np.maximum(1 - strike, 0) + self.time_value(strike, step)

    def time_value(self, strike: Floats, step: Integers) -> Floats:
        """Return the prices of the options that are out of the money, each due at the end of its `step`."""
        prices, order = np.empty(len(strike)), np.argsort(step, kind="stable")
        steps, firsts = np.unique(step[order], return_index=True)
        for due, options in zip(steps, np.split(order, firsts[1:]), strict=False):
            table = _table(self.model, float(self.terms[due]), float(self.rate_variance[due]))
            prices[options] = table.time_value(strike[options])
        return prices


class _Table(NamedTuple):
    """Holds Heston's price less Black's, over the root of the strike, for one term."""

    deviation: float  # in Black's formula
    period: float  # the width in log strike that the spline spans, centred on 0
    spline: Floats

    def time_value(self, strike: Floats) -> Floats:
        """Return the prices of the options that are out of the money."""
        from scipy.ndimage import map_coordinates

        place = (np.log(strike) / self.period + 0.5) * len(self.spline)
        gap = map_coordinates(self.spline, place[None], order=3, prefilter=False, mode="constant")
        return (black.time_value(strike, self.deviation) + np.sqrt(strike) * gap).clip(0, np.minimum(strike, 1))


@lru_cache(maxsize=2048)
def _table(model: Heston, term: float, rate_variance: float) -> _Table:
    """Tabulate one term, doubling the range of log strikes until the gap has died out at its ends."""
    own_variance = model.expected_variance(term)

    def integrand(u: Floats) -> Complexes:
        square = u**2 + 0.25
        gap = np.exp(-square * own_variance / 2) - np.exp(model.log_characteristic(u, term))
        return gap * np.exp(-square * rate_variance / 2) / square

    matters = np.abs(integrand(_TRIAL_FREQUENCIES)) * _TRIAL_FREQUENCIES > _TOLERANCE
    highest = 1.2 * _TRIAL_FREQUENCIES[matters].max(initial=1.0)
    deviation = math.sqrt(own_variance + rate_variance)
    period = max(32 * deviation, 1e-6)
    while True:
        spacing = 2 * math.pi / period
        count = min(math.ceil(highest / spacing) + 1, _MOST_FREQUENCIES)
        knots = max(_FEWEST_KNOTS, 4 << count.bit_length())
        number = np.arange(count)
        # The sign centres the table, and the divisor turns values into the coefficients of a cubic B-spline.
        weights = (1 - 2 * (number % 2)) * 3 / (2 + np.cos(2 * np.pi * number / knots))
        spline = np.fft.irfft(np.conj(integrand(spacing * number)) * weights, knots) * (knots / period)
        ends = np.abs(np.roll(spline, knots // 64)[: knots // 32]).max()
        if ends < 10 * _TOLERANCE or period > _WIDEST_PERIOD or count == _MOST_FREQUENCIES:
            return _Table(deviation, period, spline)
        period *= 2
