"""This module approximates the Cox-Ingersoll-Ross short rate by a Markov chain on a grid."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from kernels.arrays import Floats
from models.bases.short_rates import CoxIngersollRoss, ForwardLaw
from models.time import Timeline

CELLS = 64  # a grid has a multiple of this many, so that it can be thinned evenly
_REACH = 5  # standard deviations of the rate's square root, at the term
_CELLS_PER_DEVIATION = 6  # cells to one step's standard deviation
# the bounds on a grid's size, in multiples of CELLS
_FEWEST = 2
_MOST = 10
_TAIL = 9  # how far the square root of a chi-square can be from that of its mean


@dataclass(frozen=True)
class RateGrid:
    """A `RateGrid` holds short rates and the transition probabilities between them, under the forward measure.

    A claim is worth the one-step bond's price times `probabilities @` its value a step later.
    """

    rates: Floats
    probabilities: Floats  # [from, to]

    @classmethod
    def pair(cls, model: CoxIngersollRoss, timeline: Timeline) -> tuple[Self, Self]:
        """Return a grid and one half as fine, both even in the rate's square root, whose volatility is constant."""
        step_length = timeline.step_length
        volatility = model.volatility / 2
        reach = _REACH * volatility * math.sqrt(-math.expm1(-model.speed * timeline.dates[-1]) / model.speed)
        low, high = np.sqrt(sorted([model.start, model.mean]))
        low = max(low - reach, 0)
        high = high + reach
        wanted = (high - low) / (volatility * math.sqrt(step_length)) * _CELLS_PER_DEVIATION
        rates = np.linspace(low, high, CELLS * min(max(math.ceil(wanted / CELLS), _FEWEST), _MOST) + 1) ** 2
        puts = _puts(model.forward_law(step_length), rates)
        return cls._from_puts(rates, puts), cls._from_puts(rates[::2], puts[::2, ::2])

    @classmethod
    def _from_puts(cls, rates: Floats, puts: Floats) -> Self:
        """Build a grid from put prices, whose butterflies are the exact weights of linear interpolation."""
        return cls(rates, np.diff(np.diff(puts) / np.diff(rates), prepend=0, append=1))


def _puts(law: ForwardLaw, rates: Floats) -> Floats:
    """Return the expectation of max(strike - the next step's rate, 0), as [rate now, strike]."""
    from scipy.stats import ncx2

    freedom = max(law.freedom, 1e-12)  # SciPy needs some
    centre, strike = np.meshgrid(law.noncentrality * rates, rates / law.scale, indexing="ij")
    puts = np.maximum(strike - centre - freedom, 0)
    near = np.abs(np.sqrt(strike) - np.sqrt(centre + freedom)) < _TAIL
    below = [ncx2.cdf(strike[near], freedom + more, centre[near]) for more in (0, 2, 4)]
    puts[near] = strike[near] * below[0] - freedom * below[1] - centre[near] * below[2]
    return law.scale * puts
