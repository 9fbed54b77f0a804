"""A whole book's Greeks, gathered from its blocks."""

import numpy as np

from kernels.arrays import Floats, Integers
from kernels.moments import BATCHES
from models.assumptions import Assumptions
from models.montecarlo.estimates import jackknife_error
from models.policies.book import Book
from models.valuation.greeks.batches import replicates
from models.valuation.greeks.blocks import BlockGreeks
from models.valuation.greeks.moves import Moves


class Greeks:
    """Each Greek by name, for each row and each line. Blocks must be added in a fixed order, as to a `Valuation`."""

    def __init__(self, book: Book, assumptions: Assumptions, moves: Moves) -> None:
        self.book, self.market, self.moves = book, assumptions.market, moves
        shapes: dict[str, tuple[int, ...]] = {"delta": (len(self.market.assets),), "rho": ()}
        if moves.settings.key_rates:
            shapes["key_rho"] = (len(moves.key_rates),)
        if moves.volatility_markets:
            shapes["vega"] = ()
        if moves.settings.gamma:
            shapes["gamma"] = ()
        self.method = np.zeros(len(book), dtype=np.int64)
        self.by_row = {name: np.zeros((2, len(book), *shape)) for name, shape in shapes.items()}  # mean, and error
        # The last axis of these is as in `Tally.replicates`.
        self.by_line = {name: np.zeros((book.line.max() + 1, *shape, 1 + BATCHES)) for name, shape in shapes.items()}
        self.delta_by_fund = np.zeros((len(self.market.funds), 1 + BATCHES))

    def add(self, rows: Integers, block: BlockGreeks) -> None:
        """Take the Greeks of some rows of one line."""
        found, funds = replicates(block.sums, block.paths), len(block.funds)
        named = {
            "delta": self.market.weights[block.funds].T @ found[:, :funds],
            "key_rho": found[:, funds:-2],
            "rho": found[:, funds:-2].sum(axis=1),
            "vega": found[:, -2],
            "gamma": found[:, -1],
        }
        for name, by_row in self.by_row.items():
            by_row[:, rows] = named[name][..., 0], jackknife_error(named[name])
            self.by_line[name][self.book.line[rows[0]]] += named[name].sum(axis=0)
        self.delta_by_fund[block.funds] += found[:, :funds].sum(axis=0)
        self.method[rows] = block.method

    def of_book(self, name: str) -> Floats:
        """Return a Greek of the whole book, with a last axis as in `Tally.replicates`."""
        return self.by_line[name].sum(axis=0)
