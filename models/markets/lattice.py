"""This module describes a fund's one-step distribution as transition weights on a lattice of fund levels."""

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
_LAYERS = 7


class Transition(NamedTuple):
    """A `Transition` prices a claim on the next date, at a node, as Σ weights[node, j] × claim[first[node] + j]."""

    first: Integers
    weights: Floats


@dataclass(frozen=True)
class Layers:
    """`Layers` is a lattice's short second axis, for a state variable that moves independently of the fund.

    Values are interpolated linearly in the state between `levels[date, layer]`.
    """

    levels: Floats
    mixing: list[Floats]  # the transition matrix of each step, as [layer, next layer]

    @classmethod
    def fitted(cls, state: Floats) -> "Layers":
        """Return layers that span a sample of the state's paths, given as [date, path], with fitted transitions."""
        low, high = np.quantile(state, [0.002, 0.998], axis=1)
        layers = cls(np.linspace(low, np.maximum(high, low * (1 + 1e-6) + 1e-12), _LAYERS, axis=1), [])
        for step in range(len(state) - 1):
            next_weights = layers._interpolation_weights(step + 1, state[step + 1])
            layers.mixing.append(layers.means(step, state[step], next_weights))
        return layers

    def locate(self, date: int, state: Floats) -> tuple[Integers, Floats]:
        """Return the layer below each state, and the fraction of the way from it to the next."""
        place = np.interp(state, self.levels[date], np.arange(_LAYERS))
        below = np.minimum(place.astype(np.int64), _LAYERS - 2)
        return below, place - below

    def means(self, date: int, state: Floats, sample: Floats) -> Floats:
        """Return the mean of `sample[path, ...]` conditional on the state being at each layer, by least squares.

        A small penalty on differences makes a layer with no paths follow its neighbours.
        """
        shares = self._interpolation_weights(date, state)
        steps = np.diff(np.eye(_LAYERS), axis=0)
        return np.linalg.solve(shares.T @ shares + 1e-3 * steps.T @ steps, shares.T @ sample).astype(float)

    def _interpolation_weights(self, date: int, state: Floats) -> Floats:
        """Return each path's linear interpolation weights on the layers, as [path, layer]."""
        below, part = self.locate(date, state)
        return np.maximum(1 - np.abs((below + part)[:, None] - np.arange(_LAYERS)), 0)


@dataclass(frozen=True)
class Lattice:
    """A `Lattice` holds rising fund levels for each date, and the transitions between them as [layer][step].

    Without `layers` there is just one layer.
    """

    nodes: list[Floats]
    transitions: list[list[Transition]]
    layers: Layers | None = None


def band_width(neighbours: float) -> int:
    """Return the smallest band width that the kernel accepts for a node with so many neighbours on each side."""
    return int(np.ceil((2 * np.ceil(neighbours) + 1) / BAND_MULTIPLE)) * BAND_MULTIPLE


def tilted(weights: Floats, ratio: Floats, total: Floats | float = 1.0) -> Floats:
    """Return `weights[..., j]` tilted linearly so that they price a bond at `total` and the fund exactly.

    `ratio` is the fund's growth to each node.
    """
    weights = weights / weights.sum(-1, keepdims=True)
    mean = (weights * ratio).sum(-1, keepdims=True)
    variance = (weights * (ratio - mean) ** 2).sum(-1, keepdims=True)
    return weights * (total + (1 - total * mean) * (ratio - mean) / variance)
