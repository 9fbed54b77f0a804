"""What one pass through a book, along real-world paths, finds."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from kernels.arrays import Floats
from models.hedging.capital import CapitalPaths
from models.hedging.running_cost import RunningCost


@dataclass(frozen=True)
class Outcome:
    """The whole book's costs on some paths."""

    cost: Floats  # [strategy, line, path]
    trading_cost: Floats  # the part of it that is paid for trades
    opening_position: Floats  # [fund]: today's dynamic hedge
    capital: tuple[CapitalPaths, ...]  # if asked for: as it is, and then were today's value one standard error lower
    running_cost: RunningCost  # it has no years unless `[risk]` asked for them

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        """Join blocks of paths, in order."""
        return cls(
            np.concatenate([part.cost for part in parts], axis=2),
            np.concatenate([part.trading_cost for part in parts], axis=2),
            parts[0].opening_position,
            tuple(CapitalPaths.joined(list(blocks)) for blocks in zip(*(part.capital for part in parts), strict=True)),
            RunningCost.joined([part.running_cost for part in parts]),
        )
