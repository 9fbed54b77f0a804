"""The Cox-Ingersoll-Ross rate on a grid."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from kernels.arrays import Floats
from models.bases.short_rates import CoxIngersollRoss, ForwardLaw
from models.time import Timeline

CELLS = 64  # a grid has a multiple of this many, so that it can be thinned evenly
_REACH = 5  # standard deviations of the rate's square root, at the term
_CELLS_PER_DEVIATION = 6  # of one step
_FEWEST, _MOST = 2, 10  # times CELLS
_TAIL = 9  # how far the square root of a chi-square can be from that of its mean


@dataclass(frozen=True)
class RateGrid:
    """A claim is worth the one-step bond's price times `chances @` what it is worth a step later."""

    rates: Floats
    chances: Floats  # [from, to]

    @classmethod
    def pair(cls, model: CoxIngersollRoss, timeline: Timeline) -> tuple[Self, Self]:
        """A grid, and one half as fine. Both are even in the rate's square root, whose volatility is constant."""
        h, volatility = timeline.step_length, model.volatility / 2
        reach = _REACH * volatility * math.sqrt(-math.expm1(-model.speed * timeline.dates[-1]) / model.speed)
        low, high = np.sqrt(sorted([model.start, model.mean]))
        low, high = max(low - reach, 0), high + reach
        wanted = (high - low) / (volatility * math.sqrt(h)) * _CELLS_PER_DEVIATION
        rates = np.linspace(low, high, CELLS * min(max(math.ceil(wanted / CELLS), _FEWEST), _MOST) + 1) ** 2
        puts = _puts(model.forward_law(h), rates)
        return cls._from_puts(rates, puts), cls._from_puts(rates[::2], puts[::2, ::2])

    @classmethod
    def _from_puts(cls, rates: Floats, puts: Floats) -> Self:
        """Butterflies of puts are the exact weights of linear interpolation between the nodes."""
        return cls(rates, np.diff(np.diff(puts) / np.diff(rates), prepend=0, append=1))


def _puts(law: ForwardLaw, rates: Floats) -> Floats:
    """The mean of max(strike - the next rate, 0), as [rate now, strike]."""
    from scipy.stats import ncx2

    freedom = max(law.freedom, 1e-12)  # SciPy needs some
    centre, strike = np.meshgrid(law.noncentrality * rates, rates / law.scale, indexing="ij")
    puts = np.maximum(strike - centre - freedom, 0)
    near = np.abs(np.sqrt(strike) - np.sqrt(centre + freedom)) < _TAIL
    below = [ncx2.cdf(strike[near], freedom + more, centre[near]) for more in (0, 2, 4)]
    puts[near] = strike[near] * below[0] - freedom * below[1] - centre[near] * below[2]
    return law.scale * puts
