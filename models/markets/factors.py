"""The independent Brownian motions that drive a stock market. A loading is a volatility on one of them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from kernels.arrays import Floats
from models.bases.short_rates import HullWhite
from models.montecarlo.randomness import Draws


@dataclass(frozen=True)
class Factors:
    """Says which Brownian motion each loading is on: numbered ones, and last the short rate's if `rates` is given."""

    rates: HullWhite | None = None

    def motions(
        self, count: int, draws: Draws, steps_per_year: int, substeps: int = 1, shares: Sequence[float] = (1.0,)
    ) -> list[Iterator[Floats]]:
        """Return the standard normal increments of `count` motions, one at a time and without end.

        Each step has so many equal `substeps`, and each of those is cut into these `shares`.
        """
        numbered = range(count - 1 if self.rates else count)
        motions: dict[object, Iterator[Floats]] = {
            n: draws.brownian_steps(n, steps_per_year * substeps) for n in numbered
        }
        if self.rates:
            whole_steps = self.rates.brownian_steps(draws, steps_per_year)
            motions["rate"] = _bridged(whole_steps, [1 / substeps] * substeps, draws, "rate's substeps")
        return [_bridged(motion, shares, draws, name) for name, motion in motions.items()]

    def on_rate(self, loadings: Floats) -> Floats:
        """Return the loading on the short rate's motion, from loadings whose first axis is the factors."""
        return loadings[-1] if self.rates else np.zeros_like(loadings[-1])

    def extended(self, loadings: Floats, extra: float = 0.0) -> Floats:
        """Return the loadings with `extra` on one more numbered motion, along their last axis."""
        return np.insert(loadings, loadings.shape[-1] - bool(self.rates), extra, axis=-1)


def _bridged(steps: Iterator[Floats], shares: Sequence[float], draws: Draws, name: object) -> Iterator[Floats]:
    """Split each standard normal increment along a Brownian bridge, into parts that last these shares of its step.

    The parts are standard normal too. They move continuously with the shares, also when a last one appears.
    """
    bridges = [draws.normal_steps(("bridge", name, part)) for part in range(len(shares) - 1)]
    for rest in steps:
        left = 1.0
        for share, normals in zip(shares, bridges, strict=False):
            part = math.sqrt(share / left) * rest + math.sqrt(1 - share / left) * next(normals)
            yield part
            rest = (math.sqrt(left) * rest - math.sqrt(share) * part) / math.sqrt(left - share)
            left -= share
        yield rest
