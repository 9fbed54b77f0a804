"""This module computes risk measures of a sample of costs, each with its standard error."""

import math
from typing import NamedTuple

import numpy as np

from kernels.arrays import Floats

LEVEL = 0.995


class Measured(NamedTuple):
    """This is an estimate and its standard error."""

    value: float
    error: float


def measures(cost: Floats, level: float = LEVEL) -> dict[str, Measured]:
    """Return the sample's mean, standard deviation, value at risk and expected shortfall, by name.

    The errors are the usual large-sample ones, so they are rough when few paths lie in the tail.
    """
    paths, deviation = len(cost), float(cost.std(ddof=1))
    value_at_risk = float(np.quantile(cost, level))
    one_error = np.sqrt(level * (1 - level) / paths)
    low, high = np.quantile(cost, np.clip([level - one_error, level + one_error], 0, 1))
    excess = np.maximum(cost - value_at_risk, 0)
    variance_error = np.std((cost - cost.mean()) ** 2) / np.sqrt(paths)
    return {
        "mean": Measured(float(cost.mean()), deviation / np.sqrt(paths)),
        "std": Measured(deviation, variance_error / (2 * deviation) if deviation else 0.0),
        "value_at_risk": Measured(value_at_risk, (high - low) / 2),
        "expected_shortfall": Measured(
            float(tail_weights(cost, level) @ cost), excess.std(ddof=1) / np.sqrt(paths) / (1 - level)
        ),
    }


def tail_weights(cost: Floats, level: float) -> Floats:
    """Return equal weights on the paths beyond the `level` quantile, adding up to 1. Ties at its edge share alike."""
    size = max(len(cost) * (1 - level), 1)
    edge = np.sort(cost)[-math.ceil(size - 1e-9)]
    beyond, at_edge = cost > edge, cost == edge
    return (beyond + at_edge * (size - beyond.sum()) / at_edge.sum()) / size


def euler_shares(cost_by_line: Floats, level: float = LEVEL) -> tuple[Floats, Floats]:
    """Return each line's mean cost over the book's tail paths, which add up to the expected shortfall, and errors."""
    total = cost_by_line.sum(axis=0)
    weights, size = tail_weights(total, level), math.ceil(len(total) * (1 - level))
    shares = cost_by_line @ weights
    # Which paths fall in the tail is random too; those at its edge show what each line stands to lose by that.
    edge = np.argsort(total)[-2 * size :][size // 2 : size * 3 // 2 + 1]
    gap = shares - cost_by_line[:, edge].mean(axis=1)
    return shares, np.sqrt(((cost_by_line - shares[:, None]) ** 2 @ weights + level * gap**2) / size)
