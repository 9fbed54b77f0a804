"""Random numbers that depend on what they are for, never on who draws them or in which order."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtri

from kernels.arrays import Floats
from kernels.contract import LANES
from kernels.moments import BATCHES
from models.montecarlo import brownian_pca, sobol
from models.time import Timeline

PATH_TILE = LANES  # blocks of paths start at multiples of this, and each tile has its own stream
_STEPS_AT_ONCE = 8


def stable_key(*identity: object) -> int:
    """64 bits that are the same in every process and on every machine."""
    return int.from_bytes(hashlib.blake2b("\0".join(map(str, identity)).encode(), digest_size=8).digest(), "little")


def generator(*identity: object) -> np.random.Generator:
    return np.random.Generator(np.random.Philox(key=stable_key(*identity)))


@dataclass(frozen=True)
class Draws:
    """The random numbers of some paths, as [step, path].

    A path's numbers do not depend on the block that holds it, and more steps leave the earlier ones as they were.
    Paths are independent, but for the Brownian motions of a valuation. There each batch of paths is a scrambled Sobol
    sequence: a path alone keeps its exact law, and only the batches are independent.
    """

    seed: int
    purpose: str
    paths: range
    _skeletons: dict[object, Floats] = field(default_factory=dict, init=False, repr=False, compare=False)

    def brownian(self, factor: object, timeline: Timeline) -> Floats:
        """The steps of a Brownian motion, scaled to be standard normal."""
        found = np.empty((timeline.steps, len(self.paths)))
        for row, step in zip(found, self.brownian_steps(factor, timeline.steps_per_year), strict=False):
            row[:] = step
        return found

    def brownian_steps(self, factor: object, steps_per_year: int) -> Iterator[Floats]:
        """The same numbers as `brownian`, a step at a time and without end."""
        streams = self._streams(factor)
        if self.purpose == "valuation" and factor in brownian_pca.dimensions():
            lengths = np.diff(brownian_pca.edges(steps_per_year))
            for length, total in zip(lengths, self._skeleton(factor, steps_per_year), strict=True):
                # Independent normals, moved alike to have a given sum, have just the law that they have given that sum.
                steps = np.hstack([stream.standard_normal((length, PATH_TILE)) for stream in streams])
                steps += (total - steps.sum(axis=0)) / length
                yield from steps[:, : len(self.paths)]
        yield from self._steps(streams, np.random.Generator.standard_normal)

    def normals(self, factor: object, steps: int) -> Floats:
        """Independent between paths, for any purpose."""
        return self._side_by_side([stream.standard_normal((steps, PATH_TILE)) for stream in self._streams(factor)])

    def uniforms(self, factor: object, steps: int) -> Floats:
        return self._side_by_side([stream.random((steps, PATH_TILE)) for stream in self._streams(factor)])

    def normal_steps(self, factor: object) -> Iterator[Floats]:
        """The same numbers as `normals`, a step at a time and without end."""
        return self._steps(self._streams(factor), np.random.Generator.standard_normal)

    def uniform_steps(self, factor: object) -> Iterator[Floats]:
        return self._steps(self._streams(factor), np.random.Generator.random)

    def _skeleton(self, factor: object, steps_per_year: int) -> Floats:
        """As [span, path], for whole tiles. It is kept because funds share their factors."""
        if (key := (factor, steps_per_year)) not in self._skeletons:
            components, dimensions = brownian_pca.components(steps_per_year), brownian_pca.dimensions()[factor]
            shape = len(components), sobol.KEYS, 1, BATCHES
            keys = generator(self.seed, "scrambling", factor).integers(2**64, size=shape, dtype=np.uint64)
            points = np.add.outer(self.paths[::PATH_TILE], range(0, PATH_TILE, BATCHES)) // BATCHES
            digits = sobol.digits(dimensions[: len(components)], points.ravel())
            normals = ndtri(sobol.fractions(sobol.scrambled(digits[:, :, None], keys.swapaxes(0, 1))))
            # A tile at a time, since a product's rounding may depend on its width.
            tiles = normals.reshape(len(components), -1, PATH_TILE).swapaxes(0, 1)
            self._skeletons[key] = np.hstack([components @ tile for tile in tiles])
        return self._skeletons[key]

    def _steps(self, streams: list[np.random.Generator], draw: Callable[..., Floats]) -> Iterator[Floats]:
        while True:
            yield from self._side_by_side([draw(stream, (_STEPS_AT_ONCE, PATH_TILE)) for stream in streams])

    def _streams(self, factor: object) -> list[np.random.Generator]:
        return [generator(self.seed, self.purpose, factor, first) for first in self.paths[::PATH_TILE]]

    def _side_by_side(self, tiles: list[Floats]) -> Floats:
        return np.ascontiguousarray(np.hstack(tiles)[:, : len(self.paths)])
