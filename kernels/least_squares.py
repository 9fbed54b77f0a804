"""The normal equations of a small regression, for use inside other kernels.

One tile's columns are [column, lane], with a multiple of four regressors, the target and one more of padding. Their
products are summed in single precision over that tile alone: longer sums make the equations indefinite.
"""

import numpy as np

from kernels.arrays import Floats, Singles
from kernels.jit import inlined
from kernels.packs import LANES, WIDTH, Pack, like, load, totals

BLOCK = 4
_ROUNDING = 2e-6  # of sums in single precision

Four = tuple[Pack, Pack, Pack, Pack]


@inlined
def _four_columns(columns: Singles, first: int, lane: int) -> Four:
    """Load one pack from each of four neighbouring columns."""
    a, b = load(columns, (first, lane)), load(columns, (first + 1, lane))
    return a, b, load(columns, (first + 2, lane)), load(columns, (first + 3, lane))


@inlined
def _plus(sums: Four, packs: Four, factor: Pack) -> Four:
    """Return four sums, each with its pack times the factor added."""
    (a, b, c, d), (e, f, g, h) = sums, packs
    return a + e * factor, b + f * factor, c + g * factor, d + h * factor


@inlined
def _add_totals(products: Floats, first: int, packs: Four) -> None:
    """Add the totals of four packs to neighbouring products."""
    sums = totals(*packs)
    for place in range(BLOCK):
        products[first + place] += sums[place]


@inlined
def add_products(columns: Singles, products: Floats) -> None:
    """Add the columns' products to the lower triangle of `products[column, regressor]`, two by four.

    Eight sums stay in any processor's registers.
    """
    zero = like(load(columns, (0, 0)), 0)
    for j in range(0, products.shape[1], BLOCK):
        for i in range(j, len(products), 2):
            a = b = zero, zero, zero, zero
            for lane in range(0, LANES, WIDTH):
                across = _four_columns(columns, j, lane)
                a, b = _plus(a, across, load(columns, (i, lane))), _plus(b, across, load(columns, (i + 1, lane)))
            _add_totals(products[i], j, a)
            _add_totals(products[i + 1], j, b)


@inlined
def factorise(matrix: Floats, size: int) -> None:
    """Replace the lower triangle of the first `size` rows by its Cholesky factor, with reciprocals on the diagonal.

    A regressor that rounding cannot tell from those before it is left out.
    """
    for j in range(size):
        least = matrix[j, j] * _ROUNDING
        pivot = matrix[j, j] + least
        for k in range(j):
            pivot -= matrix[j, k] * matrix[j, k]
        matrix[j, j] = 1 / np.sqrt(pivot) if pivot > max(least / 2, 1e-30) else 0.0
        for i in range(j + 1, size):
            entry = matrix[i, j]
            for k in range(j):
                entry -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = entry * matrix[j, j]


@inlined
def solve(factor: Floats, x: Floats) -> None:
    """Solve the factorised equations in place, for the right-hand side `x`."""
    for i in range(len(x)):
        entry = x[i]
        for k in range(i):
            entry -= factor[i, k] * x[k]
        x[i] = entry * factor[i, i]
    for i in range(len(x) - 1, -1, -1):
        x[i] *= factor[i, i]
        for k in range(i):
            x[k] -= factor[i, k] * x[i]
