"""The array types used throughout."""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Keys = NDArray[np.uint64]
Words = NDArray[np.int32]


def aligned_zeros(*shape: int) -> Floats:
    """Starting on a cache line, so that no vector load straddles two."""
    size = math.prod(shape)
    buffer = np.zeros(size + 8)
    return buffer[-buffer.ctypes.data % 64 // 8 :][:size].reshape(shape)


def aligned_singles(*shape: int) -> Singles:
    size = math.prod(shape)
    return aligned_zeros(size // 2 + 1).view(np.float32)[:size].reshape(shape)
