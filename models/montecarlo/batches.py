"""The batches into which a valuation's paths fall. Path p belongs to batch p modulo `BATCHES`."""

import math

import numpy as np

from kernels.arrays import Floats, Integers
from kernels.moments import BATCHES


def batch_sizes(paths: int) -> Integers:
    """Return how many of the paths fall in each batch."""
    return paths // BATCHES + (np.arange(BATCHES) < paths % BATCHES)


def deviation_scale(paths: int) -> float:
    """Return the factor on batches' sums of errors that makes their squares add up to the variance of the mean."""
    batches = min(paths, BATCHES)
    return math.sqrt(batches / max(batches - 1, 1)) / max(paths, 1)


def deviations_of(sums: Floats, paths: int) -> Floats:
    """Turn `sums[batch, ...]` into their mean over the paths, followed by what each batch adds to its error."""
    mean = sums.sum(axis=0) / paths
    return np.concatenate([mean[None], (sums - np.multiply.outer(batch_sizes(paths), mean)) * deviation_scale(paths)])


def sums_by_batch(samples: Floats) -> Floats:
    """Add up `samples[..., path]` over each batch's paths."""
    padded = np.pad(samples, [(0, 0)] * (samples.ndim - 1) + [(0, -samples.shape[-1] % BATCHES)])
    return padded.reshape(*samples.shape[:-1], -1, BATCHES).sum(axis=-2)
