"""One step's deaths and lapses on a tile of paths, where the chance of lapsing depends on the path."""

import numpy as np

from kernels.arrays import Floats
from kernels.decrements import counter_uniform
from kernels.jit import inlined
from kernels.packs import LANES, WIDTH, first_at_least, load, store

LIVES_FIELDS = 3
ALIVE, _STAYING, _THRESHOLD = range(LIVES_FIELDS)  # `lives` is [these, lane]
DYING, LAPSING = range(2)  # and `leavers` is [these, lane]


@inlined
def expect_leavers(dying: float, lapse: Floats, lives: Floats, leavers: Floats) -> None:
    for lane in range(0, LANES, WIDTH):
        alive = load(lives, (ALIVE, lane))
        store(leavers, (DYING, lane), alive * dying)
        store(leavers, (LAPSING, lane), alive * (1 - dying) * load(lapse, lane))


@inlined
def first_thresholds(count: int, key: np.uint64, first_path: int, lives: Floats) -> None:
    for lane in range(LANES):
        lives[_STAYING, lane] = 1.0
        lives[_THRESHOLD, lane] = _next_threshold(1.0, count, key, first_path + lane)


@inlined
def draw_leavers(dying: float, lapse: Floats, key: np.uint64, first_path: int, lives: Floats, leavers: Floats) -> None:
    """A life leaves when the path's chance of staying falls to its uniform number. Those are drawn largest first."""
    for first in range(0, LANES, WIDTH):
        store(leavers, (DYING, first), 0)
        store(leavers, (LAPSING, first), 0)
        staying = load(lives, (_STAYING, first)) * (1 - dying) * (1 - load(lapse, first))
        lane = first + first_at_least(load(lives, (_THRESHOLD, first)), staying)
        while lane < first + WIDTH:
            threshold = lives[_THRESHOLD, lane]
            leavers[DYING if threshold >= lives[_STAYING, lane] * (1 - dying) else LAPSING, lane] += 1
            left = int(lives[ALIVE, lane] - leavers[DYING, lane] - leavers[LAPSING, lane])
            lives[_THRESHOLD, lane] = _next_threshold(threshold, left, key, first_path + lane)
            lane = first + first_at_least(load(lives, (_THRESHOLD, first)), staying)
        store(lives, (_STAYING, first), staying)


@inlined
def _next_threshold(below: float, left: int, key: np.uint64, path: int) -> float:
    if left == 0:
        return -1.0
    uniform = 1 - counter_uniform(key, left - 1, path)
    return below * (uniform if left == 1 else uniform ** (1 / left))
