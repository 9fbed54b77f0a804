"""A stress, a Greek and a sensitivity are one thing: changed assumptions, revalued on the same random numbers."""

from dataclasses import dataclass, replace

import numpy as np

from kernels.arrays import Flags, Floats, Integers
from kernels.moments import BATCHES
from models.assumptions import Assumptions
from models.montecarlo.estimates import Tally
from models.policies.book import Book
from models.valuation.totals import Valuation


@dataclass(frozen=True)
class Change:
    assumptions: Assumptions
    rows: Flags  # those that it can move; no other is revalued


def market_move(book: Book, assumptions: Assumptions, fund_returns: Floats) -> Change:
    """Each fund's price jumps today by its return."""
    market = assumptions.market
    remembers_level = np.array([not fund.scale_free for fund in market.funds])[book.fund]
    invested = (book.fund_value > 0) | (remembers_level & has_fixed_amounts(book, assumptions))
    return Change(
        replace(assumptions, market=market.moved(fund_returns)), (book.per_row(np.abs(fund_returns)) > 0) & invested
    )


def has_fixed_amounts(book: Book, assumptions: Assumptions) -> Flags:
    """Without any, a row is only ever paid its units, whatever interest rates do."""
    expense = np.array([basis.expenses.per_policy for basis in assumptions.products])[book.product]
    amounts = book.death_guarantee + book.maturity_guarantee + book.premium + book.withdrawal + expense
    return (amounts > 0) | np.isfinite(book.cap)


class Effect:
    """What a change does to a valuation. The last axis is as in `Tally.replicates`."""

    def __init__(self, base: Valuation, change: Change) -> None:
        self._base = base
        book, funds = base.book, len(base.assumptions.market.funds)
        units = book.count * (change.assumptions.accounts(book) - base.assumptions.accounts(book))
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
