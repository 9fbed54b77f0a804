"""Random bits from a key and a counter, which need no state and so can be drawn in any order."""

import numpy as np

from kernels.arrays import Keys
from kernels.jit import inlined, kernel

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@inlined
def _splitmix(key: np.uint64, counter: int) -> np.uint64:
    """Return the bits at this place in SplitMix64's stream from the key."""
    bits = key + np.uint64(counter) * _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def counter_uniform(key: np.uint64, life: int, path: int) -> float:
    """Return the uniform number in [0, 1) that belongs to one life of a row on one path."""
    return float(np.int64(_splitmix(_splitmix(key, life), path) >> np.uint64(11))) * 2.0**-53


@kernel
def fill_streams(keys: Keys, out: Keys) -> None:
    """Fill `out[key, place]` with the start of each key's stream."""
    for row, key in enumerate(keys):
        for place in range(out.shape[1]):
            out[row, place] = _splitmix(key, place)
