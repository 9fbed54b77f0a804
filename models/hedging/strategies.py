"""The fixed strategies, each of which takes its position in a fund straight from the ledger."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from kernels.arrays import Floats
from models.hedging.ledger import Holding

RISK_NEUTRAL, STATIC_SURVIVORS = "risk_neutral", "static_survivors"


class Strategy(NamedTuple):
    """A rule for the position in each fund, as [step, path] or [step, 1]."""

    position: Callable[[Holding], Floats]
    overlay: Callable[[Holding], Floats] | None = None  # the part beyond the policyholders' units, which costs to trade
    holds_bonds: bool = False
    # If the stock market's numéraire is the benchmark: the value that savings make the position up to.
    savings: Literal["today's", "reserve"] | None = None


def delta_beyond_units(held: Holding) -> Floats:
    """Return the part of the delta that the policyholders' own units do not cover."""
    return held.delta - held.units


_NOTHING = Strategy(lambda held: np.zeros_like(held.first_delta))
STRATEGIES = {
    "none": _NOTHING,
    "units": Strategy(lambda held: held.units),
    "static": Strategy(
        lambda held: held.first_delta, lambda held: held.first_delta - held.first_units, savings="today's"
    ),
    STATIC_SURVIVORS: Strategy(lambda held: held.surviving_delta, lambda held: held.surviving_delta - held.units),
    "dynamic": Strategy(lambda held: held.delta, delta_beyond_units, savings="reserve"),
    "dynamic_rates": Strategy(lambda held: held.delta, delta_beyond_units, holds_bonds=True, savings="reserve"),
    RISK_NEUTRAL: _NOTHING,  # this keeps its place: it is `dynamic` at other prices, and has a pass of its own
}
UNDER_A_PROGRAMME = Strategy(lambda held: held.units, savings="reserve")
