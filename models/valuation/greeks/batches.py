"""Greeks are carried as sums over each batch of paths, which add up over paths and rows and still give an error."""

import numpy as np

from kernels.arrays import Floats
from kernels.moments import BATCHES
from models.montecarlo.estimates import Tally


def exact_sums(values: Floats) -> Floats:
    """Return figures that have no sampling error, as if each batch had one path."""
    return np.repeat(values[..., None], BATCHES, axis=-1)


def batch_sums(tally: Tally) -> Floats:
    """Return a tally's sums as [row, batch]."""
    return tally.excess + np.outer(tally.mean, _sizes(tally.paths)) if tally.paths else exact_sums(tally.mean)


def replicates(sums: Floats, paths: int) -> Floats:
    """Turn a last axis of sums over so many paths, or of `exact_sums` if none, into one as in `Tally.replicates`."""
    flat = sums.reshape(-1, BATCHES)
    if paths:
        mean = flat.sum(axis=1) / paths
        tally = Tally(mean, flat - np.outer(mean, _sizes(paths)), np.broadcast_to(0.0, paths))
    else:
        tally = Tally.exact(flat[:, 0])
    return tally.replicates.reshape(*sums.shape[:-1], 1 + BATCHES)


def _sizes(paths: int) -> Floats:
    return paths // BATCHES + (np.arange(BATCHES) < paths % BATCHES) * 1.0
