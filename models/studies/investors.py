"""This module finds one investor's demand for a risky asset that costs something to manage."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import model_validator
from scipy.optimize import brentq
from scipy.special import softmax

from kernels.arrays import Floats
from models.schema import Amount, Positive, Section, fault


@dataclass(frozen=True)
class PayoffDistribution:
    """This says what a unit of cash and of the risky asset pay at the period's end. Every probability is above 0."""

    growth: float  # what 1 of cash grows to
    payoffs: Floats
    probabilities: Floats


@dataclass(frozen=True)
class Demand:
    """A `Demand` is the number of units that an investor would hold at some price."""

    units: float
    slope: float  # the derivative of `units` in the price, with the endowment revalued
    at_budget: bool = False  # whether all of the investor's wealth is in the asset


class Investor(Section):
    """These are the settings of one `[[equilibrium.investors]]`, with exponential (CARA) or power (CRRA) utility."""

    cash: Amount
    units: Amount
    cost: Amount  # for each unit held, paid at the end
    absolute_risk_aversion: Positive | None = None
    relative_risk_aversion: Positive | None = None

    @model_validator(mode="after")
    def _can_invest(self) -> Self:
        """Refuse an investor who has no wealth, or not exactly one kind of risk aversion."""
        self.exactly_one("absolute_risk_aversion", "relative_risk_aversion")
        if not (self.cash or self.units):
            raise fault("has neither cash nor units; give this investor some, or take it out")
        return self

    def demand(self, distribution: PayoffDistribution, price: float) -> Demand:
        """Return the holding that maximises expected utility at this price, with neither short sales nor borrowing."""
        safe_wealth = distribution.growth * (self.cash + price * self.units)
        gains = distribution.payoffs - self.cost - distribution.growth * price
        budget = self.cash / price + self.units

        def marginal_value(units: float) -> float:
            """Return a number with the sign of the derivative of expected utility, which is concave in the units."""
            return float(self._risk_neutral_probabilities(distribution, safe_wealth + units * gains) @ gains)

        if marginal_value(0) <= 0:
            return Demand(0.0, 0.0)
        if marginal_value(budget) >= 0:
            return Demand(budget, -self.cash / price**2, at_budget=True)
        units = brentq(marginal_value, 0, budget, xtol=np.finfo(float).tiny, maxiter=5000)

        # The implicit function theorem, applied to E[U'(wealth) × gain] = 0.
        wealth = safe_wealth + units * gains
        weights = self._risk_neutral_probabilities(distribution, wealth) * self._absolute_aversion(wealth)
        wealth_effect = (self.units - units) * (weights @ gains)
        with np.errstate(divide="ignore", over="ignore"):  # demand can be vertical at the lowest price
            return Demand(units, float(-distribution.growth * (1 + wealth_effect) / (weights @ gains**2)))

    def _risk_neutral_probabilities(self, distribution: PayoffDistribution, wealth: Floats) -> Floats:
        """Return the probabilities reweighted by marginal utility, working in logarithms to avoid overflow."""
        log_marginal_utility = -self._coefficient * (wealth if self.absolute_risk_aversion else np.log(wealth))
        return np.asarray(
            softmax(np.log(distribution.probabilities) + (log_marginal_utility - log_marginal_utility.max()))
        )

    def _absolute_aversion(self, wealth: Floats) -> Floats | float:
        """Return the Arrow-Pratt coefficient of absolute risk aversion, −U''/U', at this wealth."""
        return self._coefficient if self.absolute_risk_aversion else self._coefficient / wealth

    @property
    def _coefficient(self) -> float:
        """Return whichever coefficient of risk aversion was given."""
        return self.absolute_risk_aversion or self.relative_risk_aversion or 0.0
