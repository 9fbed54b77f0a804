"""One investor's demand for a risky asset that costs something to manage."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import model_validator
from scipy.optimize import brentq
from scipy.special import softmax

from kernels.arrays import Floats
from models.schema import Amount, Positive, Section, fault


@dataclass(frozen=True)
class Outlook:
    """What a unit of each asset pays at the end of the period. Every probability is above 0."""

    growth: float  # of cash
    payoffs: Floats
    probabilities: Floats


@dataclass(frozen=True)
class Demand:
    units: float
    slope: float  # in the price, with the endowment revalued
    at_budget: bool = False


class Investor(Section):
    """`[[equilibrium.investors]]`."""

    cash: Amount
    units: Amount
    cost: Amount  # for each unit held, paid at the end
    absolute_risk_aversion: Positive | None = None
    relative_risk_aversion: Positive | None = None

    @model_validator(mode="after")
    def _can_invest(self) -> Self:
        self.exactly_one("absolute_risk_aversion", "relative_risk_aversion")
        if not (self.cash or self.units):
            raise fault("has neither cash nor units; give this investor some, or take it out")
        return self

    def demand(self, outlook: Outlook, price: float) -> Demand:
        """The holding of greatest expected utility, with neither short sales nor borrowing."""
        safe_wealth = outlook.growth * (self.cash + price * self.units)
        gains = outlook.payoffs - self.cost - outlook.growth * price
        budget = self.cash / price + self.units

        def wish_for_more(units: float) -> float:
            """Has the sign of the derivative of expected utility, which is concave."""
            return float(self._tilted(outlook, safe_wealth + units * gains) @ gains)

        if wish_for_more(0) <= 0:
            return Demand(0.0, 0.0)
        if wish_for_more(budget) >= 0:
            return Demand(budget, -self.cash / price**2, at_budget=True)
        units = brentq(wish_for_more, 0, budget, xtol=np.finfo(float).tiny, maxiter=5000)

        # The implicit function theorem, applied to E[U'(wealth) × gain] = 0.
        wealth = safe_wealth + units * gains
        weights = self._tilted(outlook, wealth) * self._aversion(wealth)
        wealth_effect = (self.units - units) * (weights @ gains)
        with np.errstate(divide="ignore", over="ignore"):  # demand can be vertical at the lowest price
            return Demand(units, float(-outlook.growth * (1 + wealth_effect) / (weights @ gains**2)))

    def _tilted(self, outlook: Outlook, wealth: Floats) -> Floats:
        """Probabilities weighted by marginal utility, which would overflow if it were not taken in logarithms."""
        log_marginal_utility = -self._coefficient * (wealth if self.absolute_risk_aversion else np.log(wealth))
        return np.asarray(softmax(np.log(outlook.probabilities) + (log_marginal_utility - log_marginal_utility.max())))

    def _aversion(self, wealth: Floats) -> Floats | float:
        """−U''/U'."""
        return self._coefficient if self.absolute_risk_aversion else self._coefficient / wealth

    @property
    def _coefficient(self) -> float:
        return self.absolute_risk_aversion or self.relative_risk_aversion or 0.0
