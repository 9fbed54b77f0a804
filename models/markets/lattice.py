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
_LAYERS = 7


class Transition(NamedTuple):
    """The price at a node of a claim on the next date is Σ weights[node, j] × claim[first[node] + j]."""

    first: Integers
    weights: Floats


@dataclass(frozen=True)
class Layers:
    """A short second axis, for a state that moves by itself. Values are linear in it between `levels[date, layer]`."""

    levels: Floats
    mixing: list[Floats]  # [step][layer, next layer]

    @classmethod
    def fitted(cls, state: Floats) -> "Layers":
        """To a sample of the state's paths, as [date, path]."""
        low, high = np.quantile(state, [0.002, 0.998], axis=1)
        layers = cls(np.linspace(low, np.maximum(high, low * (1 + 1e-6) + 1e-12), _LAYERS, axis=1), [])
        for step in range(len(state) - 1):
            layers.mixing.append(layers.means(step, state[step], layers._shares(step + 1, state[step + 1])))
        return layers

    def locate(self, date: int, state: Floats) -> tuple[Integers, Floats]:
        """The layer below each state, and how far it is towards the next."""
        place = np.interp(state, self.levels[date], np.arange(_LAYERS))
        below = np.minimum(place.astype(np.int64), _LAYERS - 2)
        return below, place - below

    def means(self, date: int, state: Floats, sample: Floats) -> Floats:
        """The mean of `sample[path, ...]` at each layer, by least squares. An empty layer follows its neighbours."""
        shares, steps = self._shares(date, state), np.diff(np.eye(_LAYERS), axis=0)
        return np.linalg.solve(shares.T @ shares + 1e-3 * steps.T @ steps, shares.T @ sample).astype(float)

    def _shares(self, date: int, state: Floats) -> Floats:
        below, part = self.locate(date, state)
        return np.maximum(1 - np.abs((below + part)[:, None] - np.arange(_LAYERS)), 0)


@dataclass(frozen=True)
class Lattice:
    """Rising fund levels for each date, and transitions as [layer][step]. With no `layers` there is just one."""

    nodes: list[Floats]
    transitions: list[list[Transition]]
    layers: Layers | None = None


def band_width(neighbours: float) -> int:
    """The smallest band that holds a node and so many neighbours on each side."""
    return int(np.ceil((2 * np.ceil(neighbours) + 1) / BAND_MULTIPLE)) * BAND_MULTIPLE


def tilted(weights: Floats, ratio: Floats, total: Floats | float = 1.0) -> Floats:
    """Lean `weights[..., j]` so that they price a bond at `total` and the fund, whose growth is `ratio`, exactly."""
    weights = weights / weights.sum(-1, keepdims=True)
    mean = (weights * ratio).sum(-1, keepdims=True)
    variance = (weights * (ratio - mean) ** 2).sum(-1, keepdims=True)
    return weights * (total + (1 - total * mean) * (ratio - mean) / variance)
