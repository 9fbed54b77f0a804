"""Find where a step may jump as its parameters move, so that a derivative along each path would be wrong."""

from collections.abc import Iterable

from kernels.compiler.adjoint import Adjoint
from kernels.compiler.expressions import CONDITIONS, CONSTANT, Expression, expression, in_order, substituted

_STEP_FUNCTIONS = ("floor", "remainder", "lookup", "draw", "call")  # of a call's argument, nothing is known
_OF_EQUAL_OPERANDS = {"divide": 1, "subtract": 0}


def may_jump(adjoint: Adjoint, certain: Iterable[Expression] = ()) -> bool:
    """Return True unless the objective is provably continuous in the parameters, given the `certain` conditions."""
    outputs = substituted(adjoint.outputs, dict.fromkeys(certain, expression(1)))
    active = adjoint.active(ordered := in_order(outputs))
    if any(output in active and output.op in CONDITIONS for output in outputs):
        return True
    for value in ordered:
        moving = [operand for operand in value.operands if operand in active]
        if value.op in CONDITIONS or not moving:
            continue
        as_numbers = value.operands[1:] if value.op == "where" else value.operands
        if value.op in _STEP_FUNCTIONS or any(one in active and one.op in CONDITIONS for one in as_numbers):
            return True
        if value.op == "where" and not _sides_meet(value, active):
            return True
    return False


def _sides_meet(choice: Expression, active: set[Expression]) -> bool:
    """Return whether both sides of a `where` are equal at every threshold at which its condition can turn."""
    condition, *sides = choice.operands
    parts = in_order([condition], lambda value: not value.op.startswith("logical"))
    thresholds = (part for part in parts if part in active and not part.op.startswith("logical"))
    return all(
        threshold.op in CONDITIONS
        and any(_equal_if(sides, *pair) for pair in (threshold.operands, threshold.operands[::-1]))
        for threshold in thresholds
    )


def _equal_if(sides: list[Expression], one: Expression, other: Expression) -> bool:
    """Return whether two expressions become the same when `one` is replaced by `other`."""
    replacements = {} if one.op == CONSTANT else {one: other}
    while replacements:
        sides = substituted(sides, replacements)
        replacements = {
            value: expression(_OF_EQUAL_OPERANDS[value.op])
            for value in in_order(sides)
            if value.op in _OF_EQUAL_OPERANDS and value.operands[0] is value.operands[1]
        }
    return sides[0] is sides[1]
