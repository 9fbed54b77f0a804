"""A kernel that solves many small positive definite systems at once. They are innermost, so that loops vectorise."""

import numpy as np

from kernels.arrays import Floats
from kernels.jit import inlined, kernel

SYSTEMS = 32


@kernel
def solve_penalised(matrix: Floats, penalties: Floats, target: Floats, factor: Floats, out: Floats) -> None:
    """Set `out[:, path] = (matrix + diag(penalties[:, path]))⁻¹ target` for each path, by Cholesky factorisation.

    `factor` is scratch space of [asset, asset + 1, SYSTEMS]. Its diagonal holds reciprocals, and its last column the
    result of the forward and then the backward substitution.
    """
    size, paths = penalties.shape
    for first in range(0, paths, SYSTEMS):
        used = min(SYSTEMS, paths - first)
        for i in range(size):
            for j in range(i + 1):
                entry, pivot = factor[i, j], factor[j, j]
                for lane in range(used):
                    entry[lane] = matrix[i, j] + (penalties[i, first + lane] if i == j else 0.0)
                for k in range(j):
                    _subtract_product(entry, factor[i, k], factor[j, k], used)
                for lane in range(used):
                    entry[lane] = 1 / np.sqrt(entry[lane]) if i == j else entry[lane] * pivot[lane]
            factor[i, size, :] = target[i]
            for k in range(i):
                _subtract_product(factor[i, size], factor[i, k], factor[k, size], used)
            for lane in range(used):
                factor[i, size, lane] *= factor[i, i, lane]
        for i in range(size - 1, -1, -1):
            for k in range(i + 1, size):
                _subtract_product(factor[i, size], factor[k, i], factor[k, size], used)
            for lane in range(used):
                factor[i, size, lane] *= factor[i, i, lane]
                out[i, first + lane] = factor[i, size, lane]


@inlined
def _subtract_product(total: Floats, left: Floats, right: Floats, used: int) -> None:
    """Subtract `left × right` from `total`, for the first `used` systems."""
    for lane in range(used):
        total[lane] -= left[lane] * right[lane]
