"""Cumulative sums and products over steps. NumPy's go a path at a time, which is ten times slower."""

import numpy as np

from kernels.arrays import Floats
from kernels.jit import kernel


def compounded(factors: Floats) -> Floats:
    """Return the cumulative product of `factors[step, path]`, starting from 1, as [date, path]."""
    out = np.ones((len(factors) + 1, factors.shape[1]))
    out[1:] = factors
    _accumulate(out, True)
    return out


def summed(terms: Floats) -> Floats:
    """Return the cumulative sum of `terms[step, path]`, starting from 0, as [date, path]."""
    out = np.zeros((len(terms) + 1, terms.shape[1]))
    out[1:] = terms
    _accumulate(out, False)
    return out


@kernel
def _accumulate(numbers: Floats, multiply: bool) -> None:
    """Replace each row of `numbers` by the product, or else the sum, of the rows up to it."""
    for date in range(1, len(numbers)):
        before, now = numbers[date - 1], numbers[date]
        for path in range(len(now)):
            now[path] = before[path] * now[path] if multiply else before[path] + now[path]
