"""Loop fission: cut a step into several short loops over the lanes.

A processor looks only about a hundred instructions ahead. In one long chain of arithmetic it waits for each result,
whereas in short loops it works on several iterations at once.
"""

import math
from collections.abc import Container
from typing import NamedTuple

from kernels.compiler.expressions import STATE, Expression, in_order
from kernels.compiler.program import Outputs

_LONGEST_CHAIN = 55  # cycles
_LATENCIES = {"assumed": 0, "where": 1, "divide": 18, "sqrt": 20, "remainder": 35, "exp": 70, "log": 70, "power": 150}
_USUAL_LATENCY = 4
_MOST_LOOPS = 12


class Loops(NamedTuple):
    """Which loop does what. Leaves belong to no loop: each loads those that it needs."""

    operations: list[list[Expression]]  # for each loop, in order
    loop_of: dict[Expression, int]
    state_stores: list[int]  # for each state, the loop that writes its new value

    @classmethod
    def of(cls, outputs: Outputs, states: list[str], uniforms: Container[Expression]) -> "Loops":
        """Give each operation to a loop by the length of the chain that leads to it."""
        ready: dict[Expression, int] = {}
        for value in in_order(outputs.flat(), uniforms.__contains__):
            if value.operands and value not in uniforms:
                operands = max(ready.get(operand, 0) for operand in value.operands)
                ready[value] = operands + _LATENCIES.get(value.op, _USUAL_LATENCY)
        longest = max(ready.values(), default=0) + 1
        count = min(math.ceil(longest / _LONGEST_CHAIN), _MOST_LOOPS)
        loop_of = {value: cycles * count // longest for value, cycles in ready.items()}
        _delay_cheaply(loop_of)
        # A state is overwritten in place, so only once every reader of its old value has had it.
        last_read = {
            value.data: count - 1
            for name, value in zip(states, outputs.states, strict=True)
            if value.op == STATE and value.data != name
        }
        for value, loop in loop_of.items():
            for name in (operand.data for operand in value.operands if operand.op == STATE):
                last_read[name] = max(last_read.get(name, 0), loop)
        stores = [
            max(loop_of.get(value, count - 1), last_read.get(name, 0))
            for name, value in zip(states, outputs.states, strict=True)
        ]
        return cls([[value for value in loop_of if loop_of[value] == loop] for loop in range(count)], loop_of, stores)


def _delay_cheaply(loop_of: dict[Expression, int]) -> None:
    """Move an operation to the first loop that uses it, if that hands over no more values from loop to loop."""
    first_use: dict[Expression, int] = {}
    for value in reversed(list(loop_of)):
        if value in first_use and not any(operand in loop_of for operand in value.operands):
            loop_of[value] = first_use[value]
        for operand in value.operands:
            first_use[operand] = min(first_use.get(operand, loop_of[value]), loop_of[value])
