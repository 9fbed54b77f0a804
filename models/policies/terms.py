"""The kinds of term that a contract can declare, and the values that each may take."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, NoReturn, Self

import numpy as np

from kernels.arrays import Flags, Floats
from kernels.compiler.bounds import ANYTHING
from kernels.compiler.expressions import Expression, Operand, expression, node

LARGEST_AMOUNT = 1e15
MOST_TERMS, MOST_TABLE_ENTRIES = 100, 10_000


@dataclass(frozen=True)
class Range:
    """The numbers that a column may hold."""

    lowest: float = -LARGEST_AMOUNT
    highest: float = LARGEST_AMOUNT
    ends_allowed: tuple[bool, bool] = (True, True)
    is_rate: bool = False
    takes_percentages: bool = False  # though it need not be a rate
    doubtful_above: float = math.inf  # possible, but more often a percentage without its sign
    otherwise: str = ""  # the column that stands in where this one is blank

    def refuses(self, values: Floats | float) -> Flags:
        """Return which values are out of range. A NaN, which marks a blank or faulty cell, is not."""
        too_low = values < self.lowest if self.ends_allowed[0] else values <= self.lowest
        too_high = values > self.highest if self.ends_allowed[1] else values >= self.highest
        return np.asarray(too_low | too_high)

    def complaint(self, value: float) -> str:
        """Say what is wrong with a value that is out of range."""
        shown = f"{value:.12g}"
        if value <= self.lowest:
            return f"{shown} is too low; it must be {'at least' if self.ends_allowed[0] else 'above'} {self.lowest:g}"
        if self.is_rate:
            return f"{shown} would be {100 * value:.12g}%; if it is a percentage, write {value / 100:.12g} or {shown}%"
        return f"{shown} is too high; it must be at most {self.highest:g}"


ANY_NUMBER = Range(takes_percentages=True)
AMOUNT = Range(0.0)
Amount = Annotated[float, AMOUNT]
"""A term that is money, or anything else that cannot be negative."""
Share = Annotated[float, Range(0, 1, is_rate=True)]
"""A term from 0 to 1, such as a fee."""
Rate = Annotated[float, Range(-1, 1, (False, False), is_rate=True)]
"""A term between -1 and 1, such as a rate of growth."""
Limit = Annotated[float, Range(0, math.inf)]
"""A term that cannot be negative, and may be infinite."""
Period = Annotated[float, Range(0, 1000, (False, True))]
"""A term that is a number of years above 0."""


@dataclass(frozen=True)
class TableEntries:
    """A table's values, by rising key."""

    keys: tuple[float, ...]
    values: tuple[float, ...]

    @classmethod
    def of(cls, given: Any) -> Self:
        """Read a number, a list of values for the keys 0, 1, 2 and so on, or a list of [key, value] pairs.

        Raises `ValueError`, with the cure, for anything else.
        """
        try:
            numbers = np.atleast_1d(given)
        except ValueError:
            numbers = np.empty(0)
        if numbers.dtype.kind not in "iuf" or not numbers.size or numbers.shape[1:] not in ((), (2,)):
            raise ValueError("is a table; give a list of numbers, a list of [key, value] pairs, or a file's name")
        if len(numbers) > MOST_TABLE_ENTRIES:
            raise ValueError(f"has {len(numbers):,} entries, and the limit is {MOST_TABLE_ENTRIES:,}; give fewer")
        if not (np.abs(numbers) <= LARGEST_AMOUNT).all():
            raise ValueError(f"holds a number that is not finite or is beyond ±{LARGEST_AMOUNT:g}; correct it")
        keys, values = numbers.T if numbers.ndim == 2 else (np.arange(len(numbers)), numbers)
        for earlier, later in itertools.pairwise(keys):
            if earlier >= later:
                raise ValueError(f"has the key {later:g} after {earlier:g}; the keys must rise")
        return cls(tuple(map(float, keys)), tuple(map(float, values)))


class Table:
    """A term with one table for each product. `Table([0.3, 0.1])` is a default for it."""

    def __init__(self, entries: Sequence[float] | Sequence[Sequence[float]] = (0.0,)) -> None:
        self.entries, self.name = entries, ""

    def __call__(self, key: Operand) -> Expression:
        """Return the value of the last key at or below `key`, or the first value if there is none."""
        if not self.name:
            raise TypeError("a Table must be a term; declare it in the class, as in `rates: Table = Table([...])`")
        return node("table", (expression(key),), self.name, ANYTHING)

    def __getitem__(self, key: object) -> NoReturn:
        raise TypeError(f"a table is called, not indexed; write self.{self.name}(key)")


@dataclass(frozen=True)
class Term:
    """One annotated attribute of a contract."""

    name: str
    kind: Literal["float", "bool", "table"]
    default: float | TableEntries | None = None
    range: Range = ANY_NUMBER
