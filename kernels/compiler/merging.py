"""Run variants of a program in one pass, so that whatever they have in common is worked out once."""

from collections.abc import Callable
from dataclasses import replace

from kernels.compiler.expressions import CONSTANT, STATE, Expression, in_order, node, substituted
from kernels.compiler.program import Program, State


def merged(main: Program, variant: Program, suffix: str, differs: Callable[[Expression], bool]) -> Program:
    """Return the main program with a variant's sums and totals after its own.

    The `suffix` ends the names of the variant's totals, of each input that `differs`, and of the states they move.
    """
    outputs = [*variant.sums, *variant.totals.values(), variant.fault]
    ordered = in_order([*outputs, *(part for state in variant.states.values() for part in state)])
    leaves, moved = [value for value in ordered if not value.operands and value.op != CONSTANT], set[str]()
    while True:
        own = (leaf for leaf in leaves if (leaf.data in moved if leaf.op == STATE else differs(leaf)))
        renamed = {leaf: node(leaf.op, (), leaf.data + suffix, leaf.bounds) for leaf in own}
        states = {name: State(*substituted(state, renamed)) for name, state in variant.states.items()}
        if not (more := {name for name, state in states.items() if not _same(state, main.states.get(name))} - moved):
            break
        moved |= more
    *amounts, fault = substituted(outputs, renamed)
    totals = zip(variant.totals, amounts[len(variant.sums) :], strict=True)
    return replace(
        main,
        states={**main.states, **{name + suffix: state for name, state in states.items() if name in moved}},
        sums=(*main.sums, *amounts[: len(variant.sums)]),
        totals={**main.totals, **{name + suffix: amount for name, amount in totals}},
        fault=main.fault | fault,
    )


def _same(state: State, other: State | None) -> bool:
    return other is not None and state.opening is other.opening and state.next is other.next
