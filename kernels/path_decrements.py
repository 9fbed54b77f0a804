"""Draw one step's deaths and lapses on a tile of paths, where their chances may depend on the path.

A life leaves when the path's chance of having stayed so far falls to the life's uniform number. A row's numbers are
drawn largest first, so a step in which nobody leaves costs no draw.
"""

import numpy as np

from kernels.arrays import Floats, Reals
from kernels.jit import inlined
from kernels.packs import LANES, WIDTH, double, first_at_least, load, store
from kernels.splitmix import counter_uniform

LIVES_FIELDS = 3
ALIVE, _STAYING, _THRESHOLD = range(LIVES_FIELDS)  # `lives` is [these, lane]
DYING, LAPSING = range(2)  # and `chances` and `decrements` are [these, lane]


@inlined
def open_lives(count: int, key: np.uint64, first_path: int, lives: Floats) -> None:
    """Start each path with `count` lives, and draw the number of the first to leave."""
    for lane in range(LANES):
        lives[ALIVE, lane], lives[_STAYING, lane] = count, 1.0
        lives[_THRESHOLD, lane] = _next_threshold(1.0, count, key, first_path + lane)


@inlined
def draw_step(chances: Reals, key: np.uint64, first_path: int, lives: Floats, decrements: Floats) -> None:
    """Fill `decrements` with the numbers who leave, from the chances for a life that starts the step."""
    for first in range(0, LANES, WIDTH):
        store(decrements, (DYING, first), 0)
        store(decrements, (LAPSING, first), 0)
        leaving = double(load(chances, (DYING, first))) + double(load(chances, (LAPSING, first)))
        staying = load(lives, (_STAYING, first)) * (1 - leaving)
        lane = first + first_at_least(load(lives, (_THRESHOLD, first)), staying)
        while lane < first + WIDTH:
            threshold = lives[_THRESHOLD, lane]
            dies = threshold >= lives[_STAYING, lane] * (1 - np.float64(chances[DYING, lane]))
            if lives[ALIVE, lane]:  # or else all have matured early
                decrements[DYING if dies else LAPSING, lane] += 1
            left = int(lives[ALIVE, lane] - decrements[DYING, lane] - decrements[LAPSING, lane])
            lives[_THRESHOLD, lane] = _next_threshold(threshold, left, key, first_path + lane)
            lane = first + first_at_least(load(lives, (_THRESHOLD, first)), staying)
        store(lives, (_STAYING, first), staying)


@inlined
def _next_threshold(below: float, left: int, key: np.uint64, path: int) -> float:
    """Return the largest of `left` uniform numbers that are all `below` a level, or -1 if there are none."""
    if left <= 0:
        return -1.0
    uniform = 1 - counter_uniform(key, left - 1, path)
    return below * (uniform if left == 1 else uniform ** (1 / left))
