"""Paths in the layout that the projection kernels take: [tile, step, lane]."""

import numpy as np

from kernels.arrays import Floats, aligned_zeros
from kernels.projection import LANES


def tiled(by_path: Floats | float, steps: int, paths: int) -> Floats:
    """From [step, path], or anything that broadcasts to it. The last tile is padded with the last path."""
    by_path = np.broadcast_to(by_path, (steps, paths))
    tiles = aligned_zeros(-(-paths // LANES), steps, LANES)
    for tile, first in zip(tiles, range(0, paths, LANES), strict=True):
        tile[:, : paths - first] = by_path[:, first : first + LANES]
    tiles[-1, :, (paths - 1) % LANES + 1 :] = by_path[:, -1:]
    return tiles


def untile(tiles: Floats, out: Floats) -> None:
    for tile, first in zip(tiles, range(0, out.shape[1], LANES), strict=True):
        out[:, first : first + LANES] = tile[:, : out.shape[1] - first]
