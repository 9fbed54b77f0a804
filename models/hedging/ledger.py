"""What a hedging method says of a block, and the strategies that are made of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from kernels.arrays import Floats
from models.markets.base import RealPaths


class Holding(NamedTuple):
    """Positions in what hedges one fund, each held through its step: [step, path]."""

    traded: Floats  # [date, path]: its price over the numéraire
    units: Floats
    delta: Floats
    first_delta: Floats  # [step, 1]: today's delta of the rows that have not reached their term

    @classmethod
    def empty(cls, paths: RealPaths) -> Self:
        units, delta = np.zeros((2, *paths.traded[1:].shape))
        return cls(paths.traded, units, delta, np.zeros((len(paths.traded) - 1, 1)))


@dataclass(frozen=True)
class Ledger:
    """Totals over a block's rows, in savings units, as [step, path]."""

    deflator: Floats  # [date, path]: one over the numéraire
    holdings: dict[int, Holding]  # by fund
    expenses: Floats  # less premiums, at the step's start
    benefits: Floats  # at its end
    bond_gains: Floats  # over the numéraire, on the bonds that would cancel the risk of rates
    reserves: Floats | None  # the value of the contracts in force at the step's start, if it was asked for

    @classmethod
    def empty(cls, paths: dict[int, RealPaths], *, reserves: bool) -> Self:
        first = next(iter(paths.values()))
        expenses, benefits, bond_gains, values = np.zeros((4, *first.fund[1:].shape))
        holdings = {fund: Holding.empty(own) for fund, own in paths.items()}
        return cls(first.deflator, holdings, expenses, benefits, bond_gains, values if reserves else None)


class Strategy(NamedTuple):
    position: Callable[[Holding], Floats]
    holds_bonds: bool = False


STRATEGIES = {
    "none": Strategy(lambda held: np.zeros_like(held.first_delta)),
    "units": Strategy(lambda held: held.units),
    "static": Strategy(lambda held: held.first_delta),
    "dynamic": Strategy(lambda held: held.delta),
    "dynamic_rates": Strategy(lambda held: held.delta, holds_bonds=True),
}
