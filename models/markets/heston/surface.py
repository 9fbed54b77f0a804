"""Heston's option prices at one term, tabulated over strikes and over the variance, to be read along many paths."""

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from kernels.arrays import Floats
from models.markets import black
from models.markets.heston.fourier import FourierPrices
from models.markets.heston.process import Heston

if TYPE_CHECKING:
    from scipy.interpolate import RectBivariateSpline

_STRIKE_SCALE = 0.25  # standard deviations: nodes are even within this of the forward price, and geometric beyond
_STRIKE_NODES = np.linspace(-5, 5, 161)
_VARIANCE_NODES = 40
_HIGHEST_VARIANCE = 400  # times the larger of today's and the long run's


def gap_to_black(model: Heston, term: float, rate_variance: float, strike: Floats, variance: Floats) -> Floats:
    """Return Heston's prices less Black's at the same expected variance, where today's variance is `variance`."""
    spline = _surface(model, term, rate_variance)
    deviation = np.sqrt(model.expected_variance(term, variance) + rate_variance)
    place = np.arcsinh(np.log(strike) / deviation / _STRIKE_SCALE)
    return spline.ev(np.log(deviation), place) * deviation * np.sqrt(strike)


@lru_cache(maxsize=512)
def _surface(model: Heston, term: float, rate_variance: float) -> "RectBivariateSpline":
    """Tabulate the gap over the log of Black's deviation, and over the log strike in those deviations."""
    from scipy.interpolate import RectBivariateSpline

    ends = np.array([0, _HIGHEST_VARIANCE * max(model.start, model.mean)])
    least, most = model.expected_variance(term, ends) + rate_variance
    totals = np.geomspace(least, most, _VARIANCE_NODES)
    gaps = []
    for start, deviation in zip(np.interp(totals, [least, most], ends), np.sqrt(totals), strict=True):
        strike = np.exp((_STRIKE_SCALE * np.sinh(_STRIKE_NODES) * deviation).clip(-100, 100))
        prices = FourierPrices(model.changed(start=float(start)), np.array([term]), np.array([rate_variance]))
        gap = prices.time_value(strike, np.zeros(len(strike), np.int64)) - black.time_value(strike, deviation)
        gaps.append(gap / deviation / np.sqrt(strike))
    return RectBivariateSpline(np.log(totals) / 2, _STRIKE_NODES, np.array(gaps))
