"""One step of a row's lives on a tile of paths, where the chance of lapsing depends on the path."""

import numpy as np

from kernels.arrays import Floats
from kernels.exits import counter_uniform
from kernels.jit import inlined
from kernels.projection import LANES

LIVES_FIELDS = 5
ALIVE, DYING, LAPSING, _STAYING, _THRESHOLD = range(LIVES_FIELDS)  # `lives` is [these, lane]


@inlined
def expect_leavers(dying: float, lapse: Floats, lives: Floats) -> None:
    for lane in range(LANES):
        lives[DYING, lane] = deaths = lives[ALIVE, lane] * dying
        lives[LAPSING, lane] = (lives[ALIVE, lane] - deaths) * lapse[lane]


@inlined
def first_thresholds(count: int, key: np.uint64, first_path: int, lives: Floats) -> None:
    for lane in range(LANES):
        lives[_STAYING, lane] = 1.0
        lives[_THRESHOLD, lane] = _next_threshold(1.0, count, key, first_path + lane)


@inlined
def draw_leavers(dying: float, lapse: Floats, key: np.uint64, first_path: int, lives: Floats) -> None:
    """A life leaves when the path's chance of staying falls to its uniform number. Those are drawn largest first."""
    staying, threshold, deaths, lapses = lives[_STAYING], lives[_THRESHOLD], lives[DYING], lives[LAPSING]
    for start in range(0, LANES, 32):
        due = 0
        for lane in range(start, start + 32):
            due += threshold[lane] >= staying[lane] * (1 - dying) * (1 - lapse[lane])
            deaths[lane] = lapses[lane] = 0.0
        for lane in range(start, start + 32 * (due > 0)):
            surviving = staying[lane] * (1 - dying)
            while threshold[lane] >= surviving * (1 - lapse[lane]):
                lives[DYING if threshold[lane] >= surviving else LAPSING, lane] += 1
                left = int(lives[ALIVE, lane] - deaths[lane] - lapses[lane])
                threshold[lane] = _next_threshold(threshold[lane], left, key, first_path + lane)
    for lane in range(LANES):
        staying[lane] *= (1 - dying) * (1 - lapse[lane])


@inlined
def _next_threshold(below: float, left: int, key: np.uint64, path: int) -> float:
    if left == 0:
        return -1.0
    uniform = 1 - counter_uniform(key, left - 1, path)
    return below * (uniform if left == 1 else uniform ** (1 / left))
