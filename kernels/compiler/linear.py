"""Write what is added up over paths as a linear combination, so that each coefficient multiplies a sum only once."""

from collections.abc import Container, Iterable, Sequence
from typing import NamedTuple

from kernels.compiler.expressions import Expression, expression, in_order

_ONE = expression(1)
_MOST_TERMS = 16


class Term(NamedTuple):
    """One term of a linear combination."""

    varying: Expression  # by path, or else 1
    coefficient: Expression  # the same on every path


def combinations(
    amounts: Sequence[Expression], by_path: Container[Expression], known: Container[Expression]
) -> list[list[Term]]:
    """Return each amount's terms. What is `known` is worked out anyway, so only a uniform factor is taken from it.

    A subtraction stays whole, since its sides often nearly cancel.
    """

    def splits(value: Expression) -> bool:
        scaled = value.op == "multiply" and not all(operand in by_path for operand in value.operands)
        return value in by_path and (scaled or (value.op in ("add", "multiply") and value not in known))

    found: dict[Expression, list[Term]] = {}
    for value in in_order(amounts, lambda value: not splits(value)):
        found[value] = [Term(value, _ONE) if value in by_path else Term(_ONE, value)]
        if splits(value):
            left, right = (found[operand] for operand in value.operands)
            terms = _merged([*left, *right]) if value.op == "add" else _product(left, right)
            if len(terms) <= _MOST_TERMS:
                found[value] = terms
    return [[term for term in found[amount] if not term.coefficient.equals(0)] for amount in amounts]


def _merged(terms: Iterable[Term]) -> list[Term]:
    """Add the coefficients of like terms."""
    coefficients: dict[Expression, Expression] = {}
    for varying, coefficient in terms:
        coefficients[varying] = coefficients.get(varying, expression(0)) + coefficient
    return list(map(Term._make, coefficients.items()))


def _product(left: list[Term], right: list[Term]) -> list[Term]:
    """Multiply out. Terms that share a coefficient are added first, if that saves products on each path."""
    if not any(len(side) == 1 and side[0].varying is _ONE for side in (left, right)):
        left, right = _gathered(left), _gathered(right)
    return _merged(Term(a.varying * b.varying, a.coefficient * b.coefficient) for a in left for b in right)


def _gathered(terms: list[Term]) -> list[Term]:
    """Add the terms that have the same coefficient."""
    return [Term(*term[::-1]) for term in _merged(Term(*term[::-1]) for term in terms)]
