"""Paths in the layout that the projection kernels take: [tile, step, lane]."""

import numpy as np
from numpy.typing import DTypeLike

from kernels.arrays import Floats, Reals, aligned_zeros
from kernels.packs import LANES


def tiled(by_path: Floats, paths: int, dtype: DTypeLike = float) -> Reals:
    """From [step, path] or [step, 1]. The last tile is padded with the last path."""
    by_path = np.broadcast_to(by_path, (len(by_path), paths))
    tiles = aligned_zeros(-(-paths // LANES), len(by_path), LANES, dtype=dtype)
    for tile, first in zip(tiles, range(0, paths, LANES), strict=True):
        tile[:, : paths - first] = by_path[:, first : first + LANES]
    tiles[-1, :, (paths - 1) % LANES + 1 :] = by_path[:, -1:]
    return tiles
