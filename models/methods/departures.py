"""Random deaths and lapses, listed by the step in which they happen."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from kernels.arrays import Flags, Floats, Integers, Keys, Words
from kernels.exits import GUIDE_SLOTS, ROW_BITS, count_fates, draw_fates, list_by_exit
from models.methods.plain import PlainContracts
from models.randomness import PATH_TILE, generator, stable_key

_CROWD = 20  # lives a step, above which one binomial draw for each exit is cheaper than a draw for each life
_MOST_SINGLE_LIVES = 5000


class Departures(NamedTuple):
    """Cells in order of exit, as `kernels.exits` numbers them. With no `numbers`, each cell is one life."""

    cells: Words
    numbers: Words
    starts: list[int]

    def by(self, way_out: int) -> tuple[Words, Words]:
        some = slice(self.starts[way_out], self.starts[way_out + 1])
        return self.cells[some], self.numbers[some]


def whole_lives(count: Floats) -> Integers:
    return np.where(count > 0, np.maximum(np.floor(count + 0.5), 1), 0).astype(np.int64)


def life_keys(seed: int, policies: Iterable[str]) -> Keys:
    return np.array([stable_key(seed, "lives", policy) for policy in policies], dtype=np.uint64)


def _crowded(whole: Integers, steps: Integers) -> Flags:
    return np.greater(whole, np.minimum(_CROWD * steps, _MOST_SINGLE_LIVES))


def most_events(count: Floats, steps: Integers) -> Integers:
    """The room that each row's departures take on one path, as a number of single lives."""
    whole = whole_lives(count)
    return np.where(_crowded(whole, steps), 12 * steps, whole)


def draw_departures(
    contracts: PlainContracts, whole: Integers, seed: int, paths: range
) -> tuple[list[Departures], Words]:
    """Who leaves when, and who is left at each row's term as [path, row]."""
    book, steps = contracts.schedule.book, contracts.schedule.steps
    leaving = np.stack([contracts.dying, contracts.lapsing], axis=2) * contracts.in_force[:, :, None]
    leaving = leaving.reshape(len(book), -1)
    keys = life_keys(seed, book.policy_id)
    crowded = _crowded(whole, steps)
    survivors = np.zeros((len(book), len(paths)), np.int32)
    departures = [_life_by_life(leaving, np.where(crowded, 0, whole), keys, paths, survivors)]
    if crowded.any():
        rows = np.flatnonzero(crowded)
        numbers = np.zeros((leaving.shape[1], len(paths), len(rows)), np.int32)
        for column, row in enumerate(rows):
            exits = 2 * steps[row]
            numbers[:exits, :, column] = _as_a_crowd(whole[row], leaving[row, :exits], keys[row], paths).T
        survivors[rows] = whole[rows, None] - numbers.sum(axis=0).T
        way_out, path, crowd = np.nonzero(numbers)
        starts = np.searchsorted(way_out, np.arange(len(numbers) + 1)).tolist()
        departures.append(Departures((path << ROW_BITS | rows[crowd]).astype(np.int32), numbers[numbers > 0], starts))
    return departures, np.ascontiguousarray(survivors.T)


def _life_by_life(leaving: Floats, lives: Integers, keys: Keys, paths: range, survivors: Words) -> Departures:
    survival = leaving.shape[1]
    gone_by = np.pad(leaving.cumsum(axis=1), [(0, 0), (0, 1)], constant_values=2.0)
    fates = np.empty((lives.sum(), len(paths)), np.int32)
    draw_fates(gone_by, lives, keys, paths.start, (np.empty(GUIDE_SLOTS, np.int32), np.empty(len(paths))), fates)
    totals = np.zeros(survival + 1, np.int64)
    count_fates(fates, survival, totals)
    starts = totals.cumsum() - totals
    cells = np.empty(totals.sum() + 1, np.int32)
    list_by_exit(fates, np.repeat(np.arange(len(lives)), lives), starts.copy(), cells, survivors)
    return Departures(cells, cells[:0], starts.tolist())


def _as_a_crowd(lives: int, leaving: Floats, key: int, paths: range) -> Integers:
    """How many leave by each exit, as [path, exit]. This is a binomial draw in the lives left, exit by exit."""
    chances = np.append(leaving, max(1 - leaving.sum(), 0))
    tiles = [
        generator(key, first).multinomial(lives, chances / chances.sum(), size=min(PATH_TILE, paths.stop - first))
        for first in paths[::PATH_TILE]
    ]
    return np.vstack(tiles)[:, :-1]
