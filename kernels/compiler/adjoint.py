"""Reverse-mode differentiation of a repeated step. A step's adjoint is a program too, which runs backwards."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from kernels.compiler.bounds import FINITE
from kernels.compiler.expressions import (
    BY_PATH,
    BY_STEP,
    CONDITIONS,
    STATE,
    Expression,
    assumed,
    expression,
    in_order,
    log,
    node,
    substituted,
    total,
    where,
)
from kernels.compiler.program import Program, State

RECORDED = "~"  # starts the name under which the backward sweep reads a forward state, and sorts after all others
Test = Callable[[Expression], bool]


class Sweeps(NamedTuple):
    """The two programs of a differentiation."""

    forward: Program  # records the states that `backward` reads, in the order of its last inputs by path
    backward: Program  # its finals are the derivatives in the opening values of `Adjoint.moving_states`


def dependents(ordered: Sequence[Expression], is_source: Test) -> set[Expression]:
    """Return the sources among some expressions, and all that depend on them. Operands must come first."""
    found: set[Expression] = set()
    for value in ordered:
        if is_source(value) or any(operand in found for operand in value.operands):
            found.add(value)
    return found


@dataclass(frozen=True, eq=False)
class Adjoint:
    """The derivatives of an objective, summed over all steps, in a step's parameters and its opening states.

    A parameter is an input, or a call of a function that the inputs supply. Conditions, `floor`, `remainder` and tables
    count as constants, so the derivative misses any jump that they make: see `kernels.compiler.jumps`.
    """

    states: Mapping[str, State]
    objective: Expression
    is_parameter: Test
    is_random: Test = lambda _: False  # an input that has a continuous law, given the step's opening states

    @cached_property
    def primal(self) -> Program:
        """Return the program whose one total is that of the objective."""
        return Program(self.states, totals={"objective": self.objective})

    @cached_property
    def outputs(self) -> list[Expression]:
        """Return the objective, and the next values of the states that it depends on."""
        return [self.objective, *(self.states[name].next for name in self.primal.live_states)]

    @cached_property
    def moving_states(self) -> list[str]:
        """Return the names of the states that depend on some parameter."""
        live = {name: self.states[name] for name in self.primal.live_states}
        ordered, moving = in_order(value for state in live.values() for value in state), list[str]()
        while True:
            active = self._active(ordered, moving)
            if (found := [name for name, state in live.items() if not active.isdisjoint(state)]) == moving:
                return moving
            moving = found

    def active(self, ordered: Sequence[Expression]) -> set[Expression]:
        """Return those of the expressions that depend on some parameter. Operands must come first."""
        return self._active(ordered, self.moving_states)

    def _active(self, ordered: Sequence[Expression], moving: list[str]) -> set[Expression]:
        return dependents(ordered, lambda one: one.data in moving if one.op == STATE else self.is_parameter(one))

    @cached_property
    def _adjoints(self) -> dict[Expression, Expression]:
        """Return the derivative in each active expression, of this step's objective and all later steps'."""
        ordered = in_order(self.outputs)
        active, random = self.active(ordered), dependents(ordered, self.is_random)
        found = {self.objective: expression(1)}
        for name in self.moving_states:
            closing = self.states[name].next
            found[closing] = found.get(closing, expression(0)) + node(STATE, (), _adjoint_name(name), FINITE)
        for value in reversed(ordered):
            if value in found and value in active and value.operands and not self.is_parameter(value):
                shares = _shares(value, found[value], ties=value not in random)
                for operand, share in zip(value.operands, shares, strict=False):
                    if operand in active and operand.op not in CONDITIONS:
                        found[operand] = found.get(operand, expression(0)) + share
        return found

    @cached_property
    def gradient(self) -> dict[Expression, Expression]:
        """Return the derivative in one step's value of each parameter, as an expression for the backward sweep."""
        return {value: found for value, found in self._adjoints.items() if self.is_parameter(value)}

    def sweeps(self, sums: Sequence[Expression]) -> Sweeps:
        """Return the programs whose backward sweep adds up these functions of the `gradient` over the paths."""
        openings = [
            total(found for value, found in self._adjoints.items() if value.op == STATE and value.data == name)
            for name in self.moving_states
        ]
        carried = [value for value in in_order([*openings, *sums]) if value.op == STATE and value.data in self.states]
        kinds = {value: BY_PATH if value.data in self.primal.path_states else BY_STEP for value in carried}
        as_inputs = {value: node(kind, (), RECORDED + value.data, value.bounds) for value, kind in kinds.items()}
        outputs = substituted([*openings, *sums], as_inputs)
        names = tuple(map(_adjoint_name, self.moving_states))
        states = {name: State(expression(0), value) for name, value in zip(names, outputs, strict=False)}
        backward = Program(states, names, tuple(outputs[len(names) :]))
        by_name = {RECORDED + value.data: value for value in carried}
        records = tuple(by_name[name] for name in backward.path_inputs if name in by_name)
        return Sweeps(Program(self.states, records=records), backward)


def _adjoint_name(state: str) -> str:
    return f"adjoint of {state}"


def _shares(value: Expression, adjoint: Expression, *, ties: bool) -> Iterator[Expression]:
    """Yield what an operation adds to each operand's adjoint. With `ties`, a kink has the mean of its two slopes."""
    first, last = value.operands[0], value.operands[-1]

    def guarded(share: Expression, *, always: bool = False) -> Expression:
        """Return 0 where the adjoint is 0, since the side of a `where` that is not taken may be infinite or NaN."""
        return share if share.bounds.finite and not always else assumed(where(abs(adjoint) <= 0, 0, share), FINITE)

    match value.op:
        case "add" | "assumed":
            yield from (adjoint, adjoint)
        case "subtract":
            yield from (adjoint, -adjoint)
        case "multiply":
            yield from (guarded(adjoint * last), guarded(adjoint * first))
        case "divide":  # the second may overflow in single precision, whatever its bounds
            yield from (guarded(adjoint / last), guarded(-(adjoint / last) * value, always=True))
        case "power":
            yield guarded(adjoint * last * first ** (last - 1))
            yield guarded(adjoint * where(first > 0, value * log(first), 0))
        case "exp":
            yield guarded(adjoint * value)
        case "log":
            yield guarded(adjoint / first)
        case "sqrt":
            yield guarded(adjoint / (2 * value))
        case "absolute":
            yield where(first > 0, adjoint, where(first < 0, -adjoint, 0))
        case "where":
            yield from (expression(0), where(first, adjoint, 0), where(first, 0, adjoint))
        case "minimum" | "maximum":
            takes_first, takes_last = (first < last, last < first)[:: 1 if value.op == "minimum" else -1]
            yield where(takes_first, adjoint, where(takes_last, 0, adjoint * 0.5) if ties else 0)
            yield where(takes_first, 0, where(takes_last, adjoint, adjoint * 0.5) if ties else adjoint)
