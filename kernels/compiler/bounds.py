"""Interval arithmetic, which tells the compiler what cannot be negative, infinite or NaN."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

LARGE = 1e300  # as a bound, it stands for any finite number


class Bounds(NamedTuple):
    """The range of an expression's values, and whether it may also be NaN."""

    low: float = -math.inf
    high: float = math.inf
    nan: bool = False

    @property
    def finite(self) -> bool:
        """Return whether every value is a finite number."""
        return not self.nan and -math.inf < self.low and self.high < math.inf

    @property
    def single(self) -> bool:
        """Return whether there is only one possible value."""
        return self.low == self.high and not self.nan

    def within(self, low: float, high: float) -> bool:
        """Return whether every value is a number from `low` to `high`."""
        return not self.nan and low <= self.low and self.high <= high

    def union(self, other: "Bounds") -> "Bounds":
        """Return the narrowest bounds that hold both."""
        return Bounds(min(self.low, other.low), max(self.high, other.high), self.nan or other.nan)

    def widened(self) -> "Bounds":
        """Round the bounds outwards to a few landmarks, so that like inputs share their compiled code."""
        low = max(mark for mark in LANDMARKS if mark <= self.low)
        return Bounds(low, min(mark for mark in LANDMARKS if mark >= self.high), self.nan)


LANDMARKS = (-math.inf, -LARGE, -1.0, 0.0, 1.0, LARGE, math.inf)
ANYTHING = Bounds(nan=True)
FINITE = Bounds(-LARGE, LARGE)
NOT_NEGATIVE = Bounds(0.0, LARGE)
FRACTION = Bounds(0.0, 1.0)


def of_operation(op: str, *operands: Bounds) -> Bounds:
    """Return the bounds of an operation's result. Sums, products and quotients are taken never to overflow."""
    nan, first, last = any(operand.nan for operand in operands), operands[0], operands[-1]
    match op:
        case "add" | "subtract" | "multiply":
            corners = _at_corners(getattr(np, op), operands)
            zero_times_infinity = op == "multiply" and any(
                a.low <= 0 <= a.high and not b.finite for a, b in itertools.permutations(operands)
            )
            return _without_overflow(corners._replace(nan=corners.nan or zero_times_infinity), operands)
        case "divide":
            if last.low <= 0 <= last.high:
                return Bounds(0.0 if first.low >= 0 and last.low >= 0 else -math.inf, math.inf, True)
            return _without_overflow(_at_corners(np.divide, operands), operands[:1])
        case "power":
            return _at_corners(np.power, operands) if first.low >= 0 else ANYTHING
        case "remainder":
            return Bounds(0.0, last.high) if first.finite and last.finite and last.low > 0 else ANYTHING
        case "minimum" | "maximum" | "exp" | "floor":
            return _at_corners(getattr(np, op), operands)
        case "log" | "sqrt":
            defined = Bounds(max(first.low, 0.0), max(first.high, 0.0), nan or first.low < 0)
            return _at_corners(getattr(np, op), (defined,))
        case "absolute":
            return Bounds(max(first.low, -first.high, 0.0), max(-first.low, first.high), nan)
        case "where":
            return operands[1].union(last)
        case "less":
            return _truth(not nan and first.high < last.low, first.low >= last.high)
        case "less_equal":
            return _truth(not nan and first.high <= last.low, first.low > last.high)
        case "equal":
            return _truth(False, first.high < last.low or last.high < first.low)
        case _:
            return FRACTION  # logic


def _at_corners(function: Callable[..., float], operands: tuple[Bounds, ...]) -> Bounds:
    """Bound a function that is monotonic in each operand by its values at their ends."""
    with np.errstate(all="ignore"):
        corners = [float(function(*ends)) for ends in itertools.product(*(operand[:2] for operand in operands))]
    numbers = [0.0 if math.isnan(corner) else corner for corner in corners]
    return Bounds(min(numbers), max(numbers), any(operand.nan for operand in operands) or numbers != corners)


def _without_overflow(result: Bounds, operands: tuple[Bounds, ...]) -> Bounds:
    if any(math.isinf(end) for operand in operands for end in operand[:2]):
        return result
    return Bounds(min(max(result.low, -LARGE), LARGE / 2), max(min(result.high, LARGE), -LARGE / 2), result.nan)


def _truth(always: bool, never: bool) -> Bounds:
    return Bounds(float(always), float(not never))
