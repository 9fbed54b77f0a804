"""The normal equations of a small regression, for use inside other kernels."""

import numpy as np

from kernels.arrays import Floats, Singles
from kernels.jit import inlined


@inlined
def weighted_products(features: Singles, regressors: Singles, gram: Floats) -> None:
    """Fill the lower triangle for the design whose columns are each regressor times each feature.

    The first regressor is 1, and there are one or two more. Every block is symmetric, and one product of two features
    serves three blocks.
    """
    count = len(features)
    for i in range(count):
        for j in range(0, i + 1, 2):
            a, c, d = features[i], features[j], features[j + 1]
            for second in range(1, len(regressors)):
                x, y = regressors[second - 1], regressors[second]
                c0 = c1 = c2 = d0 = d1 = d2 = np.float32(0)
                if second == 1:
                    for path in range(len(a)):
                        once = a[path] * y[path]
                        twice = once * y[path]
                        c0, c1, c2 = c0 + a[path] * c[path], c1 + once * c[path], c2 + twice * c[path]
                        d0, d1, d2 = d0 + a[path] * d[path], d1 + once * d[path], d2 + twice * d[path]
                    blocks = (0, 0), (1, 0), (1, 1)
                else:
                    for path in range(len(a)):
                        once = a[path] * y[path]
                        mixed, twice = once * x[path], once * y[path]
                        c0, c1, c2 = c0 + once * c[path], c1 + mixed * c[path], c2 + twice * c[path]
                        d0, d1, d2 = d0 + once * d[path], d1 + mixed * d[path], d2 + twice * d[path]
                    blocks = (2, 0), (2, 1), (2, 2)
                for number, (with_c, with_d) in enumerate(((c0, d0), (c1, d1), (c2, d2))):
                    down, across = blocks[number][0] * count, blocks[number][1] * count
                    gram[down + i, across + j] = gram[down + j, across + i] = with_c
                    gram[down + i, across + j + 1] = gram[down + j + 1, across + i] = with_d


@inlined
def factorise(gram: Floats, ridge: float) -> None:
    """Cholesky's method for `gram` plus a ridge, in the lower triangle."""
    for i in range(len(gram)):
        row = gram[i]
        for j in range(i + 1):
            entry, above = row[j], gram[j]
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
