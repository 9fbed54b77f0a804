"""This module solves Thiele's equation backwards on a grid, and reads values and deltas off it along the paths.

The paths are walked backwards too, so only one date's table is ever held.
"""

from collections.abc import Iterator
from typing import cast

import numpy as np

from kernels.arrays import Floats, aligned_zeros
from kernels.decrements import ROW_BITS
from kernels.grid import AT_NODES, BETWEEN_NODES, add_benefits, differentiate, roll_back
from kernels.ledger import GridPositions, locate
from models.assumptions import Assumptions
from models.bases.short_rates import RandomRates
from models.hedging.ledger import Detail, Ledger
from models.hedging.settings import Hedging
from models.markets.base import Fund, Hedgeable, LatticeFund, RealPaths
from models.markets.lattice import Lattice
from models.markets.paths import REAL_WORLD
from models.methods.grid.decrements import room_for_decrements
from models.methods.grid.lives import ExpectedLives, Lives, RandomLives, Tile
from models.methods.plain import PlainContracts
from models.policies.book import Book
from models.projection.schedule import Schedule

_TILE_ROWS = 1 << ROW_BITS
_TILE_DECREMENTS = 24_000_000  # bounds the memory of a tile's decrements


def covers(fund: Fund, rates: RandomRates | None) -> bool:
    """Return whether the grid can hedge plain contracts on this fund under these rates."""
    return isinstance(fund, LatticeFund) and rates is None


def hedge(book: Book, assumptions: Assumptions, hedging: Hedging, paths: range, detail: Detail) -> Ledger:
    """Return the ledger of plain contracts that share a fund and are sorted by falling term."""
    simulation = assumptions.simulation
    fund = cast(LatticeFund, assumptions.market.funds[book.fund[0]])
    timeline = assumptions.timeline(book)
    real = assumptions.paths(REAL_WORLD, book.fund[:1], timeline, paths).first
    ledger = Ledger.empty({int(book.fund[0]): real}, detail)
    period = hedging.steps_between_trades(simulation.steps_per_year)
    backward_pass = BackwardPass(fund, fund.lattice(timeline, simulation.seed), real, ledger, period)
    for tile, lives in tiles_of(book, assumptions, hedging, paths):
        backward_pass.add(tile, lives)
    return ledger


def tiles_of(book: Book, assumptions: Assumptions, hedging: Hedging, paths: range) -> Iterator[tuple[Tile, Lives]]:
    """Yield the rows a tile at a time, with their lives on these paths."""
    random = hedging.lives == "random"
    events = room_for_decrements(book.count, assumptions.steps(book)) * len(paths) * random
    for rows in _tiles(events.tolist()):
        tile = Tile(PlainContracts(Schedule(book.take(rows), assumptions)))
        yield tile, RandomLives(tile, assumptions.simulation.seed, paths) if random else ExpectedLives(tile)


def _tiles(events: list[int]) -> Iterator[slice]:
    """Yield runs of rows that each fit a tile, given the room that each row's decrements take."""
    first = held = 0
    for row, more in enumerate(events):
        if row - first == _TILE_ROWS or (held and held + more > _TILE_DECREMENTS):
            yield slice(first, row)
            first, held = row, 0
        held += more
    yield slice(first, len(events))


def values_by_step(tile: Tile, lattice: Lattice) -> Iterator[tuple[int, Floats]]:
    """Yield one life's value at each step's start as [layer, node, row], last step first, in one reused array."""
    most_nodes = max(map(len, lattice.nodes))
    values = aligned_zeros(len(lattice.transitions), most_nodes, len(tile.book))
    before_end = aligned_zeros(most_nodes, len(tile.book))
    for step in reversed(range(tile.steps)):
        nodes, next_nodes, rows = lattice.nodes[step], lattice.nodes[step + 1], tile.in_force[step]
        later = np.tensordot(lattice.layers.mixing[step], values[:, : len(next_nodes)], 1) if lattice.layers else values
        for layer, transitions in enumerate(lattice.transitions):
            add_benefits(later[layer], next_nodes, *tile.outgo, step, rows, before_end)
            roll_back(
                before_end[: len(next_nodes)], nodes, *transitions[step], tile.expense[step, :rows], values[layer]
            )
        yield step, values


class BackwardPass:
    """This holds what the tiles of a block share: the grid, the paths' positions on it, and the ledger."""

    def __init__(self, fund: Hedgeable, lattice: Lattice, paths: RealPaths, ledger: Ledger, period: int) -> None:
        self.lattice = lattice
        self.ledger = ledger
        self.period = period  # steps between trades
        (self.held,) = ledger.holdings.values()
        self.levels = levels = paths.fund
        self.places = [_locate(lattice, paths, date) for date in range(len(levels) - 1)]
        self.position_rules = [fund.position(nodes) for nodes in lattice.nodes]
        # The policyholders' units are a claim like any other, worth units × level.
        self.per_value, per_slope = fund.position(levels)
        self.position_per_unit = self.per_value * levels + per_slope

    def add(self, tile: Tile, lives: Lives) -> None:
        """Add one tile's payments, positions and reserves to the ledger."""
        ledger = self.ledger
        positions = aligned_zeros(len(self.lattice.transitions), max(map(len, self.lattice.nodes)), len(tile.book))
        frozen = self._todays_delta_everywhere(tile, positions) if self.held.surviving_delta.size else None
        for step, values in self._values_by_step(tile):
            self._pay(lives, step)
            if tile.manager_fee is not None:
                lives.pay_manager(tile.manager_fee[step], step, self.levels[step + 1], ledger.benefits[step])
            rows, trading = tile.in_force[step], step % self.period == 0
            if ledger.reserves is not None or ledger.accounts or not trading:
                reserve, units, expense = self._read(lives, values, step, range(rows))
                ledger.expenses[step] += 0 if trading else expense
                if ledger.reserves is not None:
                    ledger.reserves[step] += reserve
                if ledger.accounts:
                    opening, closing = self.levels[step : step + 2] * ledger.deflator[step : step + 2]
                    ledger.accounts.in_force[step] += units * self.levels[step]
                    ledger.accounts.investment_gains[step] += units * (closing - opening)
            if trading:
                self._differentiate(tile, values, step, positions)
                self._trade(tile, lives, positions, step, frozen)
        self._add_todays_positions(tile, positions)

    def _values_by_step(self, tile: Tile) -> Iterator[tuple[int, Floats]]:
        """Yield one life's value at each step's start, last step first."""
        return values_by_step(tile, self.lattice)

    def _pay(self, lives: Lives, step: int) -> None:
        """Move the lives back to the step's start, and enter its benefits and claims."""
        ledger, fund = self.ledger, self.levels[step + 1]
        if not ledger.accounts:
            lives.step_back(step, fund, ledger.benefits[step])
            return
        funded, paid = lives.funded(step, fund), np.zeros(len(fund))
        lives.step_back(step, fund, paid)
        ledger.benefits[step] += paid
        ledger.accounts.claims[step] += paid - funded

    def _differentiate(self, tile: Tile, values: Floats, step: int, out: Floats) -> None:
        """Fill `out[layer, node, row]` with one life's position at the step's start."""
        nodes, near = self.lattice.nodes[step], BETWEEN_NODES if step else AT_NODES
        for value, position in zip(values, out, strict=True):
            differentiate(value, nodes, self.position_rules[step], tile.in_force[step], near, position)

    def _todays_delta(self, tile: Tile, positions: Floats) -> Floats:
        """Return one life's position today for each row, from today's table of positions."""
        table, today = positions.reshape(-1, len(tile.book)), -self.per_value[0, 0] * tile.expense[0]
        for (node, fraction), share in self.places[0]:
            today += share[0] * ((1 - fraction[0]) * table[node[0]] + fraction[0] * table[node[0] + 1])
        return today

    def _todays_delta_everywhere(self, tile: Tile, positions: Floats) -> Floats:
        """Return a table like `positions` with today's delta at every node. This takes a backward pass of its own."""
        *_, (_, values) = self._values_by_step(tile)
        self._differentiate(tile, values, 0, positions)
        return np.full_like(positions, self._todays_delta(tile, positions))

    def _add_todays_positions(self, tile: Tile, positions: Floats) -> None:
        """Enter today's delta and units, each until its row's term."""
        delta, units = self._todays_delta(tile, positions), tile.opening_units[0] * self.position_per_unit[0, 0]
        for total, per_life in ((self.held.first_delta, delta), (self.held.first_units, units)):
            total[: tile.steps, 0] += np.append(0.0, (per_life * tile.whole).cumsum())[tile.in_force[:-1]]

    def _trade(self, tile: Tile, lives: Lives, positions: Floats, date: int, frozen: Floats | None) -> None:
        """Take the positions of `date`, and hold each until the next trade or its row's term.

        `frozen` is a table of today's delta, if the run asks for that to be scaled by the survivors.
        """
        first = 0
        for last_step in reversed(range(date, min(date + self.period, tile.steps))):
            rows = range(first, tile.in_force[last_step])
            if rows:
                delta, units, expense = self._read(lives, positions, date, rows)
                self.held.delta[date : last_step + 1] += delta - self.per_value[date] * expense  # which is paid first
                self.held.units[date : last_step + 1] += units * self.position_per_unit[date]
                self.ledger.expenses[date] += expense
                if frozen is not None:
                    self.held.surviving_delta[date : last_step + 1] += self._read(lives, frozen, date, rows)[0]
                first = rows.stop

    def _read(self, lives: Lives, tables: Floats, date: int, rows: range) -> Floats:
        """Return the sums of a table, the units and the expense over the lives of `rows`, as [3, path]."""
        (places, _), *above = self.places[date]
        read = lives.reader(tables, len(self.lattice.nodes[date]), date, rows)
        sums = read(places)
        for places, share in above:
            sums[0] += share * (read(places)[0] - sums[0])
        return sums


def _locate(lattice: Lattice, paths: RealPaths, date: int) -> list[tuple[GridPositions, Floats]]:
    """Return each path's position in the layers on either side of it, and their weights. Layers lie end to end."""
    node, fraction = places = GridPositions(np.empty(paths.fund.shape[1], np.int32), np.empty(paths.fund.shape[1]))
    locate(lattice.nodes[date], paths.fund[date], places)
    if lattice.layers is None:
        return [(places, np.ones(1))]
    (state,) = paths.states.values()
    layer, share = lattice.layers.locate(date, state[date])
    stride = max(map(len, lattice.nodes))
    return [
        (GridPositions((node + stride * (layer + up)).astype(np.int32), fraction), share if up else 1 - share)
        for up in (0, 1)
    ]
