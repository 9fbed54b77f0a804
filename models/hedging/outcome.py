"""All that one walk through a book finds."""

from dataclasses import dataclass

from kernels.arrays import Floats
from models.hedging.capital import CapitalPaths


@dataclass(frozen=True)
class Outcome:
    cost: Floats  # [strategy, line, path]
    trading_cost: Floats  # the part of it that is paid for trades
    opening_position: Floats  # [fund]: today's dynamic hedge
    capital: tuple[CapitalPaths, ...]  # if asked for: as it is, and then were today's value one standard error lower
