"""This module keeps the accounts of a self-financing portfolio, which takes in no money after the premium."""

from dataclasses import dataclass, field

import numpy as np

from kernels.arrays import Floats
from models.studies.self_hedging.world import Scenarios

HOLDINGS = ("equity", "bonds", "savings")


class Portfolio:
    """A `Portfolio` records its value and holdings in money, as [date, path], while a rule steps through time."""

    def __init__(self, premium: float, scenarios: Scenarios, bond_due: float) -> None:
        self.bond = scenarios.bond(bond_due)
        self._prices = scenarios.equity, self.bond, scenarios.savings
        self.value = np.full_like(scenarios.savings, premium)
        self.holdings = np.empty((len(HOLDINGS), *self.value[1:].shape))

    def hold(
        self, step: int, *, equity: Floats | float = 0.0, bonds: Floats | float = 0.0, paid: Floats | float = 0.0
    ) -> None:
        """Hold so many units through a step, with the rest in savings, and pay out `paid` at its end."""
        held = self.holdings[:, step]
        held[0] = equity * self._prices[0][step]
        held[1] = bonds * self._prices[1][step]
        held[2] = self.value[step] - held[0] - held[1]
        grown = (amount * (price[step + 1] / price[step]) for amount, price in zip(held, self._prices, strict=True))
        self.value[step + 1] = sum(grown) - paid

    def hold_rate_option(self, step: int, *, bonds: Floats, closing_value: Floats) -> None:
        """Hold bonds through a step, and the rest in an option on the short rate, which counts among the bonds."""
        self.holdings[:, step] = 0
        self.holdings[1, step] = self.value[step]
        self.value[step + 1] = bonds * self.bond[step + 1] + closing_value


@dataclass(frozen=True)
class Outcome:
    """An `Outcome` is the result of following a rule on some paths: the portfolio, its floor and what it owes."""

    portfolio: Portfolio
    floor: Floats  # [date, path]: the market value of what is already promised
    owed: Floats  # [path]: the benefit at the term
    withdrawn: Floats | float = 0.0  # [path]: in all, up to the term
    checks: dict[str, Floats] = field(default_factory=dict)  # [path]: figures that only this kind of contract has
