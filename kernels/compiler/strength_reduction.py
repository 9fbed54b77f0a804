"""Replace operations in the loop over paths by cheaper ones."""

from kernels.compiler.bounds import FRACTION
from kernels.compiler.expressions import Expression, in_order, is_capped_ratio, node, rebuilt


def cheaper(outputs: list[Expression], by_path: set[Expression]) -> list[Expression]:
    """Return the outputs with divisions by uniform values made products, and with capped ratios made minima."""
    if any(value.op in ("floor", "remainder", "equal") for value in by_path):
        return outputs  # a reciprocal's rounding could move a whole number
    # Nor may it move a ratio of equal amounts off a threshold of 1.
    sides = [side for value in by_path if value.op in ("less", "less_equal", "lookup") for side in value.operands]
    compared = set(in_order(sides, lambda value: value.op not in ("add", "subtract")))
    found: dict[Expression, Expression] = {}
    for value in in_order(outputs):
        operands = [found[operand] for operand in value.operands]
        if value not in by_path:
            found[value] = value
        elif value.op == "divide" and value.operands[1] not in by_path and value not in compared:
            found[value] = operands[0] * (1 / operands[1])
        elif value.op == "where" and _is_ratio_up_to_one(*operands):
            found[value] = node("capped", (operands[1],), None, FRACTION)
        else:
            found[value] = rebuilt(value, operands)
    return [found[output] for output in outputs]


def _is_ratio_up_to_one(condition: Expression, ratio: Expression, otherwise: Expression) -> bool:
    return is_capped_ratio(condition, ratio, otherwise) and otherwise.equals(1) and ratio.bounds.low >= 0
