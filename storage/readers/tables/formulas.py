"""Formulas on a table's columns: arithmetic, comparisons and a few functions. They are parsed, and never run as code.

A date counts as a number of years, so the difference of two dates is in years. A condition is 1 or 0.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any, Literal, NamedTuple

import numpy as np

from kernels.arrays import Floats

Kind = Literal["number", "date", "word"]


def _condition(test: Callable[[Floats, Floats], Any]) -> Callable[[Floats, Floats], Floats]:
    """Return the test as a function that gives 1 or 0, or NaN if either side is not known."""
    return lambda left, right: np.where(np.isnan(left) | np.isnan(right), np.nan, test(left, right))


def _where(condition: Floats, chosen: Floats, otherwise: Floats) -> Floats:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, chosen, otherwise))


_OPERATIONS: dict[str, Callable[..., Floats]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": lambda left, right: left / np.where(right == 0, np.nan, right),  # so that 1 / (1 / 0) is not 0
    "<": _condition(np.less),
    "<=": _condition(np.less_equal),
    ">": _condition(np.greater),
    ">=": _condition(np.greater_equal),
    "==": _condition(np.equal),
    "!=": _condition(np.not_equal),
    "and": lambda left, right: _where(left, _where(right, np.ones(1), np.zeros(1)), np.zeros(1)),
    "or": lambda left, right: _where(left, np.ones(1), _where(right, np.ones(1), np.zeros(1))),
    "min": lambda *operands: reduce(np.minimum, operands),
    "max": lambda *operands: reduce(np.maximum, operands),
    "where": _where,
    "years": lambda start, end: end - start,
}


@dataclass(frozen=True)
class Reference:
    """A column in a formula. It is read as numbers, as dates, or as whether each cell is `word`."""

    name: str
    is_ours: bool = False  # one of our own columns, and no header of the table
    kind: Kind = "number"
    word: str = ""


class Call(NamedTuple):
    """An operation on the values of the steps before it."""

    operation: str
    operands: int


class Date(NamedTuple):
    """A date that is written in a formula, as its ordinal day in years."""

    years: float


class Word(NamedTuple):
    """A word that a formula may give. Its value is its index among the formula's `words`."""

    text: str


Step = float | Date | Word | Reference | Call


@dataclass(frozen=True)
class Formula:
    """A parsed formula, whose steps are in postfix order: operands, and then what is done to them."""

    text: str
    steps: tuple[Step, ...]

    @classmethod
    def of_header(cls, header: str) -> "Formula":
        """Return the formula that reads one column as it is."""
        return cls(header, (Reference(header.strip()),))

    @property
    def references(self) -> list[Reference]:
        """The distinct columns that the formula reads."""
        return list(dict.fromkeys(step for step in self.steps if isinstance(step, Reference)))

    @property
    def headers(self) -> list[str]:
        """The headers of the table's columns that the formula reads."""
        return [reference.name for reference in self.references if not reference.is_ours]

    @property
    def words(self) -> list[str]:
        """The words that the formula may give, which are none if it gives numbers."""
        return [step.text for step in self.steps if isinstance(step, Word)]

    def headers_of(self, kind: str) -> list[str]:
        """Return the headers of the columns that the formula reads as numbers, as dates or as words."""
        return [reference.name for reference in self.references if not reference.is_ours and reference.kind == kind]

    @property
    def is_one_header(self) -> bool:
        """Whether the formula is a header and nothing else."""
        return len(self.steps) == len(self.headers) == 1

    def evaluate(self, column: Callable[[Reference], Floats]) -> Floats:
        """Return the formula's values from those of its columns. It is NaN where it needs one that is NaN."""
        stack: list[Floats] = []
        with np.errstate(all="ignore"):
            for step in self.steps:
                if isinstance(step, Call):
                    stack[-step.operands :] = [_OPERATIONS[step.operation](*stack[-step.operands :])]
                elif isinstance(step, Reference):
                    stack.append(column(step))
                elif isinstance(step, Word):
                    stack.append(np.array(float(self.words.index(step.text))))
                else:
                    stack.append(np.array(step.years if isinstance(step, Date) else step))
        return stack[0]
