"""A whole book's value, gathered from its blocks."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from kernels.arrays import Floats, Integers
from kernels.moments import BATCHES
from models.assumptions import Assumptions
from models.montecarlo.estimates import DETAILED_FLOWS, ON_FORWARD_PATH, BlockValue, Tally, error_of_mean
from models.policies.book import Book

_UNSAMPLED = tuple(ON_FORWARD_PATH.values())


class Figure:
    """One figure for each row. Rows move together, so a total's error comes from its sums path by path."""

    def __init__(self, rows: int) -> None:
        self.mean, self.error = np.zeros(rows), np.zeros(rows)
        self._by_line_and_path: dict[int, Floats] = {}

    def add(self, rows: Integers, line: int, tally: Tally) -> None:
        """Add the tally of some rows of one line."""
        self.mean[rows], self.error[rows] = tally.mean, tally.error
        if tally.paths:
            self._by_line_and_path[line] = self._by_line_and_path.get(line, 0) + tally.by_path

    @property
    def by_path(self) -> Floats:
        """Return the total of the sampled rows as `Tally.by_path` has it, which is empty if there are none."""
        return np.sum(list(self._by_line_and_path.values()), axis=0) if self._by_line_and_path else np.empty(0)

    @property
    def total_error(self) -> float:
        """Return the standard error of the book's total."""
        return error_of_mean(self.by_path)

    def line_error(self, line: int) -> float:
        """Return the standard error of one line's total."""
        return error_of_mean(self._by_line_and_path.get(line, np.empty(0)))


class Conditioning(NamedTuple):
    """The total value of the conditioned rows on each path, and on some paths of a plain simulation."""

    conditioned: Floats
    plain: Floats


class Valuation:
    """A valuation adds up a book's blocks. They come in a fixed order, so sums are the same to the last bit."""

    def __init__(self, book: Book, assumptions: Assumptions) -> None:
        self.book, self.assumptions = book, assumptions
        self.timeline = assumptions.timeline(book)
        self.figures: dict[str, Figure] = defaultdict(lambda: Figure(len(book)))
        self.flows = np.zeros((book.line.max() + 1, len(DETAILED_FLOWS), self.timeline.steps))  # present values
        self.conditioning: Conditioning | None = None

        # As `Tally.replicates`, for the errors of what is worked out from a valuation.
        self.value_by_row = np.zeros((len(book), 1 + BATCHES))
        self.time_weighted_by_fund = np.zeros((len(assumptions.market.funds), 1 + BATCHES))

    def add(self, rows: Integers, block: BlockValue) -> None:
        """Add the valuation of a block of rows."""
        line, funds = self.book.line[rows[0]], len(self.time_weighted_by_fund)
        for name, tally in block.tallies.items():
            self.figures[name].add(rows, line, Tally.exact(tally.mean) if name in _UNSAMPLED else tally)
        self.flows[line, :, : block.flows.shape[1]] += block.flows
        self.value_by_row[rows] = block.tallies["value"].replicates
        self.time_weighted_by_fund += self.book.by_fund(block.tallies["time_weighted_value"].replicates, funds, rows)

    def by_line(self, by_row: Floats) -> Floats:
        """Add up a figure of each row by line."""
        return np.bincount(self.book.line, by_row).astype(float)
