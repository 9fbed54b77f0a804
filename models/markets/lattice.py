"""A fund's one-step law, as weights between fund levels."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kernels.arrays import Floats, Integers
from kernels.grid import BAND_MULTIPLE

# A sum over nodes integrates a smooth function against a bell curve to rounding while the nodes are closer than
# its standard deviation. The spacing is set by the interpolation of positions between nodes.
SPACING = 0.7  # standard deviations of one step
BAND_REACH = 5.2  # standard deviations of one step
GRID_REACH = 5.0  # standard deviations since today


class Transition(NamedTuple):
    """The price at a node of a claim on the next date is Σ weights[node, j] × claim[first[node] + j]."""

    first: Integers
    weights: Floats


@dataclass(frozen=True)
class Lattice:
    """Rising fund levels for each date, and a transition for each step."""

    nodes: list[Floats]
    transitions: list[Transition]


def band_width(neighbours: float) -> int:
    """The smallest band that holds a node and so many neighbours on each side."""
    return int(np.ceil((2 * np.ceil(neighbours) + 1) / BAND_MULTIPLE)) * BAND_MULTIPLE


def tilted(weights: Floats, ratio: Floats, total: Floats | float = 1.0) -> Floats:
    """Lean `weights[..., j]` so that they price a bond at `total` and the fund, whose growth is `ratio`, exactly."""
    weights = weights / weights.sum(-1, keepdims=True)
    mean = (weights * ratio).sum(-1, keepdims=True)
    variance = (weights * (ratio - mean) ** 2).sum(-1, keepdims=True)
    leaned: Floats = weights * (total + (1 - total * mean) * (ratio - mean) / variance)
    return leaned
