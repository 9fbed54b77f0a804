"""Draw when and how lives leave.

An *exit* is numbered 2 × step for a death and 2 × step + 1 for a lapse. A *cell* is path × rows + row.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.arrays import Floats, Integers, Keys
from kernels.jit import inlined, kernel

_GUIDE = 1024
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class Departures(NamedTuple):
    """A list of events: `number` lives of a `cell` leave by an `exit`."""

    exit: NDArray[np.int32]
    cell: NDArray[np.int32]
    number: NDArray[np.int32]


@inlined
def _scramble(bits: np.uint64) -> np.uint64:
    """SplitMix64's output function: applied to a counter, it is a random stream with no state to carry."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def draw_each_life(gone_by: Floats, lives: Integers, keys: Keys, first_path: int, paths: int, out: Departures) -> int:
    """Set one uniform number for each life against `gone_by[row, exit]`, the chance of leaving by that exit or sooner.

    A life's number depends only on its row's key, its path and its place in the row. Returns the events written.
    """
    rows, written = len(lives), 0
    guide = np.empty(_GUIDE, np.int32)
    for row in range(rows):
        if lives[row] == 0:
            continue
        gone = gone_by[row]
        _fill_guide(gone, guide)
        for path in range(paths):
            counter = _scramble(keys[row] + np.uint64(first_path + path) * _GOLDEN)
            for _ in range(lives[row]):
                counter += _GOLDEN
                uniform = np.int64(_scramble(counter) >> np.uint64(11)) * 2.0**-53
                if uniform < gone[-1]:
                    way_out = guide[int(uniform * _GUIDE)]
                    while gone[way_out] <= uniform:
                        way_out += 1
                    out.exit[written], out.cell[written], out.number[written] = way_out, path * rows + row, 1
                    written += 1
    return written


@inlined
def _fill_guide(gone: Floats, guide: NDArray[np.int32]) -> None:
    """Where to start searching for a uniform number in each slice of [0, 1)."""
    way_out = 0
    for slot in range(_GUIDE):
        while way_out < len(gone) - 1 and gone[way_out] <= slot / _GUIDE:
            way_out += 1
        guide[slot] = way_out


@kernel
def sort_by_exit(events: Departures, exits: int) -> tuple[NDArray[np.int32], NDArray[np.int32], Integers]:
    """The events' cells and numbers in order of exit, and where each exit's events start."""
    starts = np.zeros(exits + 1, np.int64)
    for way_out in events.exit:
        starts[way_out + 1] += 1
    starts = np.cumsum(starts)
    free = starts.copy()
    cell, number = np.empty_like(events.cell), np.empty_like(events.number)
    for event, way_out in enumerate(events.exit):
        cell[free[way_out]], number[free[way_out]] = events.cell[event], events.number[event]
        free[way_out] += 1
    return cell, number, starts
