"""The functions of a policy's state that its value and its hedge are fitted on, and the instruments that hedge it."""

from dataclasses import dataclass, field
from typing import NamedTuple

from kernels.compiler.bounds import FINITE, Bounds
from kernels.compiler.expressions import Expression, clip, sqrt, total
from models.methods.regression.market_state import MarketFeatures
from models.projection import symbols
from models.projection.step import Step

FUND = "fund"  # the instrument that is the policy's fund, or its basket
BASKET_VARIANCE = "basket's variance"


class Family(NamedTuple):
    """Basis functions of like size, in money."""

    functions: list[Expression]
    ordered: bool = False  # they are neighbours along an axis, so their coefficients should be smooth
    free: bool = False  # they carry the bulk, such as the account itself, so their coefficients are not shrunk


@dataclass(frozen=True)
class Basis:
    """Families of functions, for the value and for the amount to hold of each instrument."""

    size: Expression  # of the contract; a path's residual is measured against it
    value: list[Family]
    fund: list[Family]  # none if nothing depends on the fund
    others: list[Family]  # for the exposure to each state of the market
    ridge: float  # as in `kernels.regression.Penalty`
    indices: dict[str, list[Family]] = field(default_factory=dict)  # by asset


class Instrument(NamedTuple):
    """A source of risk that the fit finds an exposure to. All are solved together, so they may be correlated."""

    name: str
    shock: Expression  # its gain over the step, with mean 0, for each unit of exposure
    families: list[Family]


def functions_of(families: list[Family]) -> list[Expression]:
    """Return all the functions of some families, in order."""
    return [function for family in families for function in family.functions]


def standardised(name: str, value: Expression) -> Expression:
    """Return a value less its usual level on the training paths, over its usual spread there."""
    return (value - symbols.by_step(f"centre:{name}", FINITE)) / symbols.by_step(f"spread:{name}", symbols.POSITIVE)


class Basket:
    """The shares of an account in each of its funds. A single fund has a share of 1.

    The value depends on the shares mainly through the basket's variance. So two instruments give each fund a position
    of its own, however many there are: the basket's return, and the move in its variance as the shares drift.
    """

    def __init__(self, step: Step) -> None:
        holdings, self.spread = step.market.holdings(at_end=False), bool(step.specification.basket)
        self.shares = [held / step.market.unit_price(False) for held in holdings] if self.spread else [total([1])]
        self._with_basket = [
            total(
                symbols.by_row(f"covariance:{min(i, j)},{max(i, j)}", FINITE) * share
                for j, share in enumerate(self.shares)
            )
            for i in range(len(holdings))
        ]
        self.variance = total(
            share * covariance for share, covariance in zip(self.shares, self._with_basket, strict=True)
        )

    @property
    def variance_slopes(self) -> list[Expression]:
        """Return half the derivative of the variance in the log of each fund's price."""
        return [share * (own - self.variance) for share, own in zip(self.shares, self._with_basket, strict=True)]

    @property
    def coordinates(self) -> dict[str, Expression]:
        """Return the basket's volatility by name, if there are several funds."""
        return {BASKET_VARIANCE: sqrt(abs(self.variance))} if self.spread else {}


def state_variables(step: Step, market: MarketFeatures) -> list[Expression]:
    """Return the market's states and a basket's volatility, each within ±1."""
    own = [clip(standardised(name, value) / 4, -1, 1) for name, value in Basket(step).coordinates.items()]
    return [*(symbols.by_path(f"state:{name}", Bounds(-1, 1)) for name in market.states), *own]


def instruments(step: Step, basis: Basis, market: MarketFeatures) -> list[Instrument]:
    """Return the fund, a basket's variance, each index that the contract reads, and the market's hedged states."""
    basket, found = Basket(step), []
    shocks = [symbols.by_path(f"shock:{place}", FINITE) for place in range(len(basket.shares))]
    if basis.fund:
        found.append(Instrument(FUND, total(map(Expression.__mul__, basket.shares, shocks)), basis.fund))
        if basket.spread:
            shock = total(map(Expression.__mul__, basket.variance_slopes, shocks))
            found.append(Instrument(BASKET_VARIANCE, shock, basis.others))
    for asset, families in basis.indices.items():
        found.append(Instrument(f"index:{asset}", symbols.by_path(f"index shock:{asset}", FINITE), families))
    for name in market.hedged_states:
        found.append(Instrument(name, symbols.by_path(f"state shock:{name}", FINITE), basis.others))
    return found
