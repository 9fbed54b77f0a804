"""This contract pays withdrawals on the portfolio's running maximum, and then an annuity (Delong, section 6)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from kernels.arrays import Floats
from models.errors import InputError
from models.schema import Positive, Share
from models.studies.self_hedging.contract import (
    FRONTIER_POINTS,
    Contract,
    Deflators,
    Frontier,
    Solution,
    Years,
    just_below,
)
from models.studies.self_hedging.induction import Income, Induction, Positions
from models.studies.self_hedging.portfolio import Outcome, Portfolio
from models.studies.self_hedging.world import Scenarios, World

_FRONTIER_END = 0.8  # as a share of the highest withdrawal rate, towards which the premium grows without bound
_TOLERATED_ERROR = 1e-3  # as a share of the premium
_GRID_NOTE = (
    "The premium and the positions come from backward induction on a grid of short rates and running maxima. The"
    " premium is extrapolated from that grid and one half as fine, and its grid error is the whole gap between the two."
    " The frontier is drawn on the coarser."
)


class Drawdown(Contract):
    """These are the settings of a contract with `kind = "drawdown"`."""

    kind: Literal["drawdown"]
    withdrawal_rate: Share
    annuity: Positive
    annuity_term: Years

    def check(self, world: World) -> None:
        """Raise an `InputError` if rates have no lower bound, since the withdrawals could then cost any amount."""
        if not world.interest.is_bounded:
            raise InputError(
                "a drawdown contract needs rates with a lower bound, because at a low enough rate its withdrawals cost"
                " more than any portfolio; hull_white rates have none, so use cir, or flat or curve alone"
            )

    def solve(self, world: World, deflators: Deflators) -> Solution:
        """Find the premium and the hedge by backward induction, unless no premium could pay for the withdrawals."""
        timeline = world.timeline(self.term)
        income = Income(world.interest, timeline, self.annuity, world.timeline(self.annuity_term))
        fine, coarse = Induction.pair(income)
        rate = self.withdrawal_rate
        highest = income.highest_withdrawal_rate
        rates = np.linspace(0, max(rate if rate < highest else 0, min(_FRONTIER_END * highest, 1)), FRONTIER_POINTS)
        frontier = Frontier("withdrawal_rate", "premium", rates, np.array([coarse.premium(each) for each in rates]))
        figures = {"highest_withdrawal_rate": highest}
        cost = f"The withdrawals that a maximum promises can cost up to {rate / highest:.2%} of it"
        if rate >= highest * (1 - 1e-12):
            reason = f"{cost}, so a larger premium only promises more and never reaches the annuity."
            return Solution(reason, figures, frontier, nearest={"withdrawal_rate": just_below(highest)})
        premium, positions = fine.solve(rate)
        change = premium - coarse.premium(rate)
        premium += change / 3  # Richardson extrapolation: the error goes as the spacing squared
        error = abs(change)
        warnings = (f"Its grid error is {error / premium:.2%} of the premium.",)
        return Solution(
            f"{cost}, so one premium pays for them and for the annuity.",
            figures | {"premium": premium, "premium_grid_error": error},
            frontier,
            _RateHedge(income, rate, premium, positions),
            notes=(_GRID_NOTE,),
            warnings=warnings if error > _TOLERATED_ERROR * premium else (),
        )


@dataclass(frozen=True)
class _RateHedge:
    """This rule holds savings, and one long bond in the amount that minimises the interest-rate risk of each step."""

    income: Income
    withdrawal_rate: float
    premium: float
    positions: Positions

    @property
    def description(self) -> str:
        """Return the rule in words."""
        if not self.income.interest.is_random:
            return "Rates are certain, so hold savings alone."
        return (
            f"Hold savings, and the bond due with the annuity's last payment, {self.income.payment_dates[-1]:.4g} years"
            " from now, in the amount that leaves the least rate risk over the step. The amount depends on the date,"
            " the short rate and the running maximum."
        )

    def follow(self, scenarios: Scenarios) -> Outcome:
        """Run the portfolio forward on each scenario, paying the withdrawals as they fall due."""
        timeline = scenarios.timeline
        state = scenarios.state
        portfolio = Portfolio(self.premium, scenarios, self.income.payment_dates[-1])
        maximum: Floats = portfolio.value[0]
        floor = np.empty_like(state)
        withdrawn = np.zeros_like(maximum)
        for step in range(timeline.steps):
            maximum = np.maximum(maximum, portfolio.value[step])
            withdrawal = self.withdrawal_rate * timeline.step_length * maximum
            floor[step] = self.positions.promised(step, state[step], maximum)
            portfolio.hold(step, bonds=self.positions.bonds(step, state[step], maximum), paid=withdrawal)
            withdrawn += withdrawal
        floor[-1] = self.income.annuity_price(state[-1])
        return Outcome(portfolio, floor, floor[-1], withdrawn)
