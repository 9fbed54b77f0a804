"""The ledger: all that a hedging method (the grid or the regression) reports of a block of rows along some paths.

Every array is a total over the block's lives in force on that path: drawn lives if they are random, and else expected
ones. Amounts are in savings units, unless a field says that it is over the numéraire. Step k runs from date k to date
k + 1, and the steps are those of the block's longest row.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from kernels.arrays import Floats
from models.markets.base import RealPaths


class Detail(NamedTuple):
    """Which of a ledger's optional parts a run needs."""

    reserves: bool = False
    accounts: bool = False
    exposures: bool = False
    surviving_delta: bool = False  # asked only of the grid


class Holding(NamedTuple):
    """Numbers of units of the instrument that hedges one fund, held through each step.

    A row's position is set on each trading date, from its lives then in force and after that step's premium. It is
    repeated for each step until the next trading date, and is 0 from the row's term.
    """

    traded: Floats  # [date, path]: the instrument's price over the numéraire
    units: Floats  # [step, path]: the policyholders' own units
    delta: Floats  # [step, path]: the value's partial derivative in the price, with the market's states held fixed
    first_units: Floats  # [step, 1]: today's `units` of the rows that have not reached their term
    first_delta: Floats  # [step, 1]: today's `delta` of those rows
    surviving_delta: Floats  # [step, path]: today's `delta` of each life, times the lives in force; if asked for

    @classmethod
    def empty(cls, paths: RealPaths, detail: Detail) -> Self:
        """Return a holding of nothing along these paths."""
        units, delta = np.zeros((2, *paths.traded[1:].shape))
        first_units, first_delta = np.zeros((2, len(units), 1))
        surviving_delta = np.zeros(units.shape if detail.surviving_delta else (0, 0))
        return cls(paths.traded, units, delta, first_units, first_delta, surviving_delta)


class Accounts(NamedTuple):
    """The policyholders' accounts, as [step, path]. The insurer's fees are worked out from these and the payments."""

    # The accounts in force at each step's start, before its premium: at the same moment as `Ledger.reserves`.
    in_force: Floats
    # The part of `Ledger.benefits` that the accounts did not fund, whose value is `guarantee_cost`.
    claims: Floats
    # Over the numéraire: the accounts just after the step's growth but before any fee, even the fund's own, times the
    # closing deflator, less the accounts just before that growth times the opening deflator.
    investment_gains: Floats


@dataclass(frozen=True)
class Ledger:
    """A block's payments, positions and reserves, as [step, path]. A method adds to the arrays of an empty one."""

    deflator: Floats  # [date, path] or [date, 1]: one over the numéraire
    holdings: dict[int, Holding]  # by the fund's place in the market, which may be that of an asset's index
    expenses: Floats  # all outgo at the step's start, less premiums
    benefits: Floats  # all outgo at the step's end, managers' fees included, less gains on the accounts' bonds
    bond_gains: Floats  # over the numéraire, on the zero-coupon bonds that `dynamic_rates` holds
    # The value of the contracts in force at the step's start, before its premium and expenses.
    reserves: Floats | None
    accounts: Accounts | None
    # By the name of a state in `MarketPaths.states`: the value's partial derivative in that state, unscaled, with
    # funds' prices in savings units held fixed. It is set on trading dates and repeated, just as `Holding.delta` is.
    exposures: dict[str, Floats]
    savings: Holding | None = None  # of the savings account, where a hedge trades that beside the funds

    @property
    def instruments(self) -> list[Holding]:
        """Return the holdings of all that is traded."""
        return [*self.holdings.values(), self.savings] if self.savings else [*self.holdings.values()]

    @classmethod
    def empty(cls, paths: dict[int, RealPaths], detail: Detail, states: Iterable[str] = ()) -> Self:
        """Return a ledger of zeros, with exposures to these `states` if `detail` asks for exposures.

        A method may leave out a state that is independent of every price, such as a carbon fund's volatility.
        """
        first = next(iter(paths.values()))
        shape = first.fund[1:].shape
        expenses, benefits, bond_gains = np.zeros((3, *shape))
        return cls(
            deflator=first.deflator,
            holdings={fund: Holding.empty(own, detail) for fund, own in paths.items()},
            expenses=expenses,
            benefits=benefits,
            bond_gains=bond_gains,
            reserves=np.zeros(shape) if detail.reserves else None,
            accounts=Accounts(*np.zeros((3, *shape))) if detail.accounts else None,
            exposures={state: np.zeros(shape) for state in states if detail.exposures},
            savings=None if first.savings is None else Holding.empty(first._replace(traded=first.savings), detail),
        )
