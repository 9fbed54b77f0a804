"""Draw when and how lives leave.

An *exit* is numbered 2 × step for a death and 2 × step + 1 for a lapse; the number after the last is survival.
A *cell* packs a path and a row into one number.
"""

from typing import NamedTuple

import numpy as np

from kernels.arrays import Floats, Integers, Keys, Words
from kernels.jit import inlined, kernel

ROW_BITS = 8
GUIDE_SLOTS = 4096
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class Lists(NamedTuple):
    """Each exit has a stretch of `cells`. One that is full stays at its end, as survival's does from the start."""

    cells: Words
    free: Words  # [exit]: the next place in its stretch
    ends: Words  # [exit]: the last
    survivors: Words  # [row, path]


@inlined
def _scramble(bits: np.uint64) -> np.uint64:
    """SplitMix64's output function: applied to a counter, it is a random stream with no state to carry."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def counter_uniform(key: np.uint64, life: int, path: int) -> float:
    """In [0, 1), for one life of a row on one path."""
    stream = _scramble(key + np.uint64(life) * _GOLDEN)
    return float(np.int64(_scramble(stream + np.uint64(path) * _GOLDEN) >> np.uint64(11))) * 2.0**-53


@kernel
def draw_exits(
    gone_by: Floats, lives: Integers, keys: Keys, first_path: int, scratch: tuple[Words, Floats], out: Lists
) -> None:
    """List the cell of each life that leaves, and count those who do not.

    `gone_by[row, exit]` is the chance of leaving by that exit or sooner, and ends above 1. Each life's uniform number
    depends only on its row's key, its place in the row and its path.
    """
    (guide, uniforms), (cells, free, ends, survivors) = scratch, out
    survival = np.uint64(len(free) - 1)
    for row in range(len(lives)):
        gone, key, left = gone_by[row], keys[row], survivors[row]
        if lives[row]:
            _fill_guide(gone, guide)
        for place in range(lives[row]):
            for path in range(len(uniforms)):
                uniforms[path] = uniform = counter_uniform(key, place, first_path + path)
                left[path] += uniform >= gone[survival - np.uint64(1)]
            for path in range(len(uniforms)):
                uniform = uniforms[path]
                way_out = np.uint64(guide[np.uint64(uniform * GUIDE_SLOTS)])
                way_out += np.uint64(gone[way_out] <= uniform)  # settles nearly all, with no branch to mispredict
                while gone[way_out] <= uniform:
                    way_out += np.uint64(1)
                spot = free[way_out]
                cells[np.uint64(spot)] = (path << ROW_BITS) | row
                free[way_out] = min(spot + 1, ends[way_out])


@inlined
def _fill_guide(gone: Floats, guide: Words) -> None:
    """Where to start searching for a uniform number in each slice of [0, 1)."""
    way_out = 0
    for slot in range(GUIDE_SLOTS):
        while gone[way_out] <= slot / GUIDE_SLOTS:
            way_out += 1
        guide[slot] = way_out
