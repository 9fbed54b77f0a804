"""What a hedging method says of a block, and the strategies that are made of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from kernels.arrays import Floats
from models.markets.base import RealPaths


@dataclass(frozen=True)
class Ledger:
    """Totals over a block's rows, as [step, path]. Payments are in savings units; a position lasts the step."""

    paths: RealPaths
    expenses: Floats  # at the step's start
    benefits: Floats  # at its end
    units: Floats
    delta: Floats
    first_delta: Floats  # [step, 1]: today's delta of the rows that have not reached their term

    @classmethod
    def empty(cls, paths: RealPaths) -> Self:
        steps, width = paths.fund[1:].shape
        expenses, benefits, units, delta = np.zeros((4, steps, width))
        return cls(paths, expenses, benefits, units, delta, np.zeros((steps, 1)))


STRATEGIES: dict[str, Callable[[Ledger], Floats]] = {
    "none": lambda ledger: np.zeros_like(ledger.first_delta),
    "units": lambda ledger: ledger.units,
    "static": lambda ledger: ledger.first_delta,
    "dynamic": lambda ledger: ledger.delta,
}
