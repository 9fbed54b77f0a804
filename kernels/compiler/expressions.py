"""Symbolic numbers. Arithmetic on them records a graph, which is simplified as it is built.

Equal expressions are one object, so a subexpression that is written twice is computed once. A condition is a number
that is 0 or 1.
"""

import math
import numbers
import operator
import threading
import weakref
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, NoReturn, TypeAlias

import numpy as np

from kernels.compiler import bounds as intervals
from kernels.compiler.bounds import ANYTHING, FRACTION, Bounds

Operand: TypeAlias = "Expression | float"

# The leaves. An input's data is its name, and its kind says what it varies with.
# An event is a condition that is the same on every path, and seldom true.
CONSTANT, BY_ROW, BY_STEP, EVENT, BY_PATH, STATE = "constant", "by row", "by step", "event", "by path", "state"
CONDITIONS = ("less", "less_equal", "equal", "logical_and", "logical_or", "logical_not")
ARITHMETIC = ("add", "subtract", "multiply", "divide", "power", "remainder", "minimum", "maximum")
FUNCTIONS = ("absolute", "exp", "log", "sqrt", "floor")
_PROOF_DEPTH = 6


class SymbolicError(TypeError):
    """Python asked for the value of an expression, which has none until it is run."""


def _operator(op: str, *, swapped: bool = False) -> Callable[["Expression", Operand], "Expression"]:
    return lambda left, right: apply(op, right, left) if swapped else apply(op, left, right)


class Expression:
    """A number that is not known until a row is projected along a path."""

    __slots__ = ("__weakref__", "bounds", "data", "op", "operands", "uniform")
    __array_ufunc__ = None  # so that NumPy's numbers leave the arithmetic to us

    def __init__(self, op: str, operands: tuple["Expression", ...], data: Any, bounds: Bounds) -> None:
        self.op, self.operands, self.data, self.bounds = op, operands, data, bounds
        # Surely the same on every path. A state may turn out to be so too.
        self.uniform: bool = op not in (BY_PATH, STATE, "draw") and all(operand.uniform for operand in operands)

    __add__, __radd__ = _operator("add"), _operator("add", swapped=True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", swapped=True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", swapped=True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", swapped=True)
    __pow__, __rpow__ = _operator("power"), _operator("power", swapped=True)
    __mod__, __rmod__ = _operator("remainder"), _operator("remainder", swapped=True)
    __and__, __rand__ = _operator("logical_and"), _operator("logical_and", swapped=True)
    __or__, __ror__ = _operator("logical_or"), _operator("logical_or", swapped=True)
    __lt__, __gt__ = _operator("less"), _operator("less", swapped=True)
    __le__, __ge__ = _operator("less_equal"), _operator("less_equal", swapped=True)
    __hash__ = object.__hash__

    def __eq__(self, other: Operand) -> "Expression":  # type: ignore[override]
        return apply("equal", self, other)

    def __ne__(self, other: Operand) -> "Expression":  # type: ignore[override]
        return ~apply("equal", self, other)

    def __floordiv__(self, other: Operand) -> "Expression":
        return apply("floor", self / other)

    def __rfloordiv__(self, other: Operand) -> "Expression":
        return apply("floor", other / self)

    def __neg__(self) -> "Expression":
        return self * -1

    def __pos__(self) -> "Expression":
        return self

    def __abs__(self) -> "Expression":
        return apply("absolute", self)

    def __invert__(self) -> "Expression":
        return apply("logical_not", self)

    def __bool__(self) -> NoReturn:
        raise SymbolicError("truth")

    def __float__(self) -> NoReturn:
        raise SymbolicError("number")

    __int__ = __index__ = __float__

    def __round__(self, digits: int | None = None) -> NoReturn:
        raise SymbolicError("number")

    def __repr__(self) -> str:
        return f"<{self.op}>" if self.operands else f"<{self.op} {self.data}>"

    @property
    def is_condition(self) -> bool:
        """Return whether the value is surely 0 or 1."""
        if self.op == "where":
            return all(side.op != "where" and side.is_condition for side in self.operands[1:])
        return self.op in (*CONDITIONS, EVENT) or self.equals(0) or self.equals(1)

    def equals(self, number: float) -> bool:
        """Return whether this is that constant."""
        return bool(self.op == CONSTANT and self.data == number)


_interned: weakref.WeakValueDictionary[Hashable, Expression] = weakref.WeakValueDictionary()
_interning = threading.Lock()


def node(op: str, operands: tuple[Expression, ...] = (), data: Any = None, bounds: Bounds = ANYTHING) -> Expression:
    """Return the one expression with these parts, or a constant if its bounds leave only one value."""
    if op != CONSTANT and bounds.single:
        return expression(bounds.low)
    key = op, tuple(map(id, operands)), repr(data) if op == CONSTANT else (data, bounds)
    with _interning:
        return _interned.setdefault(key, Expression(op, operands, data, bounds))


def expression(value: Any) -> Expression:
    """Return an expression as it is, and a number as a constant."""
    if isinstance(value, Expression):
        return value
    if not isinstance(value, numbers.Real | np.bool_):
        raise TypeError(f"expected a number, but found {'nothing' if value is None else type(value).__name__}")
    number = float(value) + 0.0  # which turns -0.0 into 0.0
    return node(CONSTANT, (), number, ANYTHING if math.isnan(number) else Bounds(number, number))


def apply(op: str, *arguments: Operand) -> Expression:
    """Return the simplest expression for an operation, which has the name of NumPy's function."""
    operands = tuple(map(expression, arguments))
    if op.startswith("logical"):
        operands = tuple(map(_condition, operands))
    elif op == "where":
        operands = _condition(operands[0]), *operands[1:]
    if all(operand.op == CONSTANT for operand in operands):
        with np.errstate(all="ignore"):
            return expression(float(getattr(np, op)(*(operand.data for operand in operands))))
    if (simpler := _simplified(op, *operands)) is not None:
        return simpler
    bounds = intervals.of_operation(op, *(operand.bounds for operand in operands))
    if op == "subtract" and bounds.low < 0 and at_most(operands[1], operands[0]):
        bounds = bounds._replace(low=0.0)
    elif op == "subtract" and bounds.high > 0 and at_most(operands[0], operands[1]):
        bounds = bounds._replace(high=0.0)
    return node(op, operands, None, bounds)


def _condition(value: Expression) -> Expression:
    return value if value.is_condition else abs(value) > 0


def _simplified(op: str, *operands: Expression) -> Expression | None:
    """Return a cheaper expression with the same value, if there is one."""
    first, last = operands[0], operands[-1]
    match op:
        case "add" | "logical_or" if first.equals(0):
            return last
        case "add" | "subtract" | "logical_or" if last.equals(0):
            return first
        case "subtract" if first is last and first.bounds.finite:
            return expression(0)
        case "multiply" | "logical_and" if first.equals(1):
            return last
        case "multiply" | "divide" | "power" | "logical_and" if last.equals(1):
            return first
        case "logical_and" if first.equals(0) or last.equals(0):
            return expression(0)
        case "logical_or" if first.equals(1) or last.equals(1):
            return expression(1)
        case "less" if first.equals(0) and last.is_condition:
            return last
        case "logical_not" if first.op == op:
            return first.operands[0]
        case "multiply" if first.uniform and not last.uniform:
            return last * first
        case "multiply" if last.uniform and not first.uniform and first.op == op and first.operands[1].uniform:
            return first.operands[0] * (first.operands[1] * last)  # one product a path, in place of two
        case "power" if last.op == CONSTANT and last.data in (2, 3, 4):
            return first ** (last.data - 1) * first
        case "minimum" | "maximum" if at_most(first, last):
            return first if op == "minimum" else last
        case "minimum" | "maximum" if at_most(last, first):
            return last if op == "minimum" else first
        case "absolute" if first.bounds.low >= 0:
            return first
        case "where" if first.op == CONSTANT or operands[1] is last:
            return operands[1] if first.equals(1) else last
        case "where" if is_capped_ratio(*operands):
            return assumed(node(op, operands), FRACTION)
    return None


def is_capped_ratio(condition: Expression, ratio: Expression, otherwise: Expression) -> bool:
    """Return whether this is `where(a < b, a / b, 1)` for a that is not negative, which lies within 0 and 1."""
    compares_its_parts = condition.op == "less" and ratio.op == "divide"
    compares_its_parts = compares_its_parts and all(map(operator.is_, condition.operands, ratio.operands))
    return compares_its_parts and ratio.operands[0].bounds.low >= 0 and otherwise.bounds.within(0, 1)


def at_most(small: Expression, large: Expression, depth: int = _PROOF_DEPTH) -> bool:
    """Return whether `small` is provably never above `large`, and neither is NaN."""
    if small.bounds.nan or large.bounds.nan:
        return False
    if small is large or small.bounds.high <= large.bounds.low:
        return True
    return depth > 0 and (
        any(at_most(above, large, depth - 1) for above in _neighbours(small, above=True))
        or any(at_most(small, below, depth - 1) for below in _neighbours(large, above=False))
    )


def _neighbours(value: Expression, *, above: bool) -> list[Expression]:
    """Return the operands of `value` that are never below it, or never above it."""
    if value.op == ("minimum" if above else "maximum"):
        return list(value.operands)
    if value.op not in ("add", "multiply"):
        return []
    ranges = {"add": ((-math.inf, 0), (0, math.inf)), "multiply": ((0, 1), (1, math.inf))}
    change = ranges[value.op][not above]
    pairs = value.operands, value.operands[::-1]
    return [one for one, other in pairs if other.bounds.within(*change) and (value.op == "add" or one.bounds.low >= 0)]


def assumed(value: Expression, bounds: Bounds) -> Expression:
    """Return `value`, which the caller knows to lie within `bounds`."""
    if value.op == CONSTANT or value.bounds.within(bounds.low, bounds.high):
        return value
    return node("assumed", (value,), bounds, bounds)


def lookup(key: Expression, keys: tuple[float, ...], values: tuple[float, ...]) -> Expression:
    """Return the value of the last of the rising `keys` at or below `key`, or the first value. A NaN is passed on."""
    return node("lookup", (key,), (keys, values), Bounds(min(values), max(values), key.bounds.nan))


def draw(high: Expression, low: Expression) -> Expression:
    """Return a uniform random number on each path, from the two 16-bit halves of a key."""
    return node("draw", (high, low), None, FRACTION)


def call(function: str, argument: Expression, bounds: Bounds) -> Expression:
    """Return the result of a function that the inputs supply. Its argument must be the same on every path."""
    return node("call", (argument,), function, bounds)


def in_order(outputs: Iterable[Expression], stop: Callable[[Expression], bool] = lambda _: False) -> list[Expression]:
    """List all that the outputs depend on, operands first. The operands of a node that `stop` accepts are left out."""
    ordered: dict[Expression, None] = {}
    pending = [(output, False) for output in reversed(list(outputs))]
    while pending:
        value, expanded = pending.pop()
        if value in ordered:
            continue
        if expanded or stop(value):
            ordered[value] = None
        else:
            pending += [(value, True), *((operand, False) for operand in reversed(value.operands))]
    return list(ordered)


def rebuilt(value: Expression, operands: list[Expression]) -> Expression:
    """Return the same operation on other operands."""
    if value.op == "assumed":
        return assumed(operands[0], value.data)
    if value.op in ("lookup", "draw", "call", "capped") or not operands:
        return node(value.op, tuple(operands), value.data, value.bounds)
    return apply(value.op, *operands)


def substituted(outputs: Iterable[Expression], replacements: Mapping[Expression, Expression]) -> list[Expression]:
    """Return the outputs with some subexpressions replaced, simplified afresh."""
    outputs, found = list(outputs), dict(replacements)
    for value in in_order(outputs, replacements.__contains__):
        if value not in found:
            operands = [found[operand] for operand in value.operands]
            same = all(new is old for new, old in zip(operands, value.operands, strict=True))
            found[value] = value if same else rebuilt(value, operands)
    return [found[output] for output in outputs]


def where(condition: Operand, if_true: Operand, if_false: Operand) -> Expression:
    """Choose between two values. An infinity or NaN on the side that is not taken does no harm."""
    return apply("where", condition, if_true, if_false)


def minimum(first: Operand, second: Operand, *others: Operand) -> Expression:
    """Return the least of the values, or NaN if any is NaN."""
    least = apply("minimum", first, second)
    return minimum(least, *others) if others else least


def maximum(first: Operand, second: Operand, *others: Operand) -> Expression:
    """Return the greatest of the values, or NaN if any is NaN."""
    greatest = apply("maximum", first, second)
    return maximum(greatest, *others) if others else greatest


def clip(value: Operand, lowest: Operand, highest: Operand) -> Expression:
    """Keep a value between two others."""
    return minimum(maximum(value, lowest), highest)


def exp(value: Operand) -> Expression:
    """Return e to this power."""
    return apply("exp", value)


def log(value: Operand) -> Expression:
    """Return the natural logarithm."""
    return apply("log", value)


def sqrt(value: Operand) -> Expression:
    """Return the square root."""
    return apply("sqrt", value)


def floor(value: Operand) -> Expression:
    """Return the greatest whole number that is not above the value."""
    return apply("floor", value)


def total(values: Iterable[Operand]) -> Expression:
    """Add up any number of values."""
    return expression(sum(values))
