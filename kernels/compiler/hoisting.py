"""Keep a costly function of states that change only at events, such as a declared rate's monthly growth, as a state."""

import functools
import operator
from collections.abc import Mapping

from kernels.compiler.expressions import (
    BY_ROW,
    CONSTANT,
    EVENT,
    STATE,
    Expression,
    expression,
    in_order,
    node,
    substituted,
    where,
)
from kernels.compiler.program import Program, State

_COSTLY = ("power", "exp", "log")


def hoisted(states: Mapping[str, State], outputs: list[Expression]) -> tuple[dict[str, State], list[Expression]]:
    """Return more states and the same outputs, which then work out such functions only in steps with an event."""
    closing = [state.next for state in states.values()]
    events = [value for value in in_order(closing) if value.op == EVENT]
    usual = substituted(closing, dict.fromkeys(events, expression(0)))
    steady = {value for name, value in zip(states, usual, strict=True) if (value.op, value.data) == (STATE, name)}
    ordered, fixed = in_order([*closing, *outputs]), set(steady)
    for value in ordered:
        if value.op in (CONSTANT, BY_ROW) or (value.operands and value.op != "call" and fixed >= set(value.operands)):
            fixed.add(value)
    by_path = Program(states, records=tuple(outputs)).by_path(ordered)
    costly = [value for value in ordered if value.op in _COSTLY and value in fixed and value in by_path]

    kept = {value: node(STATE, (), f"hoisted:{place}", value.bounds) for place, value in enumerate(costly)}
    first = substituted(costly, {leaf: states[leaf.data].opening for leaf in steady})
    afresh = substituted(costly, {leaf: states[leaf.data].next for leaf in steady})
    changes = functools.reduce(operator.or_, events, expression(0))
    more = dict(states)
    for old, opening, new in zip(kept.values(), first, afresh, strict=True):
        more[old.data] = State(opening, where(changes, new, old))
    found = substituted([*(state.next for state in more.values()), *outputs], kept)
    closed = {name: State(state.opening, value) for (name, state), value in zip(more.items(), found, strict=False)}
    return closed, found[len(more) :]
