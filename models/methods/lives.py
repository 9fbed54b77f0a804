"""The lives of plain contracts along paths, walked backwards in step with the grid.

Rows are sorted by falling term, so those in force during a step are the first `in_force[step]`.
"""

from typing import Protocol

import numpy as np

from kernels import ledger
from kernels.arrays import Floats
from kernels.grid import Benefits, Chances
from kernels.ledger import Places
from models.methods.departures import draw_departures, whole_lives
from models.methods.plain import PlainContracts


class Lives(Protocol):
    def step_back(self, step: int, fund: Floats, paid: Floats) -> None:
        """Move from the end of `step` to its start, and add its benefits to `paid[path]`."""

    def add_up(self, table: Floats, places: Places, step: int, rows: range) -> Floats:
        """Sum the table, the units and the expense over the lives that start `step`, as [3, path]."""


class Tile:
    """Plain contracts laid out for the kernels, as [step, row].

    A fractional count is the nearest `whole` number of lives, with each life's amounts scaled to match.
    """

    def __init__(self, contracts: PlainContracts) -> None:
        self.contracts, self.book = contracts, contracts.schedule.book
        self.steps = contracts.schedule.timeline.steps
        self.in_force: list[int] = [*contracts.schedule.running().sum(axis=0).tolist(), 0]
        self.whole = whole_lives(self.book.count)
        scale = np.where(self.whole, self.book.count / np.maximum(self.whole, 1), 1.0)[:, None]

        c = contracts
        amounts = c.units, c.cap, c.death_floor, c.maturity_floor, c.surrender_units
        self.benefits = Benefits(*(_by_step(amount * scale) for amount in amounts))
        self.chances = Chances(*map(_by_step, (c.paid_death, c.paid_maturity, c.lapsing, c.staying)))
        self.opening_units, self.expense = _by_step(c.opening_units * scale), _by_step(c.expense * scale)


def _by_step(by_row: Floats) -> Floats:
    return np.ascontiguousarray(by_row.T)


class ExpectedLives:
    """Lives that leave in their expected numbers, the same on every path."""

    def __init__(self, tile: Tile) -> None:
        self._tile = tile
        self._lives = _by_step(tile.contracts.in_force * tile.whole[:, None])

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
    """Whole lives that die and lapse independently."""

    def __init__(self, tile: Tile, seed: int, paths: range) -> None:
        self._tile = tile
        self._departures, self._lives = draw_departures(tile.contracts, tile.whole, seed, paths)

        # A cap of 0 stands for a benefit that is not paid.
        self._death_cap = np.where(tile.book.pays_on_death, tile.benefits.cap, 0.0)
        self._maturity_cap = np.where(tile.book.pays_at_maturity, tile.benefits.cap, 0.0)
        self._no_floor, self._no_cap = np.zeros(len(tile.book)), np.full(len(tile.book), np.inf)

    def step_back(self, step: int, fund: Floats, paid: Floats) -> None:
        benefits, in_force = self._tile.benefits, self._tile.in_force
        if in_force[step + 1] < in_force[step]:
            maturity = benefits.units[step], benefits.maturity_floor[step], self._maturity_cap[step]
            ledger.pay_survivors(self._lives, maturity, in_force[step + 1], in_force[step], fund, paid)
        death = benefits.units[step], benefits.death_floor[step], self._death_cap[step]
        surrender = benefits.surrender_units[step], self._no_floor, self._no_cap
        for way_out, terms in ((2 * step, death), (2 * step + 1, surrender)):
            for departures in self._departures:
                ledger.restore_and_pay(self._lives, *departures.by(way_out), terms, fund, paid)

    def add_up(self, table: Floats, places: Places, step: int, rows: range) -> Floats:
        sums = np.empty((3, len(self._lives)))
        units, expense = self._tile.opening_units[step], self._tile.expense[step]
        ledger.add_up(self._lives, table, places, units, expense, rows.start, rows.stop, sums)
        return sums
