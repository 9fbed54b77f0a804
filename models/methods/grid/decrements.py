"""Random deaths and lapses, listed by the step in which they happen."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from kernels.arrays import Flags, Floats, Integers, Keys, Words
from kernels.decrements import GUIDE_SLOTS, ROW_BITS, Lists, draw_exits
from models.methods.plain import PlainContracts
from models.montecarlo.randomness import PATH_TILE, generator, stable_key

_CROWD = 20  # lives a step, above which one binomial draw for each exit is cheaper than a draw for each life
_MOST_SINGLE_LIVES = 5000
_SPARE = 12  # standard deviations of room for an exit's lives, which they exceed with a chance below e^-70


class Departures(NamedTuple):
    """Cells in order of exit, as `kernels.decrements` numbers them. With no `numbers`, each cell is one life."""

    cells: Words
    numbers: Words
    starts: list[int]
    stops: list[int]

    def by(self, way_out: int) -> tuple[Words, Words]:
        some = slice(self.starts[way_out], self.stops[way_out])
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
    """Who leaves when, and who is left at each row's term as [row, path]."""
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
        cells = (path << ROW_BITS | rows[crowd]).astype(np.int32)
        departures.append(Departures(cells, numbers[numbers > 0], starts[:-1], starts[1:]))
    return departures, survivors


def _life_by_life(leaving: Floats, lives: Integers, keys: Keys, paths: range, survivors: Words) -> Departures:
    gone_by = np.pad(leaving.cumsum(axis=1), [(0, 0), (0, 1)], constant_values=2.0)
    expected = lives @ leaving * len(paths)
    room = np.append(expected + _SPARE * (np.sqrt(expected) + _SPARE), 1).astype(np.int32)
    ends = room.cumsum(dtype=np.int32) - 1
    starts = ends + 1 - room
    lists = Lists(np.empty(room.sum(), np.int32), starts.copy(), ends, survivors)
    draw_exits(gone_by, lives, keys, paths.start, (np.empty(GUIDE_SLOTS, np.int32), np.empty(len(paths))), lists)
    assert (lists.free < ends)[:-1].all(), "an exit drew more lives than it had room for"
    return Departures(lists.cells, lists.cells[:0], starts.tolist(), lists.free.tolist())


def _as_a_crowd(lives: int, leaving: Floats, key: int, paths: range) -> Integers:
    """How many leave by each exit, as [path, exit]. This is a binomial draw in the lives left, exit by exit."""
    chances = np.append(leaving, max(1 - leaving.sum(), 0))
    tiles = [
        generator(key, first).multinomial(lives, chances / chances.sum(), size=min(PATH_TILE, paths.stop - first))
        for first in paths[::PATH_TILE]
    ]
    return np.vstack(tiles)[:, :-1]
