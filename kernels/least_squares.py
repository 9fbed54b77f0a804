"""The normal equations of a small regression, for use inside other kernels.

Features are one tile's, as `kernels.basis` lays them out, and there is a multiple of eight of them. Sums are kept as
packs until they are gathered.
"""

import numpy as np

from kernels.arrays import Floats, Singles
from kernels.basis import PACKS, feature, put
from kernels.jit import inlined
from kernels.packs import WIDTH, Pack, load, store, total

_ROUNDING = 2e-6  # of sums in single precision
Four = tuple[Pack, Pack, Pack, Pack]


@inlined
def _four(rows: Singles, row: int, first: int) -> Four:
    a, b = feature(rows, row, first), feature(rows, row, first + 1)
    return a, b, feature(rows, row, first + 2), feature(rows, row, first + 3)


@inlined
def _plus(sums: Four, packs: Four, factor: Pack) -> Four:
    (a, b, c, d), (e, f, g, h) = sums, packs
    return a + e * factor, b + f * factor, c + g * factor, d + h * factor


@inlined
def add_products(features: Singles, regressor: Singles, sums: Singles) -> None:
    """Add to the lower triangle of `sums[feature, feature × WIDTH]`, weighted by the square of any `regressor`."""
    for i in range(0, len(sums), 4):
        for j in range(0, i + 1, 4):
            a, b, c, d = _four(sums, i, j), _four(sums, i + 1, j), _four(sums, i + 2, j), _four(sums, i + 3, j)
            for pack in range(PACKS):
                across, (e, f, g, h) = _four(features, pack, j), _four(features, pack, i)
                if len(regressor):
                    weight = load(regressor, pack * WIDTH) * load(regressor, pack * WIDTH)
                    e, f, g, h = e * weight, f * weight, g * weight, h * weight
                a, b, c, d = _plus(a, across, e), _plus(b, across, f), _plus(c, across, g), _plus(d, across, h)
            put(sums, i, j, a)
            put(sums, i + 1, j, b)
            put(sums, i + 2, j, c)
            put(sums, i + 3, j, d)


@inlined
def add_moments(features: Singles, regressor: Singles, residual: Singles, sums: Singles) -> None:
    """Add each feature times the `regressor` and the `residual` to `sums[0, feature × WIDTH]`."""
    for first in range(0, features.shape[1] // WIDTH, 8):
        low, high = _four(sums, 0, first), _four(sums, 0, first + 4)
        for pack in range(PACKS):
            weight = load(regressor, pack * WIDTH) * load(residual, pack * WIDTH)
            low = _plus(low, _four(features, pack, first), weight)
            high = _plus(high, _four(features, pack, first + 4), weight)
        put(sums, 0, first, low)
        put(sums, 0, first + 4, high)


@inlined
def combine(features: Singles, coefficients: Singles, out: Singles) -> None:
    """Fill `out[lane]` with the features times their `coefficients`."""
    for first in range(0, len(coefficients), 8):
        some = coefficients[first:]
        c = some[0], some[1], some[2], some[3], some[4], some[5], some[6], some[7]
        for pack in range(PACKS):
            low, high = _four(features, pack, first), _four(features, pack, first + 4)
            part = c[0] * low[0] + c[1] * low[1] + c[2] * low[2] + c[3] * low[3]
            part += c[4] * high[0] + c[5] * high[1] + c[6] * high[2] + c[7] * high[3]
            store(out, pack * WIDTH, part + load(out, pack * WIDTH) if first else part)


@inlined
def gathered(sums: Singles, row: int, place: int) -> float:
    """One of the sums, which is then set back to 0."""
    found = np.float64(total(feature(sums, row, place)))
    store(sums, (row, place * WIDTH), 0)
    return found


@inlined
def factorise(sums: Singles, ridge: float, factor: Floats) -> None:
    """Cholesky's method for the gathered `sums` plus a ridge. The diagonal of `factor` holds reciprocals.

    A feature that rounding cannot tell from those before it is left out.
    """
    for j in range(len(factor)):
        square = gathered(sums, j, j)
        least = ridge + square * _ROUNDING
        pivot = square + least
        for k in range(j):
            pivot -= factor[j, k] * factor[j, k]
        factor[j, j] = 1 / np.sqrt(pivot) if pivot > least / 2 else 0.0
        for i in range(j + 1, len(factor)):
            entry = gathered(sums, i, j)
            for k in range(j):
                entry -= factor[i, k] * factor[j, k]
            factor[i, j] = entry * factor[j, j]


@inlined
def solve(factor: Floats, x: Floats) -> None:
    """In place."""
    for i in range(len(x)):
        for k in range(i):
            x[i] -= factor[i, k] * x[k]
        x[i] *= factor[i, i]
    for i in range(len(x) - 1, -1, -1):
        x[i] *= factor[i, i]
        for k in range(i):
            x[k] -= factor[i, k] * x[i]
