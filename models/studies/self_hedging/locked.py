"""This contract has a ratchet that locks in the gains of its own backing portfolio (Delong, sections 3 and 4)."""

import math
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from kernels.arrays import Floats
from models.errors import InputError
from models.schema import Rate, fault
from models.studies.self_hedging.contract import (
    FRONTIER_POINTS,
    Contract,
    Deflators,
    Frontier,
    Multiple,
    Solution,
    at_most,
)
from models.studies.self_hedging.interest import Interest
from models.studies.self_hedging.portfolio import Outcome, Portfolio
from models.studies.self_hedging.world import Scenarios, World
from models.time import Timeline

_ROUNDING = 1e-11
_INSTANTS_PER_STEP = 32  # at which a continuous lock is tested
_FRONTIER_WIDTH = 0.02


class TheoremClass(IntEnum):
    """These are the five classes into which Delong's Theorem 3.1 sorts locked contracts."""

    UNHEDGEABLE = 1
    BONDS_ONLY = 2
    FAIR = 3
    FAIR_BY_A_BET = 4
    UNFAIR = 5


_IN_CONTINUOUS_TIME = {1: "4.1, item 1", 2: "4.1, item 2", 3: "4.2, item 1", 4: "4.2, item 2", 5: "4.2, item 3"}
_REASONS = {
    TheoremClass.BONDS_ONLY: (
        "Bonds for the first lock cost the whole premium, so the guaranteed return is all that it pays"
    ),
    TheoremClass.FAIR: "No lock can cost more than the portfolio, and the holder is paid all of it",
    TheoremClass.FAIR_BY_A_BET: (
        "No lock can cost more than the portfolio. The holder is paid all of it only under a rule that stakes"
        " everything above the floor on the rate reaching its lowest"
    ),
    TheoremClass.UNFAIR: (
        "No lock can cost the whole portfolio, so every rule leaves a surplus that the holder is not paid, and only a"
        " premium of 0 is fair"
    ),
}
_SURPLUS_WARNING = (
    "It can be honoured, but is not fair: the holder is paid less than the portfolio that the premium bought."
)
_BET_WARNING = (
    "It is fair only as a bet on rates. If that is rarely won, the paths may miss it and understate the mean benefit."
)
_BET_NOTE = "The test holds the digital option at its exact price, and does not replicate it with bonds and savings."
_STEPWISE_NOTE = (
    "The replication test locks at every step, and so misses any high between two steps. Its gap to the continuous"
    " closed form (4.10) on the same paths shrinks with the step."
)


def _check_frequency(given: object) -> object:
    """Return `locks_per_year`, or raise a fault unless it is a positive whole number or "continuous"."""
    if given != "continuous" and not (type(given) is int and given >= 1):
        raise fault(f'expected a whole number of at least 1, or "continuous"; found {given!r}')
    return given


class Locked(Contract):
    """These are the settings of a contract with `kind = "locked"`."""

    kind: Literal["locked"]
    guaranteed_rate: Rate = 0.0
    share: Annotated[Multiple, Field(gt=0)] = 1.0
    locks_per_year: Annotated[int | Literal["continuous"], BeforeValidator(_check_frequency)] = 1

    @property
    def is_continuous(self) -> bool:
        """Return whether gains are locked in at every instant."""
        return self.locks_per_year == "continuous"

    def check(self, world: World) -> None:
        """Raise an `InputError` if the lock dates miss the time steps, or if rates can be negative."""
        timeline = world.timeline(self.term)
        interest = world.interest
        steps = timeline.steps_per_year
        if self.locks_per_year != "continuous" and steps % self.locks_per_year:
            divisors = ", ".join(str(n) for n in range(1, steps + 1) if steps % n == 0)
            raise InputError(
                f'locks_per_year must divide simulation.steps_per_year; choose from {divisors}, or "continuous"'
            )
        why = (
            "a locked contract needs rates that cannot go negative, because a gain is locked in with bonds, which can"
            " then cost more than the gain"
        )
        if not interest.is_bounded:
            raise InputError(f"{why}; hull_white rates have no lower bound, so use cir, or flat or curve alone")
        dates = _fine_dates(timeline, interest)
        if (lowest := interest.lowest_rates(dates)).min() < -_ROUNDING:
            raise InputError(
                f"{why}; here the rate can be {math.expm1(lowest.min()):.3%} in year {int(dates[lowest.argmin()]) + 1},"
                " so raise it with rates.shift, or use other rates"
            )

    def solve(self, world: World, deflators: Deflators) -> Solution:
        """Classify the contract by Delong's theorems, and return its hedge or else the nearest feasible terms."""
        timeline = world.timeline(self.term)
        interest = world.interest
        every = 1 if self.locks_per_year == "continuous" else timeline.steps_per_year // self.locks_per_year
        locks = _LockDates.of(timeline, interest, None if self.is_continuous else every)
        rate = self.guaranteed_rate
        highest = locks.highest_rate(1)
        costs = self.share * locks.costs(rate)
        infeasible = costs.max() > 1 + _ROUNDING or (self.share == 1 and rate > highest + _ROUNDING)
        theorem_class = TheoremClass.UNHEDGEABLE if infeasible else self._classify(costs, interest)
        source = f"Theorem 3.1, class {theorem_class:d}"
        if self.is_continuous:
            source = f"Theorem {_IN_CONTINUOUS_TIME[theorem_class]}"
        figures = {"highest_guaranteed_rate": highest, "theorem_class": float(theorem_class)}

        rates = np.linspace(highest, max(rate, highest) + _FRONTIER_WIDTH, FRONTIER_POINTS - 1)
        rates = np.append(min(rate, 0, highest - _FRONTIER_WIDTH / 4), rates)
        frontier = Frontier("guaranteed_rate", "share", rates, np.array([locks.highest_share(g) for g in rates]))
        if infeasible:
            worst = int(costs.argmax())
            reason = f"{_describe_costliest_lock(locks.dates[worst], costs[worst], interest)} ({source})."
            return Solution(reason, figures, frontier, nearest=self._nearest(locks, interest))
        rule = _Ratchet(self.share, rate, every, self.is_continuous)
        notes = (_STEPWISE_NOTE,) if self.is_continuous else ()
        reason = f"{_REASONS[theorem_class]} ({source})."
        solution = Solution(reason, figures | {"premium": 1}, frontier, rule, notes=notes)
        if theorem_class == TheoremClass.FAIR_BY_A_BET:
            due = locks.dates[(costs > 1 - _ROUNDING).argmax()]
            rule = replace(rule, bet_due=max(round(due * timeline.steps_per_year), 1))
            return replace(solution, rule=rule, notes=(*notes, _BET_NOTE), warnings=(_BET_WARNING,))
        if theorem_class == TheoremClass.UNFAIR:
            nearest = self._nearest(locks, interest)
            return replace(solution, nearest=nearest, warnings=(_SURPLUS_WARNING,), leaves_a_surplus=True)
        return solution

    def _nearest(self, locks: "_LockDates", interest: Interest) -> dict[str, float]:
        """Return the changes, each to one key, that make the contract fair.

        With a share below 1 only terms exactly on the frontier can be, so those are not rounded.
        """
        rate, share = locks.highest_rate(self.share), locks.highest_share(self.guaranteed_rate)
        changes = {
            "guaranteed_rate": (at_most(rate) if self.share == 1 else rate, self.share),
            "share": (self.guaranteed_rate, share),
        }
        return {
            key: new_share if key == "share" else new_rate
            for key, (new_rate, new_share) in changes.items()
            if new_share <= 1
            and (new_share != 1 or new_rate <= locks.highest_rate(1) + _ROUNDING)
            and self._classify(new_share * locks.costs(new_rate), interest) != TheoremClass.UNFAIR
        }

    def _classify(self, costs: Floats, interest: Interest) -> TheoremClass:
        """Return the class of a feasible contract, from whether and when a lock can cost the whole portfolio.

        Such a lock leaves no surplus after it, which is what makes the contract fair.
        """
        whole = costs > 1 - _ROUNDING
        if whole[0]:
            return TheoremClass.BONDS_ONLY
        if whole[-1] or (whole.any() and not interest.is_random):
            return TheoremClass.FAIR
        return TheoremClass.FAIR_BY_A_BET if whole.any() and interest.can_reach_lowest else TheoremClass.UNFAIR


def _describe_costliest_lock(date: float, cost: float, interest: Interest) -> str:
    """Return a sentence that says when the costliest lock falls and what it costs."""
    when = f"after {date:.4g} {'year' if date == 1 else 'years'}" if date else "at the start"
    size = f"{cost:.2%} of" if cost >= 1.0001 else "more than"
    condition = "if the short rate is at its lowest" if date and interest.is_random else ""
    return f"A lock {when} costs {size} the portfolio {condition}".rstrip()


def _fine_dates(timeline: Timeline, interest: Interest) -> Floats:
    """Return closely spaced dates up to the term, with the curve's maturities, where its forward rate jumps."""
    close = Timeline(timeline.steps * _INSTANTS_PER_STEP, timeline.steps_per_year * _INSTANTS_PER_STEP).dates
    own = interest.curve.maturities[interest.curve.maturities < close[-1]]
    return np.union1d(close, own[np.abs(own - close[np.rint(own / close[1]).astype(int)]) > close[1] / 10])


@dataclass(frozen=True)
class _LockDates:
    """This holds the lock dates, ending with the term, and the highest price on each of the bond due at the term."""

    dates: Floats
    bonds: Floats
    last_yield: float  # the lowest rate just before the term under continuous locking, and otherwise infinite

    @classmethod
    def of(cls, timeline: Timeline, interest: Interest, every: int | None) -> "_LockDates":
        """Return the lock dates for a lock `every` so many steps, or for continuous locking if that is None."""
        term = timeline.dates[-1]
        dates = np.append(timeline.dates[:-1:every], term) if every else _fine_dates(timeline, interest)
        last_yield = math.inf if every else float(interest.lowest_rates(dates[-2:])[0])
        return cls(dates, interest.highest_bond_price(dates, term), last_yield)

    def costs(self, rate: float) -> Floats:
        """Return the highest cost, on each date, of locking in the whole portfolio at this rate, as a share of it."""
        return (1 + rate) ** (self.dates[-1] - self.dates) * self.bonds

    def highest_share(self, rate: float) -> float:
        """Return the largest share of the portfolio that can always be locked in at this guaranteed rate."""
        return float(1 / self.costs(rate).max())

    def highest_rate(self, share: float) -> float:
        """Return the highest guaranteed rate at which this share of the portfolio can always be locked in."""
        yields = -np.log(share * self.bonds[:-1]) / (self.dates[-1] - self.dates[:-1])
        return math.expm1(min(yields.min(), self.last_yield if share == 1 else math.inf))


@dataclass(frozen=True)
class _Ratchet:
    """This rule covers the sum locked in so far with bonds, and holds the rest in equity."""

    share: float
    rate: float
    every: int  # steps between locks
    is_continuous: bool
    bet_due: int = (
        0  # in class 4, the lock date, in steps, on which a lock costs the whole portfolio at the lowest rate
    )

    @property
    def description(self) -> str:
        """Return the rule in words."""
        if self.bet_due:
            return (
                "Hold bonds due at the term for the sum locked so far, and the rest in equity. One lock before the"
                " costliest, stake that rest on a digital option that pays if the short rate is then at its lowest."
                " Win or lose, hold only bonds from then on."
            )
        return "Hold bonds due at the term for the sum locked so far, and the rest in equity. Trade only on a new lock."

    def follow(self, scenarios: Scenarios) -> Outcome:
        """Run the portfolio forward on each scenario, and measure any shortfall and any gap to the closed form."""
        dates = scenarios.timeline.dates
        portfolio = Portfolio(1.0, scenarios, dates[-1])
        value = portfolio.value
        bond = portfolio.bond
        promise = self.share * (1 + self.rate) ** (dates[-1] - dates)  # for each unit of the portfolio at a lock
        locked = np.zeros_like(value[0])
        floor = np.empty_like(value)
        for step in range(scenarios.timeline.steps):
            if step % self.every == 0:
                locked = np.maximum(locked, promise[step] * value[step])
            floor[step] = locked * bond[step]
            cushion = np.maximum(value[step] - floor[step], 0)
            if self.bet_due - self.every <= step < self.bet_due:
                opening, closing = (
                    scenarios.interest.digital(dates[date], dates[self.bet_due], scenarios.state[date])
                    for date in (step, step + 1)
                )
                portfolio.hold_rate_option(step, bonds=locked, closing_value=cushion * closing / (opening + 1e-300))
            else:
                portfolio.hold(step, equity=cushion / scenarios.equity[step], bonds=locked)
        floor[-1] = np.maximum(locked, self.share * value[-1])
        checks = {"shortfall": np.maximum(floor - value, 0).max(axis=0)}
        if self.is_continuous:  # up to the last step, since the formula is singular at the term
            exact = continuous_lock(promise[:-1, None] * bond[:-1], bond[:-1], scenarios.equity[:-1])
            checks["closed_form_gap"] = np.abs(value[:-1] / exact - 1).max(axis=0)
        return Outcome(portfolio, floor, floor[-1], checks=checks)


def continuous_lock(cost: Floats, bond: Floats, equity: Floats) -> Floats:
    """Return the portfolio that a premium of 1 becomes under continuous locking, by Delong's formula (4.10).

    All arrays are [date, path]. `cost` is γe^(g(T-t))D(t). The paper's R is `forward`, K is `reflection`, M is
    `highest`, and V is what this returns divided by `bond`.
    """
    cost = np.minimum(cost, 1 - _ROUNDING)
    forward = equity / bond * (bond[0] / equity[0])
    reflection = np.maximum.accumulate(np.log(forward * (1 - cost[0]) * cost / (cost[0] * (1 - cost))), axis=0)
    highest = np.exp(np.cumsum((1 - cost) * np.diff(reflection, axis=0, prepend=0), axis=0)) / bond[0]
    return bond * highest * (cost[0] + (1 - cost[0]) * forward * np.exp(-reflection))
