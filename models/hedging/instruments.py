"""The instruments that a programme trades. Each gives its price along the paths and its exposure to risk factors.

To add a kind, write a class like `Future`, and give it a key in `Programme` and in `CostsByKind`.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from kernels.arrays import Floats
from models.hedging.risk_factors import FactorPaths, price_factor
from models.markets.paths import SHORT_RATE


class Quote(NamedTuple):
    """One unit of an instrument from a trading date to the next, in savings units. A path axis may have length 1."""

    price: Floats  # [date, path], both trading dates included, with any income kept in savings
    notional: Floats  # [date, path]: the size on which transaction costs are charged and the band is measured
    exposures: dict[str, Floats]  # [path]: the first price's derivative in each of the instrument's `factors`
    rolls: bool = False  # on the last date the position is sold, at a cost, to be replaced by a new contract


class Instrument(Protocol):
    """Something that a programme can hold. Equal instruments hash alike, so that programmes share their quotes."""

    kind: ClassVar[str]  # its key in the run file

    @property
    def factors(self) -> tuple[str, ...]:
        """Return the risk factors that its price depends on."""

    def quote(self, paths: FactorPaths, dates: slice) -> Quote:
        """Price one unit on these dates, of which the first is a trading date."""


@dataclass(frozen=True)
class Future:
    """A position in an asset's total-return index, financed from savings."""

    asset: str
    kind: ClassVar[str] = "futures"

    @property
    def factors(self) -> tuple[str, ...]:
        """Return the asset's price."""
        return (price_factor(self.asset),)

    def quote(self, paths: FactorPaths, dates: slice) -> Quote:
        """Price one unit of the index."""
        price = paths.price(self.asset)[dates]
        return Quote(price, price, {price_factor(self.asset): price[0]})


@dataclass(frozen=True)
class Swap:
    """A receiver swap with yearly fixed payments, against a floating leg that earns what savings earn.

    Its tenor is constant: on each trading date it is struck afresh at par, and only a change of notional is a trade.
    """

    tenor: float
    kind: ClassVar[str] = "swaps"
    factors: ClassVar[tuple[str, ...]] = (SHORT_RATE,)

    def quote(self, paths: FactorPaths, dates: slice) -> Quote:
        """Price the swap of notional 1, as a par bond less the savings that would buy it."""
        model, curve, rates = paths.assumptions.rates, paths.assumptions.curve, paths.market.rates
        if model is None or rates is None:
            nothing = np.zeros((dates.stop - dates.start, 1))
            return Quote(nothing, nothing, {SHORT_RATE: nothing[0]})
        now, deflator = paths.timeline.dates[dates, None, None], paths.market.deflator[dates]
        years = np.append(np.arange(1.0, self.tenor), self.tenor)
        due = now[0] + years[:, None]
        # As [date, payment, path]. Trading dates are at most a year apart, so nothing falls due before the last.
        bonds = curve.discount(due) / curve.discount(now) * model.bond(now, due, rates.state[dates, None])
        accruals = np.diff(years, prepend=0)
        payments = np.outer(accruals, (1 - bonds[0, -1]) / (accruals @ bonds[0]))
        payments[-1] += 1
        price = deflator * np.einsum("dkp,kp->dp", bonds, payments) - deflator[0]
        return Quote(price, deflator, {SHORT_RATE: -deflator[0] * (model.duration(years) @ (bonds[0] * payments))})
