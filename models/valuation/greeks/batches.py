"""Greeks are carried as sums over each batch of paths, which add up over paths and rows and still give an error."""

import numpy as np

from kernels.arrays import Floats
from kernels.moments import BATCHES
from models.montecarlo.batches import batch_sizes
from models.montecarlo.estimates import Tally


def exact_sums(values: Floats) -> Floats:
    """Return exact figures in the form of batch sums, by repeating each along a new last axis of batches."""
    return np.repeat(values[..., None], BATCHES, axis=-1)


def replicates(sums: Floats, paths: int) -> Floats:
    """Replace a last axis of batch sums by the mean and its jackknife replicates.

    `paths` is the number of paths in all the batches together, or 0 for sums that come from `exact_sums`.
    """
    flat = sums.reshape(-1, BATCHES)
    if paths:
        mean = flat.sum(axis=1) / paths
        tally = Tally(mean, flat - np.outer(mean, batch_sizes(paths)), np.broadcast_to(0.0, paths))
    else:
        tally = Tally.exact(flat[:, 0])
    return tally.replicates.reshape(*sums.shape[:-1], 1 + BATCHES)
