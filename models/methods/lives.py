"""The lives of plain contracts along paths, walked backwards in step with the grid.

Rows are sorted by falling term, so those in force during a step are the first `in_force[step]`.
"""

from typing import Protocol

import numpy as np

from kernels import ledger
from kernels.arrays import Floats, Integers
from kernels.exits import Departures, draw_each_life, sort_by_exit
from kernels.grid import Benefits, Chances
from kernels.ledger import Places
from models.methods.plain import PlainContracts
from models.randomness import PATH_TILE, generator, stable_key

_CROWD = 6  # lives a step, above which one binomial draw for each exit is cheaper than a draw for each life


class Lives(Protocol):
    def step_back(self, step: int, fund: Floats, paid: Floats) -> None:
        """Move from the end of `step` to its start, and add its benefits to `paid[path]`."""

    def add_up(self, table: Floats, places: Places, step: int, rows: range) -> Floats:
        """Sum the table, the units and the expense over the lives that start `step`, as [3, path]."""


class Tile:
    """Plain contracts laid out for the kernels, as [step, row]."""

    def __init__(self, contracts: PlainContracts) -> None:
        self.contracts, self.book = contracts, contracts.schedule.book
        self.steps = contracts.schedule.timeline.steps
        self.in_force: list[int] = [*contracts.schedule.running().sum(axis=0).tolist(), 0]
        c = contracts
        self.benefits = Benefits(*map(_by_step, (c.units, c.cap, c.death_floor, c.maturity_floor, c.surrender_units)))
        self.chances = Chances(*map(_by_step, (c.paid_death, c.paid_maturity, c.lapsing, c.staying)))
        self.opening_units, self.expense = _by_step(c.opening_units), _by_step(c.expense)


def _by_step(by_row: Floats) -> Floats:
    return np.ascontiguousarray(by_row.T)


class ExpectedLives:
    """Lives that leave in their expected numbers, the same on every path."""

    def __init__(self, tile: Tile) -> None:
        self._tile = tile
        self._lives = _by_step(tile.contracts.in_force * tile.book.count[:, None])

    def step_back(self, step: int, fund: Floats, paid: Floats) -> None:
        tile = self._tile
        ledger.pay_expected(self._lives[step, : tile.in_force[step]], tile.benefits, tile.chances, step, fund, paid)

    def add_up(self, table: Floats, places: Places, step: int, rows: range) -> Floats:
        some = slice(rows.start, rows.stop)
        lives = self._lives[step, some]
        whole = table[:, some] @ lives
        below, above = whole[places.node], whole[places.node + 1]
        sums = np.empty((3, len(below)))
        sums[0] = below + places.part * (above - below)
        sums[1], sums[2] = self._tile.opening_units[step, some] @ lives, self._tile.expense[step, some] @ lives
        return sums


class RandomLives:
    """Whole lives that die and lapse independently. A fractional count scales the nearest whole number of them."""

    def __init__(self, tile: Tile, seed: int, paths: range) -> None:
        self._tile = tile
        whole = whole_lives(tile.book.count)
        self._cells, self._numbers, self._starts = sort_by_exit(_departures(tile, whole, seed, paths), 2 * tile.steps)
        self._scale = tile.book.count / np.maximum(whole, 1)
        self._lives = np.tile(whole * self._scale, (len(paths), 1))
        ledger.remove(self._lives, self._cells, self._numbers, self._scale)

        # A cap of 0 stands for a benefit that is not paid.
        self._death_cap = np.where(tile.book.pays_on_death, tile.benefits.cap, 0.0)
        self._maturity_cap = np.where(tile.book.pays_at_maturity, tile.benefits.cap, 0.0)
        self._no_floor, self._no_cap = np.zeros(len(whole)), np.full(len(whole), np.inf)

    def step_back(self, step: int, fund: Floats, paid: Floats) -> None:
        benefits, in_force = self._tile.benefits, self._tile.in_force
        if in_force[step + 1] < in_force[step]:
            maturity = benefits.units[step], benefits.maturity_floor[step], self._maturity_cap[step]
            ledger.pay_survivors(self._lives, maturity, in_force[step + 1], in_force[step], fund, paid)
        death = benefits.units[step], benefits.death_floor[step], self._death_cap[step]
        surrender = benefits.surrender_units[step], self._no_floor, self._no_cap
        for way_out, terms in ((2 * step, death), (2 * step + 1, surrender)):
            events = slice(self._starts[way_out], self._starts[way_out + 1])
            cells, numbers = self._cells[events], self._numbers[events]
            ledger.restore_and_pay(self._lives, cells, numbers, self._scale, terms, fund, paid)

    def add_up(self, table: Floats, places: Places, step: int, rows: range) -> Floats:
        sums = np.empty((3, len(self._lives)))
        units, expense = self._tile.opening_units[step], self._tile.expense[step]
        ledger.add_up(self._lives, table, places, units, expense, rows.start, rows.stop, sums)
        return sums


def whole_lives(count: Floats) -> Integers:
    return np.where(count > 0, np.maximum(np.floor(count + 0.5), 1), 0).astype(np.int64)


def most_events(count: Floats, steps: Integers) -> Integers:
    """How many departures each row can have on one path."""
    whole = whole_lives(count)
    return np.where(whole > _CROWD * steps, 2 * steps, whole)


def _departures(tile: Tile, whole: Integers, seed: int, paths: range) -> Departures:
    contracts, steps = tile.contracts, tile.contracts.schedule.steps
    leaving = np.stack([contracts.dying, contracts.lapsing], axis=2) * contracts.in_force[:, :, None]
    leaving = leaving.reshape(len(whole), -1)
    keys = np.array([stable_key(seed, "lives", policy) for policy in tile.book.policy_id], dtype=np.uint64)
    crowded = whole > _CROWD * steps

    events = Departures(*np.empty((3, most_events(tile.book.count, steps).sum() * len(paths)), np.int32))
    written = draw_each_life(leaving.cumsum(axis=1), np.where(crowded, 0, whole), keys, paths.start, len(paths), events)
    for row in np.flatnonzero(crowded):
        numbers = _draw_crowd(whole[row], leaving[row, : 2 * steps[row]], keys[row], paths)
        path, way_out = np.nonzero(numbers)
        for column, new in zip(events, (way_out, path * len(whole) + row, numbers[path, way_out]), strict=True):
            column[written : written + len(path)] = new
        written += len(path)
    return Departures(*(column[:written] for column in events))


def _draw_crowd(lives: int, leaving: Floats, key: int, paths: range) -> Integers:
    """How many leave by each exit, as [path, exit]. This is a binomial draw in the lives left, exit by exit."""
    chances = np.append(leaving, max(1 - leaving.sum(), 0))
    tiles = [
        generator(key, first).multinomial(lives, chances / chances.sum(), size=min(PATH_TILE, paths.stop - first))
        for first in paths[::PATH_TILE]
    ]
    return np.vstack(tiles)[:, :-1]
