"""This module follows the lives of plain contracts along paths, backwards and in step with the grid.

Rows are sorted by falling term, so those in force during a step are the first `in_force[step]`.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Protocol

import numpy as np

from kernels import ledger
from kernels.arrays import Floats, aligned_zeros
from kernels.grid import Benefits, Chances
from kernels.ledger import Counts, GridPositions
from kernels.packs import WIDTH
from models.methods.grid.decrements import draw_all_decrements, whole_lives
from models.methods.plain import PlainContracts

Reader = Callable[[GridPositions], Floats]
"""A reader sums a table on the grid, the fund units and the expense over some lives, as [3, path]."""


class Lives(Protocol):
    """These are the lives in force of a tile's rows on each path, whether random or expected."""

    def step_back(self, step: int, fund: Floats, paid: Floats) -> None:
        """Move from the end of `step` to its start, and add its benefits to `paid[path]`."""

    def funded(self, step: int, fund: Floats) -> Floats:
        """Return the part of the step's benefits that the accounts fund, by path. Call this before `step_back`."""

    def pay_manager(self, fees: Floats, step: int, fund: Floats, paid: Floats) -> None:
        """Add to `paid[path]` the `fees[row]`, in fund units, of each life that starts the step. Call this last."""

    def reader(self, tables: Floats, nodes: int, step: int, rows: range) -> Reader:
        """Return a reader for the lives of `rows` that start `step`, and `tables[layer, :nodes, row]`."""


class Tile:
    """A tile is up to 256 plain contracts, laid out for the kernels as [step, row].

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
        self.manager_fee = _by_step(c.manager_fee * scale) if c.schedule.fund.manager_fee else None

    @cached_property
    def outgo(self) -> tuple[Benefits, Chances]:
        """Return all outgo at the steps' ends. The manager's fee is linear in the fund, so it joins the surrenders."""
        if self.manager_fee is None:
            return self.benefits, self.chances
        linear = self.chances.surrender * self.benefits.surrender_units + self.manager_fee
        return self.benefits._replace(surrender_units=linear), self.chances._replace(surrender=np.ones_like(linear))

    @cached_property
    def without_guarantees(self) -> Benefits:
        """Return the benefits that the accounts alone would pay."""
        no_floor = np.zeros_like(self.benefits.units)
        return self.benefits._replace(death_floor=no_floor, maturity_floor=no_floor)


def _by_step(by_row: Floats) -> Floats:
    """Return an array of [row, step] as a contiguous one of [step, row]."""
    return np.ascontiguousarray(by_row.T)


class ExpectedLives:
    """These lives die and lapse in their expected numbers, which are the same on every path."""

    def __init__(self, tile: Tile) -> None:
        self._tile = tile
        self._lives = _by_step(tile.contracts.in_force * tile.whole[:, None])

    def step_back(self, step: int, fund: Floats, paid: Floats) -> None:
        """Add the step's expected benefits to `paid[path]`."""
        self._pay(self._tile.benefits, step, fund, paid)

    def funded(self, step: int, fund: Floats) -> Floats:
        """Return the part of the step's benefits that the accounts fund, by path."""
        paid = np.zeros(len(fund))
        self._pay(self._tile.without_guarantees, step, fund, paid)
        return paid

    def pay_manager(self, fees: Floats, step: int, fund: Floats, paid: Floats) -> None:
        """Add the expected fees of the fund's manager to `paid[path]`."""
        paid += (self._lives[step] @ fees) * fund

    def _pay(self, benefits: Benefits, step: int, fund: Floats, paid: Floats) -> None:
        """Add the step's expected `benefits` to `paid[path]`."""
        tile = self._tile
        ledger.pay_expected(self._lives[step, : tile.in_force[step]], benefits, tile.chances, step, fund, paid)

    def reader(self, tables: Floats, nodes: int, step: int, rows: range) -> Reader:
        """Return a reader that interpolates one table, since the rows can be summed before the paths are known."""
        some = slice(rows.start, rows.stop)
        lives = self._lives[step, some]
        totals = (tables[:, :, some] @ lives).ravel()

        def read(positions: GridPositions) -> Floats:
            below, above = totals[positions.node], totals[positions.node + 1]
            sums = np.empty((3, len(below)))
            sums[0] = below + positions.fraction * (above - below)
            sums[1], sums[2] = self._tile.opening_units[step, some] @ lives, self._tile.expense[step, some] @ lives
            return sums

        return read


class RandomLives:
    """These are whole lives that die and lapse independently."""

    def __init__(self, tile: Tile, seed: int, paths: range) -> None:
        self._tile = tile
        self._decrements, survivors = draw_all_decrements(tile.contracts, tile.whole, seed, paths)
        self._width = len(survivors) + -len(survivors) % WIDTH
        self._lives = aligned_zeros(len(paths), self._width, dtype=np.uint8 if tile.whole.max() < 256 else np.int32)
        self._lives[:, : len(survivors)] = survivors.astype(self._lives.dtype).T
        self._amounts = aligned_zeros(2, self._width)
        self._rounded = np.empty((0, 0, 0), np.float32)

        # A cap of 0 stands for a benefit that is not paid.
        self._death_cap = np.where(tile.contracts.pays_on_death, tile.benefits.cap, 0.0)
        self._maturity_cap = np.where(tile.contracts.pays_at_maturity, tile.benefits.cap, 0.0)
        self._no_floor, self._no_cap = np.zeros(len(tile.book)), np.full(len(tile.book), np.inf)

    def step_back(self, step: int, fund: Floats, paid: Floats) -> None:
        """Move from the end of `step` to its start, and add its benefits to `paid[path]`."""
        self._pay(self._tile.benefits, step, fund, paid, restored=self._lives)

    def funded(self, step: int, fund: Floats) -> Floats:
        """Return the part of the step's benefits that the accounts fund, by path."""
        paid = np.zeros(len(fund))
        self._pay(self._tile.without_guarantees, step, fund, paid, restored=self._discarded)
        return paid

    def pay_manager(self, fees: Floats, step: int, fund: Floats, paid: Floats) -> None:
        """Add the fees of the fund's manager to `paid[path]`, once the step's decrements have been undone."""
        terms = fees, self._no_floor, self._no_cap
        ledger.pay_survivors(self._lives, terms, 0, self._tile.in_force[step], fund, paid)

    @cached_property
    def _discarded(self) -> Counts:
        """Return an array to take the lives that the kernel restores, where they must not be restored yet."""
        return np.zeros_like(self._lives)

    def _pay(self, benefits: Benefits, step: int, fund: Floats, paid: Floats, restored: Counts) -> None:
        """Add the step's `benefits` to `paid[path]`, and the lives that left in it to `restored`."""
        in_force = self._tile.in_force
        if in_force[step + 1] < in_force[step]:
            maturity = benefits.units[step], benefits.maturity_floor[step], self._maturity_cap[step]
            ledger.pay_survivors(self._lives, maturity, in_force[step + 1], in_force[step], fund, paid)
        death = benefits.units[step], benefits.death_floor[step], self._death_cap[step]
        surrender = benefits.surrender_units[step], self._no_floor, self._no_cap
        for decrement, terms in ((2 * step, death), (2 * step + 1, surrender)):
            for decrements in self._decrements:
                ledger.restore_and_pay(restored, *decrements.of(decrement), terms, fund, paid)

    def reader(self, tables: Floats, nodes: int, step: int, rows: range) -> Reader:
        """Return a reader in single precision, whose rounding is a thousandth of the grid's own error."""
        some, amounts = slice(rows.start, rows.stop), self._amounts
        amounts[:] = 0
        amounts[0, some], amounts[1, some] = self._tile.opening_units[step, some], self._tile.expense[step, some]
        if not self._rounded.size:
            self._rounded = aligned_zeros(*tables.shape[:2], self._width, dtype=np.float32)
        for table, rounded in zip(tables, self._rounded, strict=True):
            ledger.round_table(table[:nodes], rows.start, rows.stop, rounded)

        def read(positions: GridPositions) -> Floats:
            sums = np.empty((3, len(self._lives)))
            ledger.sum_over_lives(
                self._lives, self._rounded.reshape(-1, self._width), positions, amounts, rows.stop, sums
            )
            return sums

        return read
