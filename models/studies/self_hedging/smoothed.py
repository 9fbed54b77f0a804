"""This contract pays equity plus a bonus on its own backing portfolio's average value (Delong, section 5)."""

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

_FRONTIER_END = 0.9  # the frontier's largest bonus share; the premium grows without bound towards 1


class Smoothed(Contract):
    """These are the settings of a contract with `kind = "smoothed"`."""

    kind: Literal["smoothed"]
    bonus_share: Multiple
    participation: Positive | None = None  # if it is given, the premium is solved for

    def solve(self, world: World, deflators: Deflators) -> Solution:
        """Find the participation that a premium of 1 buys or, if the participation is given, the premium."""
        bonus = self.bonus_share
        cost = f"Whatever the rule, the bonus is worth {100 * bonus:.6g}% of the premium"
        if self.participation is None:
            shares = np.linspace(0, 1, FRONTIER_POINTS)
            frontier = Frontier("bonus_share", "participation", shares, 1 - shares)
            if bonus > 1:
                return Solution(f"{cost} (Theorem 5.1).", {}, frontier, nearest={"bonus_share": 1})
            premium = 1.0
            participation = 1 - bonus
            theorem = "5.1"
        else:
            shares = np.linspace(0, max(bonus if bonus < 1 else 0, _FRONTIER_END), FRONTIER_POINTS)
            frontier = Frontier("bonus_share", "premium", shares, self.participation / (1 - shares))
            if bonus >= 1:
                reason = f"{cost}, so no premium leaves anything for equity (Theorem 5.2)."
                return Solution(reason, {}, frontier, nearest={"bonus_share": just_below(1)})
            premium = self.participation / (1 - bonus)
            participation = self.participation
            theorem = "5.2"
        return Solution(
            f"{cost}, and the rest pays for the equity (Theorem {theorem}).",
            {"premium": premium, "participation": participation, "bonus_reserve": bonus * premium},
            frontier,
            _GlidePath(premium, participation, bonus),
        )


@dataclass(frozen=True)
class _GlidePath:
    """This rule holds units of equity that fall over the term by a fixed schedule, and the rest in savings."""

    premium: float
    participation: float
    bonus: float

    @property
    def description(self) -> str:
        """Return the rule in words."""
        if not self.participation:
            return "Hold savings alone."
        return (
            f"Hold {self.participation:.6g} / ({1 - self.bonus:.6g} + {self.bonus:.6g} × the share of the term gone by)"
            " units of equity, and the rest in savings."
        )

    def follow(self, scenarios: Scenarios) -> Outcome:
        """Run the portfolio forward on each scenario, and work out the benefit from its average."""
        steps = scenarios.timeline.steps
        savings = scenarios.savings
        portfolio = Portfolio(self.premium, scenarios, scenarios.timeline.dates[-1])
        for step in range(steps):
            # The rest of a gain in this step is paid out through the average.
            outside_average = 1 - self.bonus + self.bonus * step / steps
            portfolio.hold(step, equity=self.participation and self.participation / outside_average)
        base = self.participation * scenarios.equity
        average = savings[-1] * (portfolio.value[1:] / savings[1:]).mean(axis=0)
        return Outcome(portfolio, base, base[-1] + self.bonus * average)
