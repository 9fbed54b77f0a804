"""Random numbers that depend on what they are for, never on who draws them or in which order."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from kernels.arrays import Floats
from kernels.contract import LANES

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
    """

    seed: int
    purpose: str
    paths: range

    def normals(self, factor: object, steps: int) -> Floats:
        return self._side_by_side([stream.standard_normal((steps, PATH_TILE)) for stream in self._streams(factor)])

    def uniforms(self, factor: object, steps: int) -> Floats:
        return self._side_by_side([stream.random((steps, PATH_TILE)) for stream in self._streams(factor)])

    def normal_steps(self, factor: object) -> Iterator[Floats]:
        """The same numbers as `normals`, a step at a time and without end."""
        return self._steps(factor, np.random.Generator.standard_normal)

    def uniform_steps(self, factor: object) -> Iterator[Floats]:
        return self._steps(factor, np.random.Generator.random)

    def _steps(self, factor: object, draw: Callable[..., Floats]) -> Iterator[Floats]:
        streams = self._streams(factor)
        while True:
            yield from self._side_by_side([draw(stream, (_STEPS_AT_ONCE, PATH_TILE)) for stream in streams])

    def _streams(self, factor: object) -> list[np.random.Generator]:
        return [generator(self.seed, self.purpose, factor, first) for first in self.paths[::PATH_TILE]]

    def _side_by_side(self, tiles: list[Floats]) -> Floats:
        return np.ascontiguousarray(np.hstack(tiles)[:, : len(self.paths)])
