"""Find the moves in a history of prices that are more likely faults of the data than events in the market."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from kernels.arrays import Floats

_DEVIATIONS = 5  # robust standard deviations, beyond which a large move is suspect
_SMALLEST_SPLIT = np.log(1.4)  # three for two, less an ordinary move
_SMALLEST_SPIKE = np.log(1.25)
_MOST_NAMED = 3
_MAD_TO_DEVIATION = 1.4826  # for a normal distribution


def jump_warnings(name: str, dates: NDArray[np.datetime64], years: Floats, levels: Floats) -> Iterator[str]:
    """Yield a warning that dates each of the largest splits, changes of unit and single wild prices in a series."""
    returns, root_periods = np.diff(np.log(levels)), np.sqrt(np.diff(years))
    yearly = returns / root_periods
    unusual = np.abs(yearly) > _DEVIATIONS * _MAD_TO_DEVIATION * np.median(np.abs(yearly - np.median(yearly)))
    large = unusual & (np.abs(returns) > _SMALLEST_SPIKE)
    undone = np.append(large[:-1] & large[1:] & (np.abs(returns[:-1] + returns[1:]) < np.abs(returns[:-1]) / 3), False)
    undoing = np.append(False, undone[:-1])
    suspects = np.flatnonzero((undone | (unusual & (np.abs(returns) > _SMALLEST_SPLIT))) & ~undoing)
    for period in sorted(suspects[np.argsort(-np.abs(returns[suspects]))][:_MOST_NAMED]):
        factor = np.exp(abs(returns[period]))
        move = (
            f"{name} {'rises' if returns[period] > 0 else 'falls'} by a factor of {factor:.3g} on {dates[period + 1]}"
        )
        if undone[period]:
            yield f"{move} and comes straight back, like a single wrong price. Correct it, or empty its cell."
        else:
            cause = "a change of unit" if factor > 50 else "a share split or a change of unit"
            yield f"{move}, like {cause}. It counts as a true move, so adjust the earlier prices if it was none."
    if len(suspects) > _MOST_NAMED:
        yield f"{name} has {len(suspects) - _MOST_NAMED:,} more such moves, which are smaller."
