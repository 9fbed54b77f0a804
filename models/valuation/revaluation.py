"""A stress, a Greek and a sensitivity are one thing: changed assumptions, revalued on the same random numbers."""

from dataclasses import dataclass, replace

import numpy as np

from kernels.arrays import Flags, Floats, Integers
from kernels.moments import BATCHES
from models.assumptions import Assumptions
from models.contracts.riders import without_fixed_amounts
from models.montecarlo.estimates import Tally
from models.policies.book import SPREAD, Book
from models.valuation.totals import Valuation


@dataclass(frozen=True)
class Change:
    assumptions: Assumptions
    rows: Flags  # those that it can move; no other is revalued


def market_move(book: Book, assumptions: Assumptions, fund_returns: Floats) -> Change:
    """Return the change in which each fund's price jumps today by its return."""
    market = assumptions.market
    remembers_level = np.array([not fund.scale_free for fund in market.funds])[book.fund]
    own_contract = assumptions.rows_whose(book, lambda basis: not basis.contract.standard_kind)  # it may read the price
    invested = (book.fund_value > 0) | own_contract | (remembers_level & has_fixed_amounts(book, assumptions))
    index_moves = assumptions.rows_whose(
        book, lambda basis: any(fund_returns[market.index_of(asset)] for asset in basis.contract.graph.indices)
    )
    rows = ((book.per_row(np.abs(fund_returns)) > 0) & invested) | index_moves
    return Change(replace(assumptions, market=market.moved(fund_returns)), rows)


def has_fixed_amounts(book: Book, assumptions: Assumptions) -> Flags:
    """Return the rows that may be paid or charged money other than shares of their units."""
    bare = assumptions.rows_whose(book, lambda basis: basis.contract.standard_kind and not basis.expenses.per_policy)
    return ~(bare & without_fixed_amounts(book.terms))


def in_several_funds(book: Book, assumptions: Assumptions) -> tuple[Flags, list[int]]:
    """Return the rows whose values depend on more than one price, and the funds and indices that those are of."""
    rows = (book.fund == SPREAD) | assumptions.rows_whose(book, lambda basis: basis.contract.graph.indices)
    graphs = (assumptions.products[product].contract.graph for product in np.unique(book.product[rows]))
    indices = {assumptions.market.index_of(asset) for graph in graphs for asset in graph.indices}
    held = {*np.unique(book.fund[rows]).tolist(), *np.flatnonzero(book.mix[rows].any(axis=0)).tolist()}
    return rows, sorted((held - {SPREAD}) | indices)


class Effect:
    """What a change does to a valuation. The last axis is as in `Tally.replicates`."""

    def __init__(self, base: Valuation, change: Change) -> None:
        self._base = base
        book, funds = base.book, len(base.assumptions.market.funds)
        units = book.count * change.rows * (change.assumptions.accounts(book) - base.assumptions.accounts(book))
        self.units_by_fund = book.by_fund(units, funds)
        self.value_by_fund = np.zeros((funds, 1 + BATCHES))
        self.on_losing_rows = np.zeros(1 + BATCHES)

    def add(self, rows: Integers, value: Tally) -> None:
        rise = value.replicates - self._base.value_by_row[rows]
        self.value_by_fund += self._base.book.by_fund(rise, len(self.value_by_fund), rows)
        self.on_losing_rows += np.maximum(rise, 0).sum(axis=0)

    @property
    def value(self) -> Floats:
        return self.value_by_fund.sum(axis=0)

    @property
    def loss_by_fund(self) -> Floats:
        """To an insurer that holds the policyholders' units."""
        return self.value_by_fund - self.units_by_fund[:, None]
