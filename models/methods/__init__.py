"""Ways to value and to hedge a block of rows. For each row, the first method that covers it wins."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from kernels.arrays import Integers
from models.assumptions import Assumptions
from models.book import Book
from models.estimates import BlockValue
from models.hedging.ledger import Ledger
from models.hedging.settings import Hedging
from models.markets.base import Fund, Hedgeable, Priced
from models.methods import closed_form, grid, simulation
from models.schedule import Schedule


@dataclass(frozen=True)
class Method:
    name: str
    needs: type  # the kind of `Fund` that can say what the method asks
    plain_only: bool


@dataclass(frozen=True)
class ValuationMethod(Method):
    value: Callable[[Schedule, range], BlockValue]
    sampled: bool


@dataclass(frozen=True)
class HedgingMethod(Method):
    hedge: Callable[[Book, Assumptions, Hedging, range], Ledger]


VALUATION = (
    ValuationMethod("closed form", Priced, plain_only=True, value=closed_form.value, sampled=False),
    ValuationMethod("simulation", Fund, plain_only=False, value=simulation.value, sampled=True),
)
HEDGING = (HedgingMethod("grid", Hedgeable, plain_only=True, hedge=grid.hedge),)
NONE = -1


def choose(methods: Sequence[Method], book: Book, assumptions: Assumptions) -> Integers:
    """Each row's place in `methods`, or `NONE`."""
    chosen, plain = np.full(len(book), NONE), assumptions.plain(book)
    for number, method in enumerate(methods):
        able = np.array([isinstance(fund, method.needs) for fund in assumptions.market.funds])
        chosen[(chosen == NONE) & able[book.fund] & (plain | (not method.plain_only))] = number
    return chosen
