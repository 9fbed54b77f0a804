"""Kernels that draw when each life dies or lapses.

A *decrement* is numbered 2 × step for a death and 2 × step + 1 for a lapse; the number after the last is survival.
A *cell* packs a path and a row into one number.
"""

from typing import NamedTuple

import numpy as np

from kernels.arrays import Floats, Integers, Keys, Words
from kernels.jit import inlined, kernel
from kernels.splitmix import counter_uniform

ROW_BITS = 8
GUIDE_SLOTS = 4096


class DecrementLists(NamedTuple):
    """Each decrement has a stretch of `cells`. A full one stays at its end, as survival's does from the start."""

    cells: Words
    free: Words  # [decrement]: the next place in its stretch
    ends: Words  # [decrement]: the last
    survivors: Words  # [row, path]


@kernel
def draw_decrements(
    cumulative: Floats, lives: Integers, keys: Keys, first_path: int, scratch: tuple[Words, Floats], out: DecrementLists
) -> None:
    """List the cell of each life that dies or lapses, and count the survivors, by inverse transform sampling.

    `cumulative[row, decrement]` is the probability of that decrement or an earlier one, and ends above 1. Each life's
    uniform number depends only on its row's key, its place in the row and its path.
    """
    (guide, uniforms), (cells, free, ends, survivors) = scratch, out
    survival = np.uint64(len(free) - 1)
    for row in range(len(lives)):
        distribution, key, surviving = cumulative[row], keys[row], survivors[row]
        if lives[row]:
            _fill_guide(distribution, guide)
        for place in range(lives[row]):
            for path in range(len(uniforms)):
                uniforms[path] = uniform = counter_uniform(key, place, first_path + path)
                surviving[path] += uniform >= distribution[survival - np.uint64(1)]
            for path in range(len(uniforms)):
                uniform = uniforms[path]
                decrement = np.uint64(guide[np.uint64(uniform * GUIDE_SLOTS)])
                decrement += np.uint64(distribution[decrement] <= uniform)  # settles nearly all, without a branch
                while distribution[decrement] <= uniform:
                    decrement += np.uint64(1)
                taken = free[decrement]
                cells[np.uint64(taken)] = (path << ROW_BITS) | row
                free[decrement] = min(taken + 1, ends[decrement])


@inlined
def _fill_guide(distribution: Floats, guide: Words) -> None:
    """Fill the guide table, which says where the search starts for a uniform number in each slice of [0, 1)."""
    decrement = 0
    for slot in range(GUIDE_SLOTS):
        while distribution[decrement] <= slot / GUIDE_SLOTS:
            decrement += 1
        guide[slot] = decrement
