"""This module draws deaths and lapses, and lists them by the step in which they happen."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from kernels.arrays import Flags, Floats, Integers, Keys, Words
from kernels.decrements import GUIDE_SLOTS, ROW_BITS, DecrementLists, draw_decrements
from models.methods.plain import PlainContracts
from models.montecarlo.randomness import PATH_TILE, generator, stable_key

_MOST_LIVES_A_STEP = 20  # above this, a binomial draw for each decrement is cheaper than a draw for each life
_MOST_SINGLE_LIVES = 5000
_SPARE = 12  # standard deviations of room for a decrement's lives, which they exceed with a chance below e^-70


class Decrements(NamedTuple):
    """These are cells in the order of `kernels.decrements`. With no `numbers`, each cell is one life."""

    cells: Words
    numbers: Words
    starts: list[int]
    stops: list[int]

    def of(self, decrement: int) -> tuple[Words, Words]:
        """Return the cells of one decrement, and their numbers of lives."""
        some = slice(self.starts[decrement], self.stops[decrement])
        return self.cells[some], self.numbers[some]


def whole_lives(count: Floats) -> Integers:
    """Return the nearest whole number of lives for each count, which is at least one unless the count is 0."""
    return np.where(count > 0, np.maximum(np.floor(count + 0.5), 1), 0).astype(np.int64)


def life_keys(seed: int, policies: Iterable[str]) -> Keys:
    """Return the key of each policy's stream of random numbers for deaths and lapses."""
    return np.array([stable_key(seed, "lives", policy) for policy in policies], dtype=np.uint64)


def _too_many_to_list(whole: Integers, steps: Integers) -> Flags:
    """Return which rows have so many lives that their decrements are drawn as totals."""
    return np.greater(whole, np.minimum(_MOST_LIVES_A_STEP * steps, _MOST_SINGLE_LIVES))


def room_for_decrements(count: Floats, steps: Integers) -> Integers:
    """Return the memory that each row's decrements take on one path, as a number of single lives."""
    whole = whole_lives(count)
    return np.where(_too_many_to_list(whole, steps), 12 * steps, whole)


def draw_all_decrements(
    contracts: PlainContracts, whole: Integers, seed: int, paths: range
) -> tuple[list[Decrements], Words]:
    """Return the deaths and lapses of `whole` lives in each row, and the survivors at its term as [row, path]."""
    book, steps = contracts.schedule.book, contracts.schedule.steps
    probabilities = np.stack([contracts.dying, contracts.lapsing], axis=2) * contracts.in_force[:, :, None]
    probabilities = probabilities.reshape(len(book), -1)
    keys = life_keys(seed, book.policy_id)
    large = _too_many_to_list(whole, steps)
    survivors = np.zeros((len(book), len(paths)), np.int32)
    decrements = [_life_by_life(probabilities, np.where(large, 0, whole), keys, paths, survivors)]
    if large.any():
        rows = np.flatnonzero(large)
        numbers = np.zeros((probabilities.shape[1], len(paths), len(rows)), np.int32)
        for column, row in enumerate(rows):
            possible = 2 * steps[row]
            numbers[:possible, :, column] = _multinomial(whole[row], probabilities[row, :possible], keys[row], paths).T
        survivors[rows] = whole[rows, None] - numbers.sum(axis=0).T
        decrement, path, large_row = np.nonzero(numbers)
        starts = np.searchsorted(decrement, np.arange(len(numbers) + 1)).tolist()
        cells = (path << ROW_BITS | rows[large_row]).astype(np.int32)
        decrements.append(Decrements(cells, numbers[numbers > 0], starts[:-1], starts[1:]))
    return decrements, survivors


def _life_by_life(probabilities: Floats, lives: Integers, keys: Keys, paths: range, survivors: Words) -> Decrements:
    """Draw the decrement of each life separately, and add those that have none to `survivors`."""
    cumulative = np.pad(probabilities.cumsum(axis=1), [(0, 0), (0, 1)], constant_values=2.0)
    expected = lives @ probabilities * len(paths)
    room = np.append(expected + _SPARE * (np.sqrt(expected) + _SPARE), 1).astype(np.int32)
    ends = room.cumsum(dtype=np.int32) - 1
    starts = ends + 1 - room
    lists = DecrementLists(np.empty(room.sum(), np.int32), starts.copy(), ends, survivors)
    draw_decrements(
        cumulative, lives, keys, paths.start, (np.empty(GUIDE_SLOTS, np.int32), np.empty(len(paths))), lists
    )
    assert (lists.free < ends)[:-1].all(), "a decrement drew more lives than it had room for"
    return Decrements(lists.cells, lists.cells[:0], starts.tolist(), lists.free.tolist())


def _multinomial(lives: int, probabilities: Floats, key: int, paths: range) -> Integers:
    """Draw how many of a row's lives have each decrement, as [path, decrement]."""
    chances = np.append(probabilities, max(1 - probabilities.sum(), 0))
    tiles = [
        generator(key, first).multinomial(lives, chances / chances.sum(), size=min(PATH_TILE, paths.stop - first))
        for first in paths[::PATH_TILE]
    ]
    return np.vstack(tiles)[:, :-1]
