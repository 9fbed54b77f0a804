"""Hedge plain contracts: solve Thiele's equation backwards on a grid, and read positions off it along the paths.

The paths are walked backwards too, so only one date's table is ever held.
"""

from collections.abc import Iterator
from typing import cast

import numpy as np

from kernels.arrays import Floats, aligned_zeros
from kernels.exits import ROW_BITS
from kernels.grid import AT_NODES, BETWEEN_NODES, add_benefits, differentiate, roll_back
from kernels.ledger import Places
from models.assumptions import Assumptions
from models.book import Book
from models.hedging.ledger import Ledger
from models.hedging.settings import Hedging
from models.markets.base import Hedgeable
from models.markets.lattice import Lattice
from models.methods.departures import most_events
from models.methods.lives import ExpectedLives, Lives, RandomLives, Tile
from models.methods.plain import PlainContracts
from models.randomness import Draws
from models.schedule import Schedule
from models.time import Timeline

_TILE_ROWS = 1 << ROW_BITS
_TILE_EVENTS = 24_000_000  # bounds the memory of a tile's departures


def hedge(book: Book, assumptions: Assumptions, hedging: Hedging, paths: range) -> Ledger:
    """The ledger of rows that share a fund and are sorted by falling term."""
    simulation = assumptions.simulation
    fund = cast(Hedgeable, assumptions.market.funds[book.fund[0]])
    timeline = Timeline(int(assumptions.steps(book).max()), simulation.steps_per_year)
    ledger = Ledger.empty(fund.real_paths(timeline, Draws(simulation.seed, "real world", paths)))
    sweep = _Sweep(fund, fund.lattice(timeline), ledger, hedging.steps_between_trades(simulation.steps_per_year))
    random = hedging.lives == "random"
    events = most_events(book.count, assumptions.steps(book)) * len(paths) * random
    for rows in _tiles(events.tolist()):
        tile = Tile(PlainContracts(Schedule(book.take(rows), assumptions)))
        sweep.add(tile, RandomLives(tile, simulation.seed, paths) if random else ExpectedLives(tile))
    return ledger


def _tiles(events: list[int]) -> Iterator[slice]:
    first = held = 0
    for row, more in enumerate(events):
        if row - first == _TILE_ROWS or (held and held + more > _TILE_EVENTS):
            yield slice(first, row)
            first, held = row, 0
        held += more
    yield slice(first, len(events))


def values_by_step(tile: Tile, lattice: Lattice) -> Iterator[tuple[int, Floats]]:
    """One life's value at each step's start as [node, row], last step first. Each table overwrites the one before."""
    value, before_end = aligned_zeros(2, max(map(len, lattice.nodes[: tile.steps + 1])), len(tile.book))
    for step in reversed(range(tile.steps)):
        nodes, next_nodes, rows = lattice.nodes[step], lattice.nodes[step + 1], tile.in_force[step]
        add_benefits(value, next_nodes, tile.benefits, tile.chances, step, rows, before_end)
        roll_back(before_end[: len(next_nodes)], nodes, *lattice.transitions[step], tile.expense[step, :rows], value)
        yield step, value[: len(nodes)]


class _Sweep:
    """What the tiles of one block share: the grid, the paths' places on it, and the ledger that they add to."""

    def __init__(self, fund: Hedgeable, lattice: Lattice, ledger: Ledger, period: int) -> None:
        self.lattice, self.ledger, self.period = lattice, ledger, period
        levels = ledger.paths.fund
        self.places = [_locate(nodes, level) for nodes, level in zip(lattice.nodes, levels, strict=True)]
        self.position_rules = [fund.position(nodes) for nodes in lattice.nodes]
        # The policyholders' units are a claim like any other, worth units × level.
        per_value, per_slope = fund.position(levels)
        self.position_per_unit = per_value * levels + per_slope

    def add(self, tile: Tile, lives: Lives) -> None:
        ledger = self.ledger
        positions = aligned_zeros(max(map(len, self.lattice.nodes)), len(tile.book))
        for step, values in values_by_step(tile, self.lattice):
            lives.step_back(step, ledger.paths.fund[step + 1], ledger.benefits[step])
            rows, table = tile.in_force[step], positions[: len(values)]
            if step % self.period:
                ledger.expenses[step] += lives.add_up(values, self.places[step], step, range(rows))[2]
            else:
                near = BETWEEN_NODES if step else AT_NODES
                differentiate(values, self.lattice.nodes[step], self.position_rules[step], rows, near, table)
                self._trade(tile, lives, table, step)
        node, part = self.places[0].node[0], self.places[0].part[0]
        today = ((1 - part) * positions[node] + part * positions[node + 1]) * tile.whole
        ledger.first_delta[: tile.steps, 0] += np.append(0.0, today.cumsum())[tile.in_force[:-1]]

    def _trade(self, tile: Tile, lives: Lives, positions: Floats, date: int) -> None:
        """Take the positions of `date`, and hold each until the next trade or its row's term."""
        first = 0
        for last_step in reversed(range(date, min(date + self.period, tile.steps))):
            rows = range(first, tile.in_force[last_step])
            if rows:
                delta, units, expense = lives.add_up(positions, self.places[date], date, rows)
                self.ledger.delta[date : last_step + 1] += delta
                self.ledger.units[date : last_step + 1] += units * self.position_per_unit[date]
                self.ledger.expenses[date] += expense
                first = rows.stop


def _locate(nodes: Floats, levels: Floats) -> Places:
    """Beyond the grid a path takes the edge's position, which is also its limit."""
    node = (np.searchsorted(nodes, levels) - 1).clip(0, len(nodes) - 2)
    part = (levels - nodes[node]) / (nodes[node + 1] - nodes[node])
    return Places(node.astype(np.int32), part.clip(0, 1))
