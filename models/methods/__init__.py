"""Ways to value and to hedge a block of rows. For each row, the first method that covers it wins."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from kernels.arrays import Flags, Integers
from models.assumptions import Assumptions
from models.bases.short_rates import RandomRates
from models.hedging.ledger import Detail, Ledger
from models.hedging.settings import Hedging
from models.markets.base import Fund
from models.methods import closed_form, conditional, grid, regression, simulation
from models.methods.grid import resampled
from models.montecarlo.estimates import BlockValue
from models.policies.book import Book, Texts
from models.projection.linearity import linear_rows
from models.projection.schedule import Schedule

Suits = Callable[[Book, Assumptions, Flags], Flags]
"""Picks, among some rows, those whose contracts a method can take."""


def _plain(book: Book, assumptions: Assumptions, among: Flags) -> Flags:
    return among & assumptions.plain(book)


def _any_contract(book: Book, assumptions: Assumptions, among: Flags) -> Flags:
    return among


@dataclass(frozen=True)
class Method:
    """A method takes the rows that it `suits`, if it `covers` their fund under the run's rates."""

    name: str
    covers: Callable[[Fund, RandomRates | None], bool]
    suits: Suits
    effort: int = field(default=1, kw_only=True)  # for each row × path × step, against a simulation's


AnyMethod = TypeVar("AnyMethod", bound=Method)


@dataclass(frozen=True)
class ValuationMethod(Method):
    """A valuation method values some rows on some paths, or exactly if it is not `sampled`."""

    value: Callable[[Schedule, range], BlockValue]
    sampled: bool
    one_pass: bool = False  # it also gives the values under the assumptions' `life_stresses`


@dataclass(frozen=True)
class HedgingMethod(Method):
    """A hedging method fills the ledger of some rows along some real-world paths."""

    hedge: Callable[[Book, Assumptions, Hedging, range, Detail], Ledger]
    trains: bool = False  # it fits its rows on training paths, afresh in each task


VALUATION = (
    ValuationMethod("closed form", closed_form.covers, _plain, value=closed_form.value, sampled=False),
    ValuationMethod("conditioning", conditional.covers, _plain, value=conditional.value, sampled=True),
    ValuationMethod(
        "certainty equivalent", lambda *_: True, linear_rows, simulation.certainty_equivalent, sampled=False
    ),
    ValuationMethod("simulation", lambda *_: True, _any_contract, simulation.value, sampled=True, one_pass=True),
)
REGRESSION = HedgingMethod("regression", regression.covers, _any_contract, regression.hedge, trains=True, effort=16)
# In a large book, the regression's work is cut in two: every row's payments, and the overlay of a sample of the rows.
PAYMENTS = replace(REGRESSION, name="payments", hedge=regression.payments, trains=False, effort=3)
OVERLAY = replace(REGRESSION, name="overlay", hedge=regression.overlay, effort=32)
HEDGING = (
    HedgingMethod("grid", grid.covers, _plain, hedge=grid.hedge),
    HedgingMethod("grid", resampled.covers, _plain, hedge=resampled.hedge),
    REGRESSION,
    PAYMENTS,
    OVERLAY,
)
NONE = -1


def only(name: str, among: Sequence[AnyMethod]) -> tuple[AnyMethod, ...]:
    """Return the methods, of which all but the one named now cover nothing. The name "best" keeps them all."""
    return tuple(one if name in ("best", one.name) else replace(one, covers=lambda *_: False) for one in among)


def for_hedging(hedging: Hedging) -> tuple[HedgingMethod, ...]:
    """Return the hedging methods, of which those that the user has passed over cover nothing."""
    return only(hedging.method, HEDGING)


def for_valuation(assumptions: Assumptions) -> tuple[ValuationMethod, ...]:
    """Return the valuation methods, of which those that the user has passed over cover nothing."""
    return only(assumptions.simulation.method, VALUATION)


def choose(methods: Sequence[Method], book: Book, assumptions: Assumptions) -> Integers:
    """Return the place in `methods` of the first that can take each row, or `NONE`."""
    chosen = np.full(len(book), NONE)
    for number, method in enumerate(methods):
        able = np.array([method.covers(fund, assumptions.rates) for fund in assumptions.market.funds])
        if (open_rows := (chosen == NONE) & able[book.fund]).any():
            chosen[method.suits(book, assumptions, open_rows)] = number
    return chosen


def names(methods: Sequence[Method], chosen: Integers) -> Texts:
    """Return the name of each row's chosen method."""
    return np.array([method.name for method in methods], np.dtypes.StringDType())[chosen]
