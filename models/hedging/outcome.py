"""What one pass through a book, along real-world paths, finds."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from kernels.arrays import Floats
from models.hedging.capital import CapitalPaths
from models.hedging.running_cost import RunningCost


class Outcome(NamedTuple):
    """The whole book's costs on some paths. The last two axes of every array are [strategy, path]."""

    cost: Floats  # by line
    trading_cost: Floats
    # For the book and then each line that stands alone: as it is, and were today's value one standard error lower.
    capital: list[list[CapitalPaths]]
    running_cost: RunningCost  # it has no years unless `[risk]` asked for them

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Join blocks of paths, in order."""
        whole: Self = _combined(partial(np.concatenate, axis=-1), parts)
        return whole

    def with_strategy(self, place: int, other: Self) -> Self:
        """Return this outcome with the figures of one strategy taken from another outcome, which has only that one."""

        def spliced(arrays: Sequence[Floats]) -> Floats:
            own, new = arrays
            return np.concatenate([own[..., :place, :], new, own[..., place + 1 :, :]], axis=-2)

        whole: Self = _combined(spliced, [self, other])
        return whole


def _combined(combine: Callable[[Sequence[Floats]], Floats], parts: Sequence[Any]) -> Any:
    """Apply `combine` to the arrays that stand in the same place in each of some nested lists and named tuples."""
    if isinstance(parts[0], np.ndarray):
        return combine(parts)
    items = [_combined(combine, same) for same in zip(*parts, strict=True)]
    return items if isinstance(parts[0], list) else type(parts[0])(*items)
