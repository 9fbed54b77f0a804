"""Equity plus a bonus on the portfolio's own average (Delong, section 5)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from models.schema import Positive
from models.studies.self_hedging.contract import (
    FRONTIER_POINTS,
    Contract,
    Deflators,
    Frontier,
    Multiple,
    Solution,
    just_below,
)
from models.studies.self_hedging.portfolio import Outcome, Portfolio
from models.studies.self_hedging.world import Scenarios, World

_FRONTIER_END = 0.9  # of the bonus share; the premium has no bound towards 1


class Smoothed(Contract):
    kind: Literal["smoothed"]
    bonus_share: Multiple
    participation: Positive | None = None  # if it is given, the premium is solved for

    def solve(self, world: World, deflators: Deflators) -> Solution:
        bonus = self.bonus_share
        cost = f"Whatever the rule, the bonus is worth {100 * bonus:.6g}% of the premium"
        if self.participation is None:
            shares = np.linspace(0, 1, FRONTIER_POINTS)
            frontier = Frontier("bonus_share", "participation", shares, 1 - shares)
            if bonus > 1:
                return Solution(f"{cost} (Theorem 5.1).", {}, frontier, nearest={"bonus_share": 1})
            premium, participation, theorem = 1.0, 1 - bonus, "5.1"
        else:
            shares = np.linspace(0, max(bonus if bonus < 1 else 0, _FRONTIER_END), FRONTIER_POINTS)
            frontier = Frontier("bonus_share", "premium", shares, self.participation / (1 - shares))
            if bonus >= 1:
                reason = f"{cost}, so no premium leaves anything for equity (Theorem 5.2)."
                return Solution(reason, {}, frontier, nearest={"bonus_share": just_below(1)})
            premium, participation, theorem = self.participation / (1 - bonus), self.participation, "5.2"
        return Solution(
            f"{cost}, and the rest pays for the equity (Theorem {theorem}).",
            {"premium": premium, "participation": participation, "bonus_reserve": bonus * premium},
            frontier,
            _GlidePath(premium, participation, bonus),
        )


@dataclass(frozen=True)
class _GlidePath:
    premium: float
    participation: float
    bonus: float

    @property
    def words(self) -> str:
        if not self.participation:
            return "Hold savings alone."
        return (
            f"Hold {self.participation:.6g} / ({1 - self.bonus:.6g} + {self.bonus:.6g} × the share of the term gone by)"
            " units of equity, and the rest in savings."
        )

    def follow(self, scenarios: Scenarios) -> Outcome:
        steps, savings = scenarios.timeline.steps, scenarios.savings
        portfolio = Portfolio(self.premium, scenarios, scenarios.timeline.dates[-1])
        for step in range(steps):
            # The rest of a gain in this step is paid out through the average.
            outside_average = 1 - self.bonus + self.bonus * step / steps
            portfolio.hold(step, equity=self.participation and self.participation / outside_average)
        base = self.participation * scenarios.equity
        average = savings[-1] * (portfolio.value[1:] / savings[1:]).mean(axis=0)
        return Outcome(portfolio, base, base[-1] + self.bonus * average)
