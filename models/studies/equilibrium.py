"""This module finds how management costs move the price that clears a two-period market.

The model is that of Florig and Gossner, sections 2 and 3.
"""

import math
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.optimize import brentq

from models.errors import InputError
from models.schema import Positive, Rate, Section, Share, fault
from models.studies.investors import Demand, Investor, PayoffDistribution

PRICES_SEARCHED = 200
_PRECISION = 1e-6  # relative tolerance on excess demand, and on the price when testing that it is unique


class Economy(Section):
    """These are the settings of `[equilibrium]`: cash, one risky asset, and the investors who trade them."""

    rate: Rate
    payoffs: list[Positive]
    probabilities: list[Share]
    investors: Annotated[list[Investor], Field(min_length=1)]

    @model_validator(mode="after")
    def _is_a_market(self) -> Self:
        """Refuse payoffs that are no risky distribution, and investors among whom no price could be set."""
        if len(self.payoffs) != len(self.probabilities):
            raise fault(f"has {len(self.payoffs)} payoffs and {len(self.probabilities)} probabilities; give one each")
        if abs((total := math.fsum(self.probabilities)) - 1) > 1e-9:
            raise fault(f"the probabilities sum to {total:.10g}; they must sum to 1")
        lowest = self.distribution.payoffs.min()
        if lowest == self.distribution.payoffs.max():
            raise fault("the asset has no risk; give at least two different payoffs a probability above 0")
        costs = enumerate(investor.cost for investor in self.investors)
        if high := [f"investors.{number}.cost is {cost:g}" for number, cost in costs if cost >= lowest]:
            raise fault(f"{', '.join(high)}; a cost must be below the lowest payoff, {lowest:g}")
        if not self.supply:
            raise fault("no price clears the market, because nobody has units to sell; give an investor some")
        if not any(investor.cash for investor in self.investors):
            raise fault("no single price clears the market, because nobody has cash to buy with; give an investor some")
        return self

    @property
    def distribution(self) -> PayoffDistribution:
        """Return the growth of cash and the asset's payoffs, leaving out those of probability 0."""
        probabilities = np.array(self.probabilities)
        possible = probabilities > 0
        return PayoffDistribution(1 + self.rate, np.array(self.payoffs)[possible], probabilities[possible])

    @property
    def supply(self) -> float:
        """Return the units of the asset that the investors start with, in all."""
        return math.fsum(investor.units for investor in self.investors)

    def without_costs(self) -> Self:
        """Return the same economy with every investor's management cost set to 0."""
        return self.changed(investors=[investor.changed(cost=0.0) for investor in self.investors])

    def demands(self, price: float) -> list[Demand]:
        """Return each investor's demand at this price."""
        distribution = self.distribution
        return [investor.demand(distribution, price) for investor in self.investors]

    def excess_demand(self, price: float) -> float:
        """Return total demand less supply at this price."""
        return math.fsum(demand.units for demand in self.demands(price)) - self.supply

    @property
    def demand_never_rises(self) -> bool:
        """Return whether demand is sure to fall with the price, so that at most one price clears the market.

        Above a relative risk aversion of 1, a seller made richer by a higher price may want to sell less.
        """
        return all((investor.relative_risk_aversion or 0) <= 1 for investor in self.investors)


@dataclass(frozen=True)
class Equilibrium:
    """An `Equilibrium` is the price that clears the market, with each investor's demand at that price."""

    price: float
    demands: list[Demand]

    @classmethod
    def of(cls, economy: Economy, market: str) -> Self:
        """Solve for the equilibrium, or raise an `InputError` that names `market` unless there is exactly one."""
        price, *others = _clearing_prices(economy)
        if others:
            found = ", ".join(f"{each:.6g}" for each in (price, *others))
            raise InputError(f"several prices clear {market} ({found}); lower the highest relative_risk_aversion")
        if abs(economy.excess_demand(price)) > _PRECISION * economy.supply:
            raise InputError(
                f"no price clears {market}: demand jumps past the supply at {price:.6g}, because a risk aversion is"
                " extremely high or low for these amounts; check that it is in the same unit as cash and payoffs"
            )
        below, above = (economy.excess_demand(price * (1 + step)) for step in (-_PRECISION, _PRECISION))
        if not below > 0 > above:
            raise InputError(
                f"no single price clears {market}: nobody trades over a range of prices around {price:.6g};"
                " give some cash to an investor who holds units"
            )
        return cls(price, economy.demands(price))

    @property
    def elasticities(self) -> list[float]:
        """Return each investor's price elasticity of demand, or NaN for one who holds nothing."""
        return [-self.price * demand.slope / demand.units if demand.units else math.nan for demand in self.demands]


def _clearing_prices(economy: Economy) -> list[float]:
    """Return the prices at which excess demand changes sign, by bracketing and Brent's method.

    The search runs from the lowest net payoff, below which everyone spends all their cash, to the expected payoff,
    above which nobody holds the asset.
    """
    distribution = economy.distribution
    lowest = distribution.payoffs.min() - max(investor.cost for investor in economy.investors)
    ends = np.array([0.99 * lowest, 1.01 * distribution.probabilities @ distribution.payoffs]) / distribution.growth
    prices = ends if economy.demand_never_rises else np.geomspace(ends[0], ends[1], PRICES_SEARCHED)
    is_short = np.array([economy.excess_demand(price) >= 0 for price in prices])
    return [
        brentq(economy.excess_demand, prices[i], prices[i + 1], xtol=np.finfo(float).tiny, maxiter=5000)
        for i in np.flatnonzero(is_short[:-1] != is_short[1:])
    ]


@dataclass(frozen=True)
class PriceEffect:
    """A `PriceEffect` compares the equilibria with and without costs, and estimates their gap to first order."""

    economy: Economy
    with_costs: Equilibrium
    without_costs: Equilibrium

    @classmethod
    def of(cls, economy: Economy) -> Self:
        """Solve the economy with its costs and without them."""
        with_costs = Equilibrium.of(economy, "the market")
        return cls(economy, with_costs, Equilibrium.of(economy.without_costs(), "the market without costs"))

    @property
    def weights(self) -> list[float]:
        """Return each investor's share of demand × elasticity, which is its share of the slope of demand."""
        slopes = [demand.slope for demand in self.without_costs.demands]
        return [slope / sum(slopes) for slope in slopes]

    @property
    def average_cost(self) -> float:
        """Return the investors' costs averaged with `weights`."""
        return float(np.dot(self.weights, [investor.cost for investor in self.economy.investors]))

    @property
    def estimated_price(self) -> float:
        """Return the first-order estimate of the price: that without costs, less the discounted average cost."""
        return self.without_costs.price - self.average_cost / self.economy.distribution.growth
