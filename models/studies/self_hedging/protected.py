"""This contract pays the larger of a guaranteed sum and a share of equity (Delong, Example 2.1)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtr

from kernels.arrays import Floats
from models.schema import Rate
from models.studies.self_hedging.contract import FRONTIER_POINTS, Contract, Deflators, Frontier, Solution, just_below
from models.studies.self_hedging.portfolio import Outcome, Portfolio
from models.studies.self_hedging.world import Scenarios, World

_ROUNDING = 1e-12
_TOLERATED_GAP = 1e-3  # as a share of the premium
_FRONTIER_WIDTH = 0.03  # the frontier reaches at least this far below the highest rate
_RANDOM_RATE_NOTES = (
    "The call is priced by averaging Black's formula over rate paths, whose mean deflator is matched to the curve.",
    "The rule takes the deflator to be lognormal, which is exact under Hull-White and an approximation under"
    " Cox-Ingersoll-Ross.",
)
_VOLATILITY_WARNING = (
    "It is priced and hedged at the implied volatility, and the test's paths move at the real one, so its replication"
    " error does not vanish with smaller steps."
)


class Protected(Contract):
    """These are the settings of a contract with `kind = "protected"`."""

    kind: Literal["protected"]
    guaranteed_rate: Rate = 0.0

    def solve(self, world: World, deflators: Deflators) -> Solution:
        """Find the participation in equity that the premium buys after the guarantee, and its delta hedge."""
        timeline = world.timeline(self.term)
        equity = world.equity
        term = timeline.dates[-1]
        bond = float(world.interest.curve.discount(term))
        variance = equity.implied_loadings @ equity.implied_loadings
        sample = deflators(timeline) if world.interest.is_random else np.ones(1)
        sample = sample * (bond / sample.mean())

        def fair(rate: float) -> tuple[float, float]:
            """Return the fair participation at this guaranteed rate, and its standard error."""
            return _fair_participation((1 + rate) ** term * sample, variance * term)

        highest = bond ** (-1 / term) - 1
        guarantee = (1 + self.guaranteed_rate) ** term
        lowest = min(self.guaranteed_rate, 0, max(highest - _FRONTIER_WIDTH, (highest - 1) / 2))
        rates = highest + (lowest - highest) * np.linspace(1, 0, FRONTIER_POINTS) ** 2  # closer where it is steep
        frontier = Frontier("guaranteed_rate", "participation", rates, np.array([fair(rate)[0] for rate in rates]))
        figures = {"highest_guaranteed_rate": highest}
        cost = f"Bonds for the guarantee cost {guarantee * bond:.2%} of the premium"
        if guarantee * bond >= 1 - _ROUNDING:
            nearest = {"guaranteed_rate": just_below(highest)}
            return Solution(f"{cost}, which leaves nothing for equity.", figures, frontier, nearest=nearest)
        participation, error = fair(self.guaranteed_rate)
        rule = _DeltaHedge(participation, guarantee, float(variance))
        return Solution(
            f"{cost}, and the rest buys a call on equity.",
            figures | {"premium": 1, "participation": participation, "participation_error": error},
            frontier,
            rule,
            notes=_RANDOM_RATE_NOTES if world.interest.is_random else (),
            warnings=tuple(_replication_warnings(rule, world, term, error)),
        )


def _replication_warnings(rule: "_DeltaHedge", world: World, term: Floats, error: float) -> Iterator[str]:
    """Yield each reason why the replication error may not vanish with smaller steps."""
    if not np.array_equal(world.equity.implied_loadings, world.equity.real_loadings):
        yield _VOLATILITY_WARNING
    interest = world.interest
    variance = rule.variance * term + interest.forward_variance(term, np.array(interest.start)).amount
    held = _BlackSplit.of(rule.participation, rule.guarantee * interest.curve.discount(term), variance)
    if abs(gap := float(held.equity + held.bonds) - 1) > _TOLERATED_GAP + 4 * error:
        yield (
            f"At rates this volatile the rule's lognormal approximation misprices it by {abs(gap):.2%} of the premium."
            " The participation is not affected, but the replication error is."
        )


class _BlackSplit(NamedTuple):
    """A `_BlackSplit` is Black's price of the larger of equity and bonds, split into the amounts held in each."""

    equity: Floats
    bonds: Floats
    vega: Floats  # the value's derivative in the variance

    @classmethod
    def of(cls, equity: Floats | float, bonds: Floats, variance: Floats | float) -> "_BlackSplit":
        """Apply Black's formula to the two claims' present values and the variance of the log of their ratio."""
        deviation = np.sqrt(np.maximum(variance, 1e-200))
        upper = np.log(equity / bonds) / deviation + deviation / 2
        vega = equity * np.exp(-(upper**2) / 2) / (math.sqrt(8 * math.pi) * deviation)
        return cls(equity * ndtr(upper), bonds * ndtr(deviation - upper), vega)


def _fair_participation(guarantees: Floats, variance: float) -> tuple[float, float]:
    """Return the participation that a premium of 1 buys, and its standard error.

    `guarantees` holds the deflated guarantee on each path of rates, and `variance` is that of equity up to the term.
    """
    from scipy.optimize import brentq

    if guarantees.mean() >= 1 - _ROUNDING:
        return 0.0, 0.0

    def excess_cost(participation: float) -> float:
        """Return the contract's price at this participation, less the premium."""
        split = _BlackSplit.of(participation, guarantees, variance)
        return float(np.mean(split.equity + split.bonds)) - 1

    participation = brentq(excess_cost, _ROUNDING**2, 2, xtol=1e-14)
    if len(guarantees) == 1:
        return participation, 0.0
    equity, bonds, _ = _BlackSplit.of(participation, guarantees, variance)
    unmatched = equity + bonds - guarantees * (bonds.mean() / guarantees.mean())  # what matching the mean leaves
    return participation, float(unmatched.std(ddof=1) / math.sqrt(len(guarantees)) * participation / equity.mean())


@dataclass(frozen=True)
class _DeltaHedge:
    """This rule delta-hedges the benefit with equity and the bond due at the term."""

    participation: float
    guarantee: float
    variance: float  # of equity, a year

    @property
    def description(self) -> str:
        """Return the rule in words."""
        return (
            f"At each step hold {self.participation:.4f} × N(d₁) units of equity, and the bonds due at the term that"
            f" cancel the rate risk: about {self.guarantee:.4f} × N(−d₂), by Black's formula."
        )

    def follow(self, scenarios: Scenarios) -> Outcome:
        """Run the portfolio forward on each scenario, rebalancing at every step."""
        dates = scenarios.timeline.dates
        equity = scenarios.equity
        portfolio = Portfolio(1.0, scenarios, dates[-1])
        floor = self.guarantee * portfolio.bond
        for step, left in enumerate(dates[-1] - dates[:-1]):
            from_rates = scenarios.interest.forward_variance(left, scenarios.state[step])
            variance = self.variance * left + from_rates.amount
            held = _BlackSplit.of(self.participation * equity[step], floor[step], variance)
            bonds = held.bonds + held.vega * from_rates.slope
            portfolio.hold(step, equity=held.equity / equity[step], bonds=bonds / portfolio.bond[step])
        return Outcome(portfolio, floor, np.maximum(self.participation * equity[-1], self.guarantee))
