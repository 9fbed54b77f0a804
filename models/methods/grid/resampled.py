"""Hedge plain contracts in the discrete market, on a grid whose transitions are the rows of its table of returns.

At each node, the change in value over the benchmark is regressed on the changes in the fund and in savings over the
benchmark. A regression is linear in what it explains, so each position is a weighted sum over the next date's nodes,
just as the value is.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self, cast

import numpy as np

from kernels.arrays import Floats, aligned_zeros
from kernels.grid import BAND_MULTIPLE, roll_back
from models.assumptions import Assumptions
from models.bases.short_rates import RandomRates
from models.hedging.ledger import Detail, Ledger
from models.hedging.settings import Hedging
from models.markets.base import Fund, RealPaths
from models.markets.history import ResampledFund
from models.markets.lattice import Lattice, Transition
from models.markets.paths import REAL_WORLD
from models.methods.grid.lives import Tile
from models.methods.grid.sweep import BackwardPass, tiles_of
from models.policies.book import Book
from models.time import Timeline

_SPACING = 0.25  # standard deviations of one step
_REACH = 6.0  # standard deviations since today
_RISKLESS = 1e-9  # a range of log growth that is only rounding
# The share of the benchmark's standard deviation that the fund must leave unexplained, for the benchmark to count as
# an instrument of its own. With less, the positions would be large and would all but cancel.
_DISTINCT = 0.1


def covers(fund: Fund, rates: RandomRates | None) -> bool:
    """Return whether this grid can hedge plain contracts on the fund under these rates."""
    return isinstance(fund, ResampledFund) and rates is None


def hedge(book: Book, assumptions: Assumptions, hedging: Hedging, paths: range, detail: Detail) -> Ledger:
    """Return the ledger of plain contracts that share a fund and are sorted by falling term."""
    place, timeline = int(book.fund[0]), assumptions.timeline(book)
    fund = cast(ResampledFund, assumptions.market.funds[place])
    real = assumptions.paths(REAL_WORLD, [place], timeline, paths).first
    grid, period = _Grid.of(fund, timeline), hedging.steps_between_trades(timeline.steps_per_year)

    ledger = Ledger.empty({place: real}, detail)
    of_savings = Ledger.empty({place: real}, Detail(surviving_delta=detail.surviving_delta))
    for own, in_fund in ((ledger, True), (of_savings, False)):
        backward_pass = _RegressingPass(fund, grid, real, own, period, in_fund=in_fund)
        for tile, lives in tiles_of(book, assumptions, hedging, paths):
            backward_pass.add(tile, lives)
    assert ledger.savings
    for position in ("delta", "first_delta", "surviving_delta"):
        getattr(ledger.savings, position)[:] = getattr(of_savings.holdings[place], position)
    return ledger


class _Weights(NamedTuple):
    """The weights that turn a claim at a step's end into its value, and into the amounts that hedge it."""

    value: Floats
    fund: Floats
    savings: Floats

    @classmethod
    def by_row(cls, fund: ResampledFund) -> Self:
        """Return the weights on each row of the table.

        The benchmark over itself is the regression's constant, and what the other two leave is invested in it.
        """
        growth, benchmark = fund.growth, fund.benchmark
        instruments = [np.ones_like(growth), growth - growth.mean()]
        unexplained = benchmark - np.transpose(instruments) @ np.linalg.lstsq(np.transpose(instruments), benchmark)[0]
        if unexplained.std() > _DISTINCT * benchmark.std() + _RISKLESS:
            instruments.append(benchmark)
        amounts = np.linalg.pinv(np.transpose(instruments) / benchmark[:, None], rcond=_RISKLESS) / benchmark
        return cls(1 / (len(growth) * benchmark), amounts[1], amounts[0] - growth.mean() * amounts[1])


@dataclass(frozen=True)
class _Grid:
    """Levels that are even in their logarithm, and so placed that the table's lowest and highest growth join nodes.

    A table of two rows therefore gives its own binomial tree, on which nothing is interpolated.
    """

    lattice: Lattice
    weights: _Weights  # on a node's band of neighbours

    @classmethod
    def of(cls, fund: ResampledFund, timeline: Timeline) -> Self:
        """Return the grid that covers the fund's paths, both in the real world and as prices weigh them."""
        lowest = fund.growth.min()
        rises = np.log(fund.growth / lowest)
        deviation, riskless = rises.std(), rises.max() < _RISKLESS
        spacing = 0.01 if riskless else rises.max() / math.ceil(rises.max() / (_SPACING * deviation))
        shares = _interpolation(rises, spacing)
        band = shares.shape[1]

        drifts = rises.mean(), np.average(rises, weights=1 / fund.benchmark)
        steps = np.arange(timeline.steps + 1)
        reach = _REACH * deviation * np.sqrt(steps) + (band + 2) * spacing
        starts = np.floor((steps * min(drifts) - reach) / spacing).astype(np.int64)
        stops = np.ceil((steps * max(drifts) + reach) / spacing).astype(np.int64)
        places = [np.arange(start, stop + 1) for start, stop in zip(starts, stops, strict=True)]
        nodes = [np.exp(step * math.log(lowest) + spacing * own) for step, own in enumerate(places)]

        weights = _Weights(*(by_row[None] @ shares for by_row in _Weights.by_row(fund)))
        transitions = [
            Transition(own - 1 - start, weights.value) for own, start in zip(places, starts[1:], strict=False)
        ]
        return cls(Lattice(nodes, [transitions]), weights)


def _interpolation(rises: Floats, spacing: float) -> Floats:
    """Return the weights of Lagrange's quadratic in the level, as [row, neighbour]. The band starts a node below 0."""
    nearest = np.rint(rises / spacing).astype(np.int64)
    offset, three = np.expm1(rises - nearest * spacing), np.expm1(spacing * np.arange(-1, 2))
    shares = np.zeros((len(rises), math.ceil((nearest.max() + 3) / BAND_MULTIPLE) * BAND_MULTIPLE))
    for place, node in enumerate(three):
        others = np.delete(three, place)
        shares[np.arange(len(rises)), nearest + place] = np.prod((offset[:, None] - others) / (node - others), axis=1)
    return shares


class _RegressingPass(BackwardPass):
    """A backward pass whose positions are those of the regression, in the fund or else in savings."""

    def __init__(
        self, fund: ResampledFund, grid: _Grid, paths: RealPaths, ledger: Ledger, period: int, *, in_fund: bool
    ) -> None:
        super().__init__(fund, grid.lattice, paths, ledger, period)
        self._in_fund, self._weights = in_fund, grid.weights.fund if in_fund else grid.weights.savings

    def _values_by_step(self, tile: Tile) -> Iterator[tuple[int, Floats]]:
        """Yield one life's value at each step's start, last step first, and keep what is due at that step's end."""
        nodes, (benefits, chances) = self.lattice.nodes, tile.outgo
        values = aligned_zeros(1, max(map(len, nodes)), len(tile.book))
        for step in reversed(range(tile.steps)):
            level = nodes[step + 1][:, None]
            account, cap = benefits.units[step] * level, benefits.cap[step]
            self._due = (
                chances.death[step] * np.clip(account, benefits.death_floor[step], cap)
                + chances.maturity[step] * np.clip(account, benefits.maturity_floor[step], cap)
                + chances.surrender[step] * benefits.surrender_units[step] * level
                + chances.staying[step] * values[0, : len(level)]
            )
            expense = tile.expense[step, : tile.in_force[step]]
            roll_back(self._due, nodes[step], *self.lattice.transitions[0][step], expense, values[0])
            yield step, values

    def _differentiate(self, tile: Tile, values: Floats, step: int, out: Floats) -> None:
        """Fill `out[layer, node, row]` with one life's number of units of the instrument."""
        nodes, first, rows = self.lattice.nodes[step], self.lattice.transitions[0][step].first, tile.in_force[step]
        roll_back(self._due, nodes, first, self._weights, np.zeros(rows), out[0])
        if self._in_fund:
            out[0, : len(nodes), :rows] /= nodes[:, None]
