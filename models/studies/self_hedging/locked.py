"""A ratchet on the portfolio itself (Delong, sections 3 and 4)."""

import math
from dataclasses import dataclass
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


class Item(IntEnum):
    """The classes of Theorem 3.1."""

    UNHEDGEABLE = 1
    BONDS_ONLY = 2
    FAIR = 3
    FAIR_BY_A_BET = 4
    UNFAIR = 5


_IN_CONTINUOUS_TIME = {1: "4.1, item 1", 2: "4.1, item 2", 3: "4.2, item 1", 4: "4.2, item 2", 5: "4.2, item 3"}
_REASONS = {
    Item.BONDS_ONLY: "Bonds for the first lock cost the whole premium, so the guaranteed return is all that it pays",
    Item.FAIR: "No lock can cost more than the portfolio, and the holder is paid all of it",
    Item.FAIR_BY_A_BET: (
        "No lock can cost more than the portfolio. The holder would be paid all of it only under a rule that stakes"
        " everything above the floor on the rate reaching its lowest; this rule does not, and leaves a surplus"
    ),
    Item.UNFAIR: "No lock can cost more than the portfolio, but the holder is not paid all of it: a surplus is left",
}
_SURPLUS = "It can be honoured, but is not fair: the holder is paid less than the portfolio that the premium bought."
_STEPWISE = (
    "The proof locks at every step, and so misses any high between two steps. Its gap to the continuous closed form"
    " (4.10) on the same paths shrinks with the step."
)


def _a_frequency(given: object) -> object:
    if given != "continuous" and not (type(given) is int and given >= 1):
        raise fault(f'expected a whole number of at least 1, or "continuous"; found {given!r}')
    return given


class Locked(Contract):
    kind: Literal["locked"]
    guaranteed_rate: Rate = 0.0
    share: Annotated[Multiple, Field(gt=0)] = 1.0
    locks_per_year: Annotated[int | Literal["continuous"], BeforeValidator(_a_frequency)] = 1

    @property
    def is_continuous(self) -> bool:
        return self.locks_per_year == "continuous"

    def check(self, world: World) -> None:
        timeline, interest = world.timeline(self.term), world.interest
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
        dates = _instants(timeline, interest)
        if (lowest := interest.lowest_rates(dates)).min() < -_ROUNDING:
            raise InputError(
                f"{why}; here the rate can be {math.expm1(lowest.min()):.3%} in year {int(dates[lowest.argmin()]) + 1},"
                " so raise it with rates.shift, or use other rates"
            )

    def solve(self, world: World, deflators: Deflators) -> Solution:
        timeline, interest = world.timeline(self.term), world.interest
        every = 1 if self.locks_per_year == "continuous" else timeline.steps_per_year // self.locks_per_year
        locks = _Locks.of(timeline, interest, None if self.is_continuous else every)
        rate, highest = self.guaranteed_rate, locks.highest_rate(1)
        costs = self.share * locks.costs(rate)
        too_dear = costs.max() > 1 + _ROUNDING or (self.share == 1 and rate > highest + _ROUNDING)
        item = Item.UNHEDGEABLE if too_dear else self._item(costs, interest)
        source = f"Theorem {_IN_CONTINUOUS_TIME[item]}" if self.is_continuous else f"Theorem 3.1, class {item:d}"
        figures = {"highest_guaranteed_rate": highest, "theorem_class": float(item)}

        rates = np.linspace(highest, max(rate, highest) + _FRONTIER_WIDTH, FRONTIER_POINTS - 1)
        rates = np.append(min(rate, 0, highest - _FRONTIER_WIDTH / 4), rates)
        frontier = Frontier("guaranteed_rate", "share", rates, np.array([locks.highest_share(g) for g in rates]))
        if too_dear:
            nearest = {"guaranteed_rate": at_most(locks.highest_rate(self.share))} if self.share <= 1 else {}
            if 0 < (share := at_most(locks.highest_share(rate))) < self.share:
                nearest["share"] = share
            worst = int(costs.argmax())
            reason = f"{_dearest_lock(locks.dates[worst], costs[worst], interest)} ({source})."
            return Solution(reason, figures, frontier, nearest=nearest)
        return Solution(
            f"{_REASONS[item]} ({source}).",
            figures | {"premium": 1},
            frontier,
            _Ratchet(self.share, rate, every, self.is_continuous),
            notes=(_STEPWISE,) if self.is_continuous else (),
            warnings=(_SURPLUS,) if item > Item.FAIR else (),
        )

    def _item(self, costs: Floats, interest: Interest) -> Item:
        """A lock that costs the whole portfolio leaves no surplus after it. How likely is one?"""
        whole = costs > 1 - _ROUNDING
        if whole[0]:
            return Item.BONDS_ONLY
        if whole[-1] or (whole.any() and not interest.is_random):
            return Item.FAIR
        return Item.FAIR_BY_A_BET if whole.any() and interest.can_rest_at_lowest else Item.UNFAIR


def _dearest_lock(date: float, cost: float, interest: Interest) -> str:
    when = f"after {date:.4g} {'year' if date == 1 else 'years'}" if date else "at the start"
    size = f"{cost:.2%} of" if cost >= 1.0001 else "more than"
    condition = "if the short rate is at its lowest" if date and interest.is_random else ""
    return f"A lock {when} costs {size} the portfolio {condition}".rstrip()


def _instants(timeline: Timeline, interest: Interest) -> Floats:
    """Close dates up to the term, and the curve's own, where its forward rate jumps."""
    close = Timeline(timeline.steps * _INSTANTS_PER_STEP, timeline.steps_per_year * _INSTANTS_PER_STEP).dates
    own = interest.curve.maturities[interest.curve.maturities < close[-1]]
    return np.union1d(close, own[np.abs(own - close[np.rint(own / close[1]).astype(int)]) > close[1] / 10])


@dataclass(frozen=True)
class _Locks:
    """The lock dates, the term last, and the most that the bond due at the term can cost on each."""

    dates: Floats
    bonds: Floats
    last_yield: float  # the least just before the term, if locks come that late

    @classmethod
    def of(cls, timeline: Timeline, interest: Interest, every: int | None) -> "_Locks":
        term = timeline.dates[-1]
        dates = np.append(timeline.dates[:-1:every], term) if every else _instants(timeline, interest)
        last_yield = math.inf if every else float(interest.lowest_rates(dates[-2:])[0])
        return cls(dates, interest.dearest_bond(dates, term), last_yield)

    def costs(self, rate: float) -> Floats:
        """The most that it can cost to lock in the whole portfolio, as a share of it."""
        return (1 + rate) ** (self.dates[-1] - self.dates) * self.bonds

    def highest_share(self, rate: float) -> float:
        return float(1 / self.costs(rate).max())

    def highest_rate(self, share: float) -> float:
        yields = -np.log(share * self.bonds[:-1]) / (self.dates[-1] - self.dates[:-1])
        return math.expm1(min(yields.min(), self.last_yield if share == 1 else math.inf))


@dataclass(frozen=True)
class _Ratchet:
    share: float
    rate: float
    every: int  # steps between locks
    is_continuous: bool

    @property
    def words(self) -> str:
        return "Hold bonds due at the term for the sum locked so far, and the rest in equity. Trade only on a new lock."

    def follow(self, scenarios: Scenarios) -> Outcome:
        dates = scenarios.timeline.dates
        portfolio = Portfolio(1.0, scenarios, dates[-1])
        value, bond = portfolio.value, portfolio.bond
        promise = self.share * (1 + self.rate) ** (dates[-1] - dates)  # for each unit of the portfolio at a lock
        locked, floor = np.zeros_like(value[0]), np.empty_like(value)
        for step in range(scenarios.timeline.steps):
            if step % self.every == 0:
                locked = np.maximum(locked, promise[step] * value[step])
            floor[step] = locked * bond[step]
            portfolio.hold(step, equity=np.maximum(value[step] - floor[step], 0) / scenarios.equity[step], bonds=locked)
        floor[-1] = np.maximum(locked, self.share * value[-1])
        checks = {"shortfall": np.maximum(floor - value, 0).max(axis=0)}
        if self.is_continuous:  # up to the last step, since the formula is singular at the term
            exact = continuous_lock(promise[:-1, None] * bond[:-1], bond[:-1], scenarios.equity[:-1])
            checks["closed_form_gap"] = np.abs(value[:-1] / exact - 1).max(axis=0)
        return Outcome(portfolio, floor, floor[-1], checks=checks)


def continuous_lock(cost: Floats, bond: Floats, equity: Floats) -> Floats:
    """The portfolio that a premium of 1 becomes, by formula (4.10). All are [date, path].

    `cost` is γe^(g(T-t))D(t). The paper's R is `forward`, K is `reflection`, M is `highest`, and V is what this returns
    over `bond`.
    """
    cost = np.minimum(cost, 1 - _ROUNDING)
    forward = equity / bond * (bond[0] / equity[0])
    reflection = np.maximum.accumulate(np.log(forward * (1 - cost[0]) * cost / (cost[0] * (1 - cost))), axis=0)
    highest = np.exp(np.cumsum((1 - cost) * np.diff(reflection, axis=0, prepend=0), axis=0)) / bond[0]
    return bond * highest * (cost[0] + (1 - cost[0]) * forward * np.exp(-reflection))
