"""Solve for the value of a term, such as a fee, at which each policy is fair."""

from dataclasses import dataclass, replace

import numpy as np

from kernels.arrays import Flags, Floats, Integers
from models.assumptions import Assumptions
from models.errors import InputError, suggest
from models.montecarlo.estimates import BlockValue, jackknife_error
from models.policies.book import Book, Texts
from models.policies.terms import Range
from models.projection.cash_flows import GUARANTEE_COST, charge_figure
from models.projection.today import with_opening_shares
from models.studies.secant import SecantSearch

SOLVED = "solved"
_FIRST_RATE_STEP = 0.005


@dataclass(frozen=True)
class FairTerms:
    """Each row's solution and its standard error, which are NaN wherever its `status` says that it has none."""

    policy_id: Texts
    term: str
    charge: str | None
    value: Floats
    error: Floats
    status: list[str]
    valuations: int  # of some or all of the rows


class FairTermSolver:
    """Searches for the term that makes each row's value equal its accounts, or its guarantees' cost equal a charge.

    While rows are `open`, value them in `trial_book()` under `assumptions`, `add` each block, and `advance`.
    """

    def __init__(self, book: Book, assumptions: Assumptions, term: str, charge: str | None = None) -> None:
        """Raise `InputError` unless some row's contract has the term and any charge that is named."""
        self._term, self._charge, self._valuations = term, charge, 0
        self._book = replace(book, count=np.ones(len(book)))
        self.assumptions = replace(assumptions, faults_as_nan=True)
        graphs = {product: assumptions.products[product].contract.graph for product in np.unique(book.product)}
        terms = {name: None for graph in graphs.values() for name, one in graph.columns.items() if one.kind == "float"}
        if term not in terms:
            raise InputError(f"no policy's contract has a number named {term!r} to solve for; {suggest(term, terms)}")
        graphs = {product: graph for product, graph in graphs.items() if term in graph.columns}
        charges = dict.fromkeys(name for graph in graphs.values() for name in graph.charges)
        if charge is not None and charge not in charges:
            raise InputError(f"--charge: no contract with {term} takes a charge {charge!r}; {suggest(charge, charges)}")

        self._has_term = np.isin(
            book.product, [p for p, graph in graphs.items() if graph.columns[term].kind == "float"]
        )
        self._has_charge = np.isin(book.product, [p for p, g in graphs.items() if charge in (None, *g.charges)])
        limits, money = np.zeros((2, len(book))), np.zeros(len(book), dtype=bool)
        self._moving = {term: self._has_term}
        for product, graph in graphs.items():
            rows, allowed = book.product == product, graph.columns[term].range
            limits[:, rows], money[rows] = _limits(allowed), not (allowed.is_rate or allowed.takes_percentages)
            # A term that was filled in from this one, as a death guarantee is from the guarantee, moves with it.
            for name in (name for name, one in graph.columns.items() if one.range.otherwise == term):
                self._moving[name] = self._moving.get(name, False) | rows & (book.terms[name] == book.terms[term])
        self._accounts = assumptions.accounts(book)
        size = np.maximum(self._accounts, 1)
        start = np.clip(np.where(np.isfinite(book.terms[term]), book.terms[term], 2 * size), *limits)
        first_step = np.where(money & (start == 0), size / 10, np.maximum(np.abs(start) / 10, _FIRST_RATE_STEP))
        self._search = SecantSearch(start, first_step, limits, size)
        self._search.open &= self._has_term & self._has_charge
        self._gaps, self._errors = np.zeros((2, len(book)))

    @property
    def open(self) -> Flags:
        """The rows that are still being solved."""
        return self._search.open

    def trial_book(self) -> Book:
        """Return one life of each row, with the term at its next trial value."""
        book, trial = self._book, self._search.trial
        moved = {name: np.where(rows & self.open, trial, book.terms[name]) for name, rows in self._moving.items()}
        book = replace(book, terms=book.terms | moved)
        book = with_opening_shares(book, self.assumptions)
        self._accounts = self.assumptions.accounts(book)
        return book

    def add(self, rows: Integers, block: BlockValue) -> None:
        """Take the valuation of some of the trial book's rows."""
        if self._charge is None:
            gap = block.tallies["value"].replicates - self._accounts[rows, None]
        else:
            gap = block.tallies[GUARANTEE_COST].replicates - block.tallies[charge_figure(self._charge)].replicates
        self._gaps[rows], self._errors[rows] = gap[:, 0], jackknife_error(gap)

    def advance(self) -> None:
        """Choose the next trial values, once all the open rows have been added."""
        self._valuations += 1
        self._search.update(self._gaps, self._errors)

    def solutions(self) -> FairTerms:
        """Return what has been found."""
        search, status = self._search, [SOLVED] * len(self._book)
        for row in np.flatnonzero(np.isnan(search.root)).tolist():
            status[row] = self._why_unsolved(row)
        ids = self._book.policy_id
        return FairTerms(ids, self._term, self._charge, search.root, search.error, status, self._valuations)

    def _why_unsolved(self, row: int) -> str:
        (place, gap, _), (lowest, highest) = self._search.nearest[:, row], self._search.explored[:, row]
        figure, target = ("guarantees' cost", "the charge") if self._charge else ("value", "the account")
        if not self._has_term[row]:
            return f"its contract has no number named {self._term}"
        if not self._has_charge[row]:
            return f"its contract takes no charge named {self._charge}"
        if np.isnan(gap):
            return f"its contract gives an invalid amount at the given {self._term}; a run says where"
        if self._search.jumps[row]:
            return f"no solution: the {figure} jumps across {target} near {place:.6g}"
        return (
            f"no solution from {lowest:.6g} to {highest:.6g}: the {figure} comes nearest at {place:.6g}, where it is"
            f" {abs(gap):.4g} {'above' if gap > 0 else 'below'} {target}, for each life"
        )


def _limits(allowed: Range) -> Floats:
    """Return the lowest and the highest value that a term may take, as a column."""
    margins = [0 if included else 1e-9 for included in allowed.ends_allowed]
    return np.array([[allowed.lowest + margins[0]], [allowed.highest - margins[1]]])
