"""This contract's last withdrawal is locked into the annuity that follows (Delong, equation 6.4).

The equation is the same at any scale, so it fixes the withdrawal rate γ and not the premium. A maximum M promises γM a
year until the annuity ends, which costs γM × A(t), A being the price of that income. The premium is the first maximum,
so it is all spent if γ = 1 / A(0). That is a solution unless a later A can exceed A(0): the portfolio would then be a
new maximum, and promise more than it is worth.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from kernels.arrays import Floats
from models.errors import InputError
from models.studies.self_hedging.contract import FRONTIER_POINTS, Contract, Deflators, Frontier, Solution, Years
from models.studies.self_hedging.interest import Interest
from models.studies.self_hedging.portfolio import Outcome, Portfolio
from models.studies.self_hedging.world import Scenarios, World
from models.time import Timeline

_ROUNDING = 1e-12
_SMALL_RATE = 1e-6


class LockedAnnuity(Contract):
    """These are the settings of a contract with `kind = "locked_annuity"`."""

    kind: Literal["locked_annuity"]
    annuity_term: Years

    def check(self, world: World) -> None:
        """Raise an `InputError` if rates have no lower bound, since the income could then cost any amount."""
        if not world.interest.is_bounded:
            raise InputError(
                "a locked annuity needs rates with a lower bound, because at a low enough rate its income costs more"
                " than any portfolio; hull_white rates have none, so use cir, or flat or curve alone"
            )

    def solve(self, world: World, deflators: Deflators) -> Solution:
        """Find the withdrawal rate that spends the whole premium, if that rate can always be honoured."""
        timeline, payments = world.timeline(self.term), world.timeline(self.annuity_term).steps
        longest = max(2 * payments, FRONTIER_POINTS)
        highest_prices = _highest_prices(world.interest, timeline, longest)
        shown = np.rint(np.linspace(1, longest, FRONTIER_POINTS)).astype(int)
        rates = 1 / highest_prices.max(axis=0)
        frontier = Frontier("annuity_term", "withdrawal_rate", shown * timeline.step_length, rates[shown])
        prices, figures = highest_prices[:, payments], {"highest_withdrawal_rate": float(rates[payments])}
        if prices.max() > prices[0] * (1 + _ROUNDING):
            reason = (
                f"A withdrawal rate of {1 / prices[0]:.3%} would spend the premium, but after"
                f" {timeline.dates[prices.argmax()]:.4g} years its income can cost {prices.max() / prices[0]:.2%} of"
                f" the maximum that promised it. Up to {rates[payments]:.3%} can be honoured, but bonds for that leave"
                " a surplus that the holder is never paid (equation 6.4)."
            )
            return Solution(reason, figures, frontier)
        rate = float(1 / prices[0])
        return Solution(
            "The premium buys a level income until the annuity ends, and the portfolio never sets a new maximum"
            " (equation 6.4).",
            figures | {"premium": 1, "withdrawal_rate": rate},
            frontier,
            _IncomeHedge(rate, timeline.steps + payments, world.interest.is_random),
        )


def _highest_prices(interest: Interest, timeline: Timeline, payments: int) -> Floats:
    """Return the most that 1 a year can cost at each date up to the term, as [date, payments after the term]."""
    dates = Timeline(timeline.steps + payments, timeline.steps_per_year).dates
    totals = [
        np.append(0, interest.highest_bond_price(now, dates[step + 1 :]).cumsum())[-payments - 1 :]
        for step, now in enumerate(timeline.dates)
    ]
    return timeline.step_length * np.array(totals)


@dataclass(frozen=True)
class _IncomeHedge:
    """This rule holds savings, and enough of the longest bond to match the income's sensitivity to the short rate."""

    withdrawal_rate: float
    payments: int  # in all, from today
    rates_are_random: bool

    @property
    def description(self) -> str:
        """Return the rule in words."""
        if not self.rates_are_random:
            return "Rates are certain, so hold savings alone."
        return "Hold savings, and the bond due with the last payment in the amount that matches the income's duration."

    def follow(self, scenarios: Scenarios) -> Outcome:
        """Run the portfolio forward on each scenario, paying the withdrawals as they fall due."""
        timeline, bond = scenarios.timeline, scenarios.interest.bond
        dates = Timeline(self.payments, timeline.steps_per_year).dates
        portfolio = Portfolio(1.0, scenarios, dates[-1])
        floor = np.empty_like(portfolio.value)
        maximum, withdrawn = portfolio.value[0], np.zeros_like(floor[0])
        for step, state in enumerate(scenarios.state):
            maximum = np.maximum(maximum, portfolio.value[step])
            withdrawal = self.withdrawal_rate * timeline.step_length * maximum
            prices = bond(dates[step], dates[step + 1 :, None], state)
            floor[step] = withdrawal * prices.sum(axis=0)
            if step == timeline.steps:
                break
            bonds = np.zeros_like(withdrawal)
            if self.rates_are_random:
                moves = bond(dates[step], dates[step + 1 :, None], state + _SMALL_RATE) - prices
                bonds = withdrawal * moves.sum(axis=0) / moves[-1]
            portfolio.hold(step, bonds=bonds, paid=withdrawal)
            withdrawn += withdrawal
        return Outcome(portfolio, floor, floor[-1], withdrawn)
