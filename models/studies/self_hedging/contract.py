"""This module defines what every kind of self-hedging contract provides, and the form of its solution."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, Protocol

from pydantic import Field

from kernels.arrays import Floats
from models.schema import Section, not_a_percentage
from models.studies.self_hedging.portfolio import Outcome
from models.studies.self_hedging.world import Scenarios, World
from models.time import MOST_YEARS, Timeline

FRONTIER_POINTS = 21
_DECIMALS = 6  # to which a proposed term is rounded

Years = Annotated[float, Field(gt=0, le=MOST_YEARS // 2)]
Multiple = Annotated[float, Field(ge=0), not_a_percentage(2)]
"""A `Multiple` is a share that may be a little above 1, in which case the contract is reported as infeasible."""
Deflators = Callable[[Timeline], Floats]
"""A `Deflators` function samples the deflator at a timeline's end, on all paths."""


class Rule(Protocol):
    """A `Rule` is a self-financing strategy for investing the premium."""

    @property
    def description(self) -> str:
        """Return the rule in words, for the report."""

    def follow(self, scenarios: Scenarios) -> Outcome:
        """Invest the premium by this rule on each of the scenarios, and return what comes of it."""


@dataclass(frozen=True)
class Frontier:
    """A `Frontier` gives the best feasible value of one contract term at each value of another.

    `given` and `solved` are the keys of the two terms.
    """

    given: str
    solved: str
    givens: Floats
    solutions: Floats


@dataclass(frozen=True)
class Solution:
    """A `Solution` says whether a contract can be hedged, on what terms and by what rule."""

    reason: str  # why it can be hedged, or cannot
    figures: dict[str, float]
    frontier: Frontier
    rule: Rule | None = None  # there is none if it cannot be honoured
    nearest: dict[str, float] = field(default_factory=dict)  # changes that would each, alone, make it feasible
    notes: tuple[str, ...] = ()  # approximations that the results must name
    warnings: tuple[str, ...] = ()
    leaves_a_surplus: bool = False  # the rule honours it, but the holder is paid less than the portfolio

    @property
    def feasible(self) -> bool:
        """Return whether some rule ends with exactly what is owed."""
        return self.rule is not None and not self.leaves_a_surplus


class Contract(Section, ABC):
    """This is the base class for the settings of `[contracts.NAME]` in a design file."""

    term: Years

    def check(self, world: World) -> None:
        """Raise an `InputError` if the contract makes no sense under this market's rates or time steps."""

    @abstractmethod
    def solve(self, world: World, deflators: Deflators) -> Solution:
        """Return whether the contract can be hedged, its fair terms, and the rule that hedges it."""


def at_most(bound: float) -> float:
    """Round a bound down to six decimals, so that the result still meets it."""
    return math.floor(round(bound * 10**_DECIMALS, 5)) / 10**_DECIMALS


def just_below(bound: float) -> float:
    """Return the highest whole number of basis points that is strictly below the bound."""
    return (math.ceil(round(bound * 10_000, 7)) - 1) / 10_000
