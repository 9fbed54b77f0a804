"""A whole book's cash flows at each date, by line and by reporting group, gathered from its blocks."""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from kernels.arrays import Floats, Reals
from kernels.moments import BATCHES
from models.assumptions import Assumptions
from models.montecarlo.estimates import DETAILED_FLOWS, FLOWS
from models.montecarlo.step_sums import Entry, StepSums, add_to
from models.policies.book import Book
from models.projection.cash_flows import ACCOUNTS, LIVES, charge_figure

DETAILS = {
    "commission": "commission, and any other expense that the contract itself fixes; part of the expenses",
    "manager_fees": "fees paid to the funds' managers; part of the expenses",
    "guarantee_claims": "what guarantees pay beyond the account",
    "fund_fees": "the funds' own fees, which are the insurer's income",
    "surrender_charges": "what the insurer keeps of the accounts of those who lapse",
    "forfeits": "what it keeps of other accounts: above a cap, or where no benefit is due",
    "bonuses": "what it adds to the accounts, other than under a guarantee",
}
# The items of the results in which an entry counts, where that is not the one item of its own name.
_COUNTS_IN = {
    "commission": ("expenses",),
    "closing_expenses": ("expenses",),
    "manager_fees": ("expenses", "manager_fees"),
    "contract_expenses": ("commission",),
}
assert set(DETAILED_FLOWS) <= {*FLOWS, *_COUNTS_IN}
_INCOME = ("fund_fees", "surrender_charges", "forfeits")
_ROUNDING = 1e-11  # an error or a remainder so small a share of the amounts is none


def charge_names(book: Book, assumptions: Assumptions) -> list[str]:
    """Return each charge that the contract of some row names."""
    bases = [assumptions.products[product] for product in np.unique(book.product)]
    return list(dict.fromkeys(name for basis in bases for name in basis.contract.graph.charges))


def mean_and_error(estimates: Floats) -> tuple[Floats, Floats]:
    """Return the means and standard errors of an array whose first axis is as in `StepSums.estimates`."""
    error = np.sqrt(np.einsum("b...,b...->...", estimates[1:], estimates[1:]))
    return estimates[0], error * (error > _ROUNDING * np.abs(estimates[0]))


class ByDate(NamedTuple):
    """Undiscounted amounts and their standard errors, as [item, line or group, date]."""

    mean: Floats
    error: Reals

    @classmethod
    def zeros(cls, *shape: int) -> Self:
        """Return arrays of zeros. They take no memory for an item that is never written to."""
        return cls(np.zeros(shape), np.zeros(shape, np.float32))


class CashFlowTotals:
    """Adds up blocks, which must come in order of line so that only one line's batches are held at a time."""

    def __init__(self, book: Book, assumptions: Assumptions, *, by_date: bool = True) -> None:
        """Without `by_date`, lines keep only their present values, and groups nothing."""
        self.timeline, self.charges = assumptions.timeline(book), charge_names(book, assumptions)
        self.discount = assumptions.curve.discount(self.timeline.dates)
        self.items = [*FLOWS, *DETAILS, *map(charge_figure, self.charges), LIVES[0], ACCOUNTS[0]]
        lines, groups, dates = book.line.max() + 1, book.group.max() + 1, len(self.discount) * by_date
        self.by_line = ByDate.zeros(len(self.items), lines, dates)
        self.by_group = ByDate.zeros(len(self.items), groups, dates)

        self._accounts = np.bincount(book.line, book.count * assumptions.accounts(book))
        self.sources = list(self._profit({}, 0.0))
        self.line_profit = np.zeros((2, lines, len(self.sources)))  # mean and error
        self._book, self._open, self._line = dict[Entry, Floats](), dict[Entry, Floats](), 0
        self._by_date = by_date
        self.skipped = 0  # as in `StepSums`

    def add(self, line: int, sums: StepSums) -> None:
        """Add the sums of some rows of one line."""
        assert line >= self._line, "blocks must come in order of line"
        if line > self._line:
            self.finish()
        self._line, self.skipped = line, max(self.skipped, sums.skipped)
        add_to(self._open, sums.estimates())
        for group, estimates in sums.by_group.items() if self._by_date else ():
            for item, (mean, error) in self._dated(estimates, 2).items():
                self.by_group.mean[item, group] += mean
                self.by_group.error[item, group] += error * (error > _ROUNDING * np.abs(mean))

    def finish(self) -> None:
        """Close the line that was added to last."""
        depth = max(map(len, self._open.values()), default=1)
        for item, estimates in self._dated(self._open, depth).items() if self._by_date else ():
            self.by_line.mean[item, self._line], self.by_line.error[item, self._line] = mean_and_error(estimates)
        profit = self._profit(self._open, self._accounts[self._line])
        self.line_profit[:, self._line] = mean_and_error(np.array(list(profit.values())).T)
        add_to(self._book, self._open)
        self._open = {}

    def profit(self) -> Floats:
        """Return the present value of the book's future profits, as [1 + batch, source]."""
        return np.array(list(self._profit(self._book, self._accounts.sum()).values())).T

    def by_step(self, item: str, *, discounted: bool) -> Floats:
        """Return one item of the whole book in each step, as [1 + batch, step]."""
        found = np.zeros((1 + BATCHES, self.timeline.steps))
        for entry, amounts in self._book.items():
            if item in _COUNTS_IN.get(entry[0], entry[:1]):
                found[: len(amounts), : amounts.shape[1]] += (
                    amounts if discounted else self._undiscounted(entry, amounts)
                )
        return found

    def by_year(self, item: str, *, discounted: bool) -> Floats:
        """Return one item of the whole book, added up over each year's steps, as [1 + batch, year]."""
        starts = np.arange(0, self.timeline.steps, self.timeline.steps_per_year)
        return np.add.reduceat(self.by_step(item, discounted=discounted), starts, axis=1)

    def _undiscounted(self, entry: Entry, amounts: Floats) -> Floats:
        return amounts if entry == LIVES else amounts / self.discount[entry[1] :][: amounts.shape[1]]

    def _dated(self, entries: Mapping[Entry, Floats], depth: int) -> dict[int, Floats]:
        """Return undiscounted amounts as [depth, date], by place among the `items`, from present values by step."""
        found: dict[int, Floats] = {}
        for (name, at_end), amounts in entries.items():
            for item in map(self.items.index, _COUNTS_IN.get(name, (name,))):
                dated = found.setdefault(item, np.zeros((depth, len(self.discount))))
                dated[: len(amounts), at_end : at_end + amounts.shape[1]] += self._undiscounted((name, at_end), amounts)
        return found

    def _profit(self, entries: Mapping[Entry, Floats], accounts: float) -> dict[str, Floats]:
        """Return the accounts less the value, by source, each as [1 + batch]."""
        worth = {item: np.zeros(1 + BATCHES) for item in self.items}
        for (name, _), amounts in entries.items():
            for item in _COUNTS_IN.get(name, (name,)):
                worth[item][: len(amounts)] += amounts.sum(axis=1)
        sources = {name: worth[name] for name in (*map(charge_figure, self.charges), *_INCOME)} | {
            "guarantees": 0 - worth["guarantee_claims"],
            "bonuses": 0 - worth["bonuses"],
            "commission": 0 - worth["commission"],
            "expenses": worth["commission"] + worth["manager_fees"] - worth["expenses"],
        }
        rest = -np.sum([*(worth[flow] for flow in FLOWS), *sources.values()], axis=0)
        rest[0] += accounts
        size = sum(abs(worth[flow][0]) for flow in FLOWS)
        return sources | {"investment": rest * (np.abs(rest).max() > _ROUNDING * size)}
