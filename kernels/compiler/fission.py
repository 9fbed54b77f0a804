"""Loop fission: cut a step into several short loops over the lanes.

A processor looks only about a hundred instructions ahead. In one long chain of arithmetic it waits for each result,
whereas in short loops it works on several iterations at once.
"""

from collections.abc import Container
from typing import NamedTuple

from kernels.compiler.expressions import STATE, Expression, in_order
from kernels.compiler.program import Outputs

_LONGEST_CHAIN = 38  # cycles
_CYCLES_AN_OPERATION = 0.6  # a step with many operations beside its longest chain keeps the processor busy anyway
_LATENCIES = {"assumed": 0, "where": 1, "absolute": 1, "minimum": 2, "maximum": 2, "capped": 2}
_LATENCIES |= {"divide": 18, "sqrt": 20, "remainder": 35, "exp": 70, "log": 70, "power": 150}
_USUAL_LATENCY = 4
_MOST_LOOPS = 12
_Users = dict[Expression, list[Expression]]  # of each operation, with operands first


class Loops(NamedTuple):
    """Which loop does what. Leaves belong to no loop: each loads those that it needs."""

    operations: list[list[Expression]]  # for each loop, in order
    loop_of: dict[Expression, int]
    state_stores: dict[str, int]  # for each state, the loop that writes its new value

    @classmethod
    def of(cls, outputs: Outputs, uniforms: Container[Expression]) -> "Loops":
        """Give each operation to a loop by its place in the longest chain through it."""
        ordered = in_order(outputs.flat(), uniforms.__contains__)
        users: _Users = {value: [] for value in ordered if value.operands and value not in uniforms}
        for value in users:
            for operand in users.keys() & value.operands:
                users[operand].append(value)
        count, earliest, loop_of = _earliest_and_latest(users)
        _hand_over_less(loop_of, earliest, users, set(outputs.states.values()))
        loop_of |= {product: loop_of[user] for product, user in _fused(users).items()}
        # A state is overwritten in place, so only once every reader of its old value has had it.
        states = outputs.states.items()
        last_read = {value.data: count - 1 for name, value in states if value.op == STATE and value.data != name}
        for value, loop in loop_of.items():
            for name in (operand.data for operand in value.operands if operand.op == STATE):
                last_read[name] = max(last_read.get(name, 0), loop)
        stores = {name: max(loop_of.get(value, count - 1), last_read.get(name, 0)) for name, value in states}
        return cls([[value for value in users if loop_of[value] == loop] for loop in range(count)], loop_of, stores)


def _fused(users: _Users) -> dict[Expression, Expression]:
    """Return the products that become part of a multiply-add, each with its sum."""
    products = (value for value in users if value.op == "multiply" and len(users[value]) == 1)
    return {product: user for product in products if (user := users[product][0]).op in ("add", "subtract")}


def _earliest_and_latest(users: _Users) -> tuple[int, dict[Expression, int], dict[Expression, int]]:
    """Return the number of loops, and the first and the last in which each operation lengthens no chain."""
    ready, due, fused = dict[Expression, int](), dict[Expression, int](), _fused(users)
    latency = {value: 0 if value in fused else _LATENCIES.get(value.op, _USUAL_LATENCY) for value in users}
    for value in users:
        ready[value] = max(ready.get(operand, 0) for operand in value.operands) + latency[value]
    longest = max(ready.values(), default=0)
    for value in reversed(users):
        due[value] = min((due[user] - latency[user] for user in users[value]), default=longest)
    count = min(int(longest / max(_LONGEST_CHAIN, _CYCLES_AN_OPERATION * len(users))) + 1, _MOST_LOOPS)
    earliest, latest = ({value: times[value] * count // (longest + 1) for value in users} for times in (ready, due))
    return count, earliest, latest


def _hand_over_less(
    loop_of: dict[Expression, int], earliest: dict[Expression, int], users: _Users, stored: set[Expression]
) -> None:
    """Move operations to earlier loops, unless more values would then go through memory. The `stored` do anyway."""

    def handed_over(values: set[Expression]) -> int:
        return sum(any(loop_of[user] > loop_of[value] for user in users[value]) for value in values - stored)

    for value, latest in loop_of.items():
        operands = users.keys() & value.operands
        before = handed_over(touched := {value, *operands})
        loop_of[value] = max([earliest[value], *map(loop_of.__getitem__, operands)])
        if handed_over(touched) > before:
            loop_of[value] = latest
