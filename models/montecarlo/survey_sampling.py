"""Choose a few rows to stand for many, with probability proportional to size, and weight them to known totals."""

import numpy as np

from kernels.arrays import Floats, Integers

_RIDGE = 1e-6
_WEIGHT_FACTORS = 0.1, 5.0  # the least and the most by which calibration may multiply a weight
_ROUNDS = 4


def inclusion_chances(sizes: Floats, count: int) -> Floats:
    """Return each row's chance of being among `count` chosen. It is proportional to its size, or else is 1."""
    chances = np.zeros(len(sizes))
    for _ in range(count):  # what a certain row has beyond certainty goes to the others
        uncertain = chances < 1
        chances[uncertain] = sizes[uncertain] / sizes[uncertain].sum() * (count - np.sum(~uncertain))
        if chances.max() <= 1:
            break
        chances = np.minimum(chances, 1)
    return chances


def systematic_sample(chances: Floats, start: float) -> Integers:
    """Return places that are spread evenly through the rows, from a uniform random `start`."""
    return np.unique(np.searchsorted(chances.cumsum()[:-1], np.arange(round(chances.sum())) + start))


def calibrated(weights: Floats, by_row: Floats, totals: Floats) -> Floats:
    """Return weights near those given, under which `by_row[row, quantity]` adds up to the `totals`.

    This is Deville and Särndal's calibration with bounds, so totals that no such weights can meet are only approached.
    The first quantity is the size, and is positive.
    """
    scale = np.maximum(weights @ np.abs(by_row), np.abs(totals)) + 1e-300  # a rare amount may be in no sampled row
    amounts, targets = by_row / scale, totals / scale
    shares, found = amounts / amounts[:, :1], weights
    for _ in range(_ROUNDS):
        normal = (found[:, None] * amounts).T @ shares + _RIDGE * np.eye(len(totals))
        factors = 1 + shares @ np.linalg.solve(normal, targets - found @ amounts)
        found = np.clip(found * factors, *np.outer(_WEIGHT_FACTORS, weights))
    return found
