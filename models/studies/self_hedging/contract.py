"""What every kind of contract says, and the form of its answer."""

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
_DECIMALS = 6  # of a term that is proposed

Years = Annotated[float, Field(gt=0, le=MOST_YEARS // 2)]
Multiple = Annotated[float, Field(ge=0), not_a_percentage(2)]
"""A share that may be a little above 1, where the answer is that it cannot be done."""
Deflators = Callable[[Timeline], Floats]
"""Samples the deflator at a timeline's end, on all paths."""


class Rule(Protocol):
    """How to invest the premium."""

    @property
    def words(self) -> str: ...

    def follow(self, scenarios: Scenarios) -> Outcome: ...


@dataclass(frozen=True)
class Frontier:
    """The best that one term can be at each value of another. Both are named by their keys."""

    given: str
    solved: str
    givens: Floats
    solutions: Floats


@dataclass(frozen=True)
class Solution:
    reason: str  # why it can be hedged, or cannot
    figures: dict[str, float]
    frontier: Frontier
    rule: Rule | None = None  # there is none if it cannot be hedged
    nearest: dict[str, float] = field(default_factory=dict)  # changes that would each, alone, make it feasible
    notes: tuple[str, ...] = ()  # approximations that the results must name
    warnings: tuple[str, ...] = ()


class Contract(Section, ABC):
    """`[contracts.NAME]`."""

    term: Years

    def check(self, world: World) -> None:
        """Raise an `InputError` if the question makes no sense in this world."""

    @abstractmethod
    def solve(self, world: World, deflators: Deflators) -> Solution: ...


def at_most(bound: float) -> float:
    """The highest round figure that meets a bound."""
    return math.floor(round(bound * 10**_DECIMALS, 5)) / 10**_DECIMALS


def just_below(bound: float) -> float:
    """The highest whole number of basis points below a bound that must not be reached."""
    return (math.ceil(round(bound * 10_000, 7)) - 1) / 10_000
