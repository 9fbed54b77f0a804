"""Evaluate expressions in NumPy, in double precision."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from kernels.arrays import Floats
from kernels.compiler.expressions import CONDITIONS, CONSTANT, STATE, Expression, in_order
from kernels.compiler.program import Program, State
from kernels.vectors import DRAW_BITS, GOLDEN_RATIO, SCRAMBLING


class Inputs(Protocol):
    """Supplies a program's uniform inputs for some rows."""

    def value_of(self, name: str) -> Floats | float:
        """Return an input, as an array that broadcasts to [row, step]."""

    def result_of(self, function: str, argument: Floats) -> Floats:
        """Return a function of the date and of `argument[row, step]`."""


def operation(value: Expression, operands: Sequence[Any], paths: Any = None) -> Any:
    """Return the value of one operation. `paths` are the paths' numbers, which only a random draw needs."""
    match value.op:
        case "assumed":
            return operands[0]
        case "capped":
            return np.fmin(np.abs(operands[0]), 1)
        case "lookup":
            keys, values = value.data
            found = np.take(values, np.searchsorted(keys, operands[0], side="right") - 1, mode="clip")
            return np.where(np.isnan(operands[0]), np.nan, found)
        case "draw":
            bits = np.asarray(operands[0] * 2**16 + operands[1]).astype(np.uint32) + paths * np.uint32(GOLDEN_RATIO)
            for shift, multiplier in SCRAMBLING:
                bits = (bits ^ (bits >> np.uint32(shift))) * np.uint32(multiplier)
            return ((bits >> np.uint32(32 - DRAW_BITS)) + 0.5) * 2.0**-DRAW_BITS
        case op:
            result = getattr(np, op)(*operands)
            return result.astype(float) if op in CONDITIONS else result


def evaluated(outputs: Sequence[Expression], leaf: Callable[[Expression], Any], inputs: Inputs) -> list[Any]:
    """Return the outputs' values, given a function for those of the leaves."""
    found: dict[Expression, Any] = {}
    ordered = in_order(outputs)
    last_use = {operand: value for value in ordered for operand in value.operands} | dict.fromkeys(outputs)
    with np.errstate(all="ignore"):
        for value in ordered:
            operands = [found[operand] for operand in value.operands]
            if value.op == "call":
                found[value] = inputs.result_of(value.data, np.asarray(operands[0]))
            elif operands:
                found[value] = operation(value, operands)
            else:
                found[value] = np.float64(value.data) if value.op == CONSTANT else leaf(value)
            for operand in value.operands:
                if last_use[operand] is value:
                    found.pop(operand, None)  # so that its memory is used again while it is in the cache
    return [found[output] for output in outputs]


def uniform_values(outputs: Sequence[Expression], inputs: Inputs, states: Mapping[str, Floats] = {}) -> list[Any]:
    """Return outputs that are the same on every path, as arrays that broadcast to [row, step]."""
    return evaluated(
        outputs, lambda leaf: states[leaf.data] if leaf.op == STATE else inputs.value_of(leaf.data), inputs
    )


def steps_of(
    states: Mapping[str, State],
    outputs: Sequence[Expression],
    inputs: Inputs,
    steps: int,
    by_path: Callable[[str], Floats] | None = None,
    paths: range = range(1),
) -> Iterator[list[Any]]:
    """Yield the outputs of each step in turn, as arrays that broadcast to [row, path].

    `by_path` gives each input that varies by path, as [step, path].
    """
    wanted = [*outputs, *(state.next for state in states.values())]
    ordered = in_order(wanted, lambda value: value.uniform)
    uniform, varying = ([value for value in ordered if value.uniform == kind] for kind in (True, False))
    known = [np.atleast_2d(array) for array in uniform_values(uniform, inputs)]
    found = {value: array for value, array in zip(uniform, known, strict=True) if array.shape[1] == 1}
    by_step = {value: array.T[:, :, None] for value, array in zip(uniform, known, strict=True) if value not in found}
    if by_path:
        by_step |= {value: by_path(value.data) for value in varying if value.op != STATE and not value.operands}
    current = dict(zip(states, uniform_values([state.opening for state in states.values()], inputs), strict=True))
    carried, operations = [v for v in varying if v.op == STATE], [value for value in varying if value.operands]
    numbers = np.array(paths, np.uint32)
    for step in range(steps):
        found |= {value: array[step] for value, array in by_step.items()}
        found |= {value: current[value.data] for value in carried}
        with np.errstate(all="ignore"):
            for value in operations:
                found[value] = operation(value, [found[operand] for operand in value.operands], numbers)
        yield [found[output] for output in outputs]
        current = {name: found[state.next] for name, state in states.items()}


def uniform_states(program: Program, inputs: Inputs, rows: int, steps: int) -> dict[str, Floats]:
    """Return each step's opening value of the states that are the same on every path, as [row, step]."""
    states = {name: program.states[name] for name in program.live_states if name not in program.path_states}
    if not states:
        return {}
    history = np.empty((len(states), steps + 1, rows, 1))
    for own, opening in zip(history, uniform_values([s.opening for s in states.values()], inputs), strict=True):
        own[0] = opening
    for step, values in enumerate(steps_of(states, [state.next for state in states.values()], inputs, steps), 1):
        for own, value in zip(history, values, strict=True):
            own[step] = value
    return {name: np.ascontiguousarray(own[:-1, :, 0].T) for name, own in zip(states, history, strict=True)}
