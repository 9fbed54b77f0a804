"""Dimensional analysis of a step: which of a contract's states are amounts of money, prices, or pure numbers."""

from typing import NamedTuple

import numpy as np

from kernels.arrays import Floats
from kernels.compiler.expressions import CONSTANT, STATE, Expression, in_order
from kernels.compiler.program import Program
from models.projection.step import ACCOUNT, Step, state_name

_KEEP_DIMENSION = ("add", "subtract", "minimum", "maximum", "where", "assumed", "absolute", "floor", "remainder")
_CHOICES = ("minimum", "maximum", "where", "assumed")


class Dimensions(NamedTuple):
    """The states that vary by path and matter to some payment, at the step's start."""

    money: list[Expression]
    numbers: list[Expression]
    prices: dict[str | None, list[Expression]]  # past levels of each price that is read; None is the fund's
    latest_prices: dict[Expression, str | None]  # those that are renewed in every step, and so say nothing new


def dimensions(step: Step) -> Dimensions:
    """Sort the contract's own states by what flows into them and what they flow into."""
    payments = [part for event in step.events for part in (event.amount, event.expense)]
    program = Program(step.states, (ACCOUNT,), records=(*payments, *(event.chance for event in step.events)))
    graph = step.specification.contract.graph
    names = [name for state in graph.states if (name := state_name(state.name)) in program.path_states]
    read = [*[None] * bool(graph.symbols("unit_price")), *graph.indices]
    sources = {name: _sources(step.states[name].next) for name in names}
    prices = {
        asset: [
            name
            for name in names
            if price_of(step, asset, True) in sources[name] or price_of(step, asset) in sources[name]
        ]
        for asset in read
    }
    latest = {
        step.opening(name): asset
        for asset, held in prices.items()
        for name in held
        if price_of(step, asset, True) in sources[name] and step.opening(name) not in sources[name]
    }
    others = [name for name in names if not any(name in held for held in prices.values())]
    powers = _powers_of_money(step, program, others)
    return Dimensions(
        [step.opening(name) for name, power in zip(others, powers, strict=True) if power > 0.5],
        [step.opening(name) for name, power in zip(others, powers, strict=True) if power <= 0.5],
        {
            asset: [step.opening(name) for name in held if step.opening(name) not in latest]
            for asset, held in prices.items()
        },
        latest,
    )


def price_of(step: Step, asset: str | None, at_end: bool = False) -> Expression:
    """Return an asset's index, or with no asset the fund's price."""
    return step.market.index(asset, at_end) if asset else step.market.unit_price(at_end)


def _sources(value: Expression) -> set[Expression]:
    """Return all that a value may simply be equal to."""
    reached = in_order([value], lambda part: part.op not in _CHOICES)
    return set(reached) - {part.operands[0] for part in reached if part.op == "where"}


def _powers_of_money(step: Step, program: Program, names: list[str]) -> Floats:
    """Return the power of money in each state, by least squares on all that must have the same dimension.

    A power is a vector: so much of each state's unknown power, and last a known part. Values that are the same on every
    path fit any dimension in a sum, and have none in a product.
    """
    closing = [step.states[name].next for name in names]
    amounts = [event.amount for event in step.events]
    outputs = [*closing, *amounts, *(event.chance for event in step.events)]
    by_path, (*unknowns, money) = program.by_path(outputs), np.eye(len(names) + 1)
    leaves = dict(zip(names, unknowns, strict=True)) | {ACCOUNT: money}
    powers: dict[Expression, Floats] = {}
    zero = [0 * money]  # the equations, each of which must come to this
    for value in (value for value in in_order(outputs) if value in by_path):
        own = [powers.get(operand, zero[0]) for operand in value.operands]
        like = [powers[operand] for operand in value.operands[value.op == "where" :] if operand in powers]
        if value.op in (*_KEEP_DIMENSION, "less", "less_equal", "equal"):
            zero += [like[0] - other for other in like[1:]]
        if value.op == STATE:
            powers[value] = leaves.get(value.data, zero[0])
        elif value.op in ("multiply", "divide"):
            powers[value] = own[0] + own[1] * (1 if value.op == "multiply" else -1)
        elif value.op == "sqrt" or (value.op == "power" and value.operands[1].op == CONSTANT):
            powers[value] = own[0] * (0.5 if value.op == "sqrt" else value.operands[1].data)
        elif like or value.op not in _KEEP_DIMENSION:
            powers[value] = like[0] if value.op in _KEEP_DIMENSION else zero[0]
    zero += [powers[amount] - money for amount in amounts if amount in powers]
    zero += [powers[value] - own for value, own in zip(closing, unknowns, strict=True) if value in powers]
    equations = np.array(zero)
    return np.linalg.lstsq(equations[:, :-1], -equations[:, -1])[0].astype(float)
