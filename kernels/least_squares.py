"""The normal equations of a small regression, for use inside other kernels."""

import numpy as np

from kernels.arrays import Floats, Singles
from kernels.jit import inlined

_ROUNDING = 2e-6  # of sums in single precision, which could otherwise leave the matrix indefinite
Square = tuple[np.float32, np.float32, np.float32, np.float32]


@inlined
def weighted_products(features: Singles, regressors: Singles, gram: Floats) -> None:
    """Fill the lower triangle for the design whose columns are each regressor times each feature.

    The first regressor is 1, and there are one or two more. Every block is symmetric, and one product of two features
    serves three blocks.
    """
    count = len(features)
    for i in range(0, count, 2):
        for j in range(0, i + 1, 2):
            pairs = features[i], features[i + 1], features[j], features[j + 1]
            _place(
                _three_squares(pairs, regressors[1], regressors[1], False), ((0, 0), (1, 0), (1, 1)), i, j, count, gram
            )
            if len(regressors) > 2:
                _place(
                    _three_squares(pairs, regressors[2], regressors[1], True),
                    ((2, 0), (2, 1), (2, 2)),
                    i,
                    j,
                    count,
                    gram,
                )


@inlined
def _three_squares(pairs: tuple[Singles, ...], y: Singles, x: Singles, second: bool) -> tuple[Square, Square, Square]:
    """Sums of products of two features with two others, weighted by (1, y, y²), or for the `second` by (y, xy, y²)."""
    a, b, c, d = pairs
    ac0 = ad0 = bc0 = bd0 = ac1 = ad1 = bc1 = bd1 = ac2 = ad2 = bc2 = bd2 = np.float32(0)
    for path in range(len(a)):
        ac, ad, bc, bd = a[path] * c[path], a[path] * d[path], b[path] * c[path], b[path] * d[path]
        w0, w1, w2 = (
            (y[path], y[path] * x[path], y[path] * y[path]) if second else (np.float32(1), y[path], y[path] * y[path])
        )
        ac0, ad0, bc0, bd0 = ac0 + w0 * ac, ad0 + w0 * ad, bc0 + w0 * bc, bd0 + w0 * bd
        ac1, ad1, bc1, bd1 = ac1 + w1 * ac, ad1 + w1 * ad, bc1 + w1 * bc, bd1 + w1 * bd
        ac2, ad2, bc2, bd2 = ac2 + w2 * ac, ad2 + w2 * ad, bc2 + w2 * bc, bd2 + w2 * bd
    return (ac0, ad0, bc0, bd0), (ac1, ad1, bc1, bd1), (ac2, ad2, bc2, bd2)


@inlined
def _place(
    squares: tuple[Square, ...], blocks: tuple[tuple[int, int], ...], i: int, j: int, count: int, gram: Floats
) -> None:
    for number, square in enumerate(squares):
        down, across = blocks[number][0] * count, blocks[number][1] * count
        for corner, total in enumerate(square):
            row, column = i + corner // 2, j + corner % 2
            gram[down + row, across + column] = gram[down + column, across + row] = total


@inlined
def moments(features: Singles, regressors: Singles, residual: Singles, out: Floats) -> None:
    """The design's columns times the residual."""
    count, first, last = len(features), regressors[1], regressors[-1]
    for i in range(0, count, 2):
        a, b = features[i], features[i + 1]
        a0 = a1 = a2 = b0 = b1 = b2 = np.float32(0)
        for path in range(len(a)):
            of_a, of_b = a[path] * residual[path], b[path] * residual[path]
            a0, a1, a2 = a0 + of_a, a1 + of_a * first[path], a2 + of_a * last[path]
            b0, b1, b2 = b0 + of_b, b1 + of_b * first[path], b2 + of_b * last[path]
        out[i], out[i + 1], out[count + i], out[count + i + 1] = a0, b0, a1, b1
        out[-count + i], out[-count + i + 1] = a2, b2


@inlined
def factorise(gram: Floats, ridge: float) -> None:
    """Cholesky's method for `gram` plus a ridge, in the lower triangle."""
    for i in range(len(gram)):
        row = gram[i]
        for j in range(i + 1):
            entry, above = row[j] * (1 + _ROUNDING * (i == j)), gram[j]
            for k in range(j):
                entry -= row[k] * above[k]
            row[j] = np.sqrt(max(entry, 0.0) + ridge) if i == j else entry / above[j]


@inlined
def solve(factor: Floats, x: Floats) -> None:
    """In place."""
    for i in range(len(x)):
        for k in range(i):
            x[i] -= factor[i, k] * x[k]
        x[i] /= factor[i, i]
    for i in range(len(x) - 1, -1, -1):
        for k in range(i + 1, len(x)):
            x[i] -= factor[k, i] * x[k]
        x[i] /= factor[i, i]
