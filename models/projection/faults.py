"""Find where a contract gave a verb an amount that cannot be, and say so."""

from typing import Any

import numpy as np

from kernels.compiler.interpreter import steps_of
from models.contracts.graph import VERBS
from models.errors import InputError
from models.markets.paths import MarketPaths
from models.projection.expected_lives import undeflated
from models.projection.inputs import PathInputs, RowInputs
from models.projection.schedule import Schedule
from models.projection.specification import Specification
from models.projection.step import step_of


def raise_first_fault(row: Schedule, market: MarketPaths[Any]) -> None:
    """Follow one row in NumPy, and raise `InputError` at its first invalid argument where lives are left.

    The compiled code only says that there is one. If there is none here, it was single precision's or rounding's.
    """
    flows, states = undeflated(step_of(Specification.of(row)))
    arguments = [
        (event.action, key, value, reached.times(1))
        for event, reached, _ in flows.cohorts
        if event.action.verb != "show"
        for key, value in event.action.arguments.items()
    ]
    outputs = [output for *_, value, lives in arguments for output in (value, lives)]
    inputs, by_path = RowInputs(row, market.purpose), PathInputs(row, market)
    for number, found in enumerate(steps_of(states, outputs, inputs, row.timeline.steps, by_path, market.paths)):
        for (action, key, *_), value, lives in zip(arguments, found[::2], found[1::2], strict=True):
            values, lives = (np.broadcast_to(array, (1, len(market.paths)))[0] for array in (value, lives))
            negative = (values < 0) & (key == VERBS[action.verb].not_negative)
            for path in np.flatnonzero((negative | ~np.isfinite(values)) & (lives > 0))[:1]:
                raise InputError(
                    f"{action.file}, line {action.line}: for policy {row.book.policy_id[0]!r} in step {number + 1}"
                    f" ({market.purpose} path {market.paths[path] + 1}), the {key} of {action.verb} is"
                    f" {_complaint(values[path])}"
                )


def _complaint(value: float) -> str:
    if np.isnan(value):
        return "not a number (NaN); look for 0 / 0, or the log or root of a negative, and guard it with where(...)"
    if np.isinf(value):
        return "too large to compute; look for a division by zero, or a long term with a steep growth or interest rate"
    return f"{value:.6g}, but cannot be negative; keep it at 0 or above with maximum(..., 0)"
