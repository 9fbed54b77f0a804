"""The fixed strategies, each of which takes its position in a fund straight from the ledger."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kernels.arrays import Floats
from models.hedging.ledger import Holding


class Strategy(NamedTuple):
    """A rule for the position in each fund, as [step, path] or [step, 1]."""

    position: Callable[[Holding], Floats]
    overlay: Callable[[Holding], Floats] | None = None  # the part beyond the policyholders' units, which costs to trade
    holds_bonds: bool = False


def delta_beyond_units(held: Holding) -> Floats:
    """Return the part of the delta that the policyholders' own units do not cover."""
    return held.delta - held.units


STRATEGIES = {
    "none": Strategy(lambda held: np.zeros_like(held.first_delta)),
    "units": Strategy(lambda held: held.units),
    "static": Strategy(lambda held: held.first_delta, lambda held: held.first_delta - held.first_units),
    "dynamic": Strategy(lambda held: held.delta, delta_beyond_units),
    "dynamic_rates": Strategy(lambda held: held.delta, delta_beyond_units, holds_bonds=True),
}
