"""Linear combinations and hoisting change a step's graph, and none of its numbers."""

import random
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from kernels.compiler.bounds import FINITE, NOT_NEGATIVE
from kernels.compiler.expressions import BY_PATH, BY_STEP, EVENT, STATE, exp, expression, in_order, node, where
from kernels.compiler.hoisting import hoisted
from kernels.compiler.interpreter import evaluated, steps_of
from kernels.compiler.linear import combinations
from kernels.compiler.program import Program, State

X, Y, A, B = (node(kind, (), name, FINITE) for kind, name in zip([BY_PATH] * 2 + [BY_STEP] * 2, "xyab", strict=True))
RATE, LEVEL = (node(STATE, (), name, NOT_NEGATIVE) for name in ("rate", "level"))
RESET = node(EVENT, (), "reset")


def terms_of(amount, known=()):
    return combinations([amount], Program({}).by_path([amount]), known)[0]


def random_amount(choose, depth):
    if not depth:
        return choose([X, Y, A, B, expression(3)])
    left, right = (random_amount(choose, choose(range(depth))) for _ in range(2))
    return choose([left + right, left + right, left * right, left * right, left - right])


@pytest.mark.parametrize("seed", range(40))
def test_the_terms_add_up_to_the_amount_and_no_coefficient_varies_by_path(seed):
    amount, numbers = random_amount(random.Random(seed).choice, 7), np.random.default_rng(seed)
    leaves = {X: numbers.normal(size=9), Y: numbers.normal(size=9), A: 0.3, B: -1.7}
    terms = terms_of(amount)
    whole, *parts = evaluated([amount, *(part for term in terms for part in term)], leaves.get, None)
    assert sum(varying * factor for varying, factor in zip(parts[::2], parts[1::2], strict=True)) == approx(whole)
    assert all(np.ndim(factor) == 0 for factor in parts[1::2])


def test_like_terms_merge_and_a_difference_stays_whole():
    assert [term.varying for term in terms_of(A * X + B * (X + Y))] == [X, Y]
    assert [term.varying for term in terms_of(A * (X - Y))] == [X - Y]


def test_a_sum_that_is_worked_out_anyway_is_not_taken_apart():
    assert [term.varying for term in terms_of(A * (X + Y), {X + Y})] == [X + Y]


@pytest.mark.parametrize(("declared", "kept"), [(where(RESET, exp(X), RATE), 1), (RATE * exp(X), 0)])
def test_a_power_is_kept_as_a_state_only_if_its_base_changes_at_events_alone(declared, kept):
    resets, shocks = np.array([[1, 0, 0, 1, 1, 0, 0.0]]), np.random.default_rng(1).normal(size=(7, 5))
    grown = LEVEL * (1 + RATE) ** 0.25
    states = {"rate": State(expression(0.5), declared), "level": State(expression(1), grown)}
    more, (output,) = hoisted(states, [grown])
    assert len(more) == len(states) + kept
    assert any(value.op == "power" for value in in_order([output])) != bool(kept)

    rate, level = 0.5, 1.0
    steps = steps_of(more, [output], SimpleNamespace(value_of=lambda _: resets), 7, lambda _: shocks, range(5))
    for (found,), reset, shock in zip(steps, resets[0], np.exp(shocks), strict=True):
        level = level * (1 + rate) ** 0.25
        rate = (shock if reset else rate) if kept else rate * shock
        assert np.broadcast_to(found, (1, 5))[0] == approx(level, rel=1e-14)
