"""Find the rows that a change of the market can move, so that no other is revalued."""

from dataclasses import dataclass, replace

import numpy as np

from kernels.arrays import Flags, Floats
from models.assumptions import Assumptions
from models.contracts.riders import without_fixed_amounts
from models.policies.book import Book


@dataclass(frozen=True)
class Change:
    """A `Change` holds stressed assumptions, under which some rows are revalued on the same random numbers."""

    assumptions: Assumptions
    rows: Flags  # those that it can move; no other is revalued


def market_move(book: Book, assumptions: Assumptions, fund_returns: Floats) -> Change:
    """Return the change in which each fund's price jumps today by its return."""
    market = assumptions.market
    remembers_level = np.array([not fund.scale_free for fund in market.funds])[book.fund]
    reads_price = assumptions.rows_whose(book, lambda basis: basis.contract.graph.symbols("unit_price"))
    holds_units = book.fund_value * book.opening_share != 0
    invested = holds_units | reads_price | (remembers_level & has_fixed_amounts(book, assumptions))
    index_moves = assumptions.rows_whose(
        book, lambda basis: any(fund_returns[market.index_of(asset)] for asset in basis.contract.graph.indices)
    )
    rows = ((book.per_row(np.abs(fund_returns)) > 0) & invested) | index_moves
    return Change(replace(assumptions, market=market.moved(fund_returns)), rows)


def has_fixed_amounts(book: Book, assumptions: Assumptions) -> Flags:
    """Return the rows that may be paid or charged money other than shares of their units."""
    bare = assumptions.rows_whose(book, lambda basis: basis.contract.standard_kind and not basis.expenses.per_policy)
    return ~(bare & without_fixed_amounts(book.terms))
