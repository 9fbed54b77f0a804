"""Ways to value and to hedge a block of rows. For each row, the first method that covers it wins."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from kernels.arrays import Integers
from models.assumptions import Assumptions
from models.bases.short_rates import RandomRates
from models.book import Book, Texts
from models.estimates import BlockValue
from models.hedging.ledger import Ledger
from models.hedging.settings import Hedging
from models.markets.base import Fund
from models.methods import closed_form, conditional, grid, simulation
from models.schedule import Schedule


@dataclass(frozen=True)
class Method:
    name: str
    covers: Callable[[Fund, RandomRates | None], bool]
    plain_only: bool


@dataclass(frozen=True)
class ValuationMethod(Method):
    value: Callable[[Schedule, range], BlockValue]
    sampled: bool


@dataclass(frozen=True)
class HedgingMethod(Method):
    hedge: Callable[[Book, Assumptions, Hedging, range, bool], Ledger]  # with reserves, if the last is true


VALUATION = (
    ValuationMethod("closed form", closed_form.covers, plain_only=True, value=closed_form.value, sampled=False),
    ValuationMethod("conditioning", conditional.covers, plain_only=True, value=conditional.value, sampled=True),
    ValuationMethod("simulation", lambda *_: True, plain_only=False, value=simulation.value, sampled=True),
)
HEDGING = (HedgingMethod("grid", grid.covers, plain_only=True, hedge=grid.hedge),)
NONE = -1


def choose(methods: Sequence[Method], book: Book, assumptions: Assumptions) -> Integers:
    """Each row's place in `methods`, or `NONE`."""
    chosen, plain = np.full(len(book), NONE), assumptions.plain(book)
    for number, method in enumerate(methods):
        able = np.array([method.covers(fund, assumptions.rates) for fund in assumptions.market.funds])
        chosen[(chosen == NONE) & able[book.fund] & (plain | (not method.plain_only))] = number
    return chosen


def names(methods: Sequence[Method], chosen: Integers) -> Texts:
    return np.array([method.name for method in methods], np.dtypes.StringDType())[chosen]
