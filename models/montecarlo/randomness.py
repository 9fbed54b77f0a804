"""This module draws random numbers that depend only on their purpose, never on the worker or the order of work."""

import hashlib
import itertools
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from kernels.arrays import Floats
from kernels.moments import BATCHES
from kernels.packs import LANES
from models.montecarlo import brownian_pca, sobol
from models.time import Timeline

PATH_TILE = LANES  # blocks of paths start at multiples of this, and each tile has its own stream
_STEPS_AT_ONCE = 8
_MOTIONS_KEPT = ("rate", *range(11))  # a market of more factors would only keep replacing them
_NUMBERS_KEPT = 2_000_000  # of each


def stable_key(*identity: object) -> int:
    """Return a 64-bit hash of the arguments that is the same in every process and on every machine."""
    return int.from_bytes(hashlib.blake2b("\0".join(map(str, identity)).encode(), digest_size=8).digest(), "little")


def generator(*identity: object) -> np.random.Generator:
    """Return a counter-based random generator whose stream is determined by the arguments."""
    return np.random.Generator(np.random.Philox(key=stable_key(*identity)))


@dataclass(frozen=True)
class Draws:
    """`Draws` supplies the random numbers of a range of paths, as arrays [step, path].

    A path's numbers do not depend on the block that holds it, and asking for more steps leaves the earlier ones as they
    were. Paths are independent, except for the Brownian motions of a valuation. There each batch of paths is a
    scrambled Sobol sequence: each path keeps its exact distribution, and only the batches are independent.
    """

    seed: int
    purpose: str
    paths: range
    _coarse_paths: dict[object, Floats] = field(default_factory=dict, init=False, repr=False, compare=False)

    def brownian(self, factor: object, timeline: Timeline) -> Floats:
        """Return the increments of a risk factor's Brownian motion, scaled to be standard normal."""
        found = np.empty((timeline.steps, len(self.paths)))
        for row, step in zip(found, self.brownian_steps(factor, timeline.steps_per_year), strict=False):
            row[:] = step
        return found

    def brownian_steps(self, factor: object, steps_per_year: int) -> Iterator[Floats]:
        """Yield the same numbers as `brownian`, a step at a time and without end. They are read-only."""
        drawn = 0
        if factor in _MOTIONS_KEPT:
            kept = _first_steps(self, factor, steps_per_year)
            yield from kept
            drawn = kept.most
        yield from itertools.islice(self._fresh_steps(factor, steps_per_year), drawn, None)

    def _fresh_steps(self, factor: object, steps_per_year: int) -> Iterator[Floats]:
        """Draw the increments of `brownian_steps`."""
        streams = self._streams(factor)
        if self.purpose == "valuation" and factor in brownian_pca.dimensions():
            lengths = np.diff(brownian_pca.edges(steps_per_year))
            for length, total in zip(lengths, self._coarse_path(factor, steps_per_year), strict=True):
                # A Brownian bridge: normals shifted equally to reach a sum have their exact law given that sum.
                steps = np.hstack([stream.standard_normal((length, PATH_TILE)) for stream in streams])
                steps += (total - steps.sum(axis=0)) / length
                yield from steps[:, : len(self.paths)]
        yield from self._steps(streams, np.random.Generator.standard_normal)

    def normals(self, factor: object, steps: int) -> Floats:
        """Return pseudo-random standard normals, which are independent between paths even in a valuation."""
        return self._join_tiles([stream.standard_normal((steps, PATH_TILE)) for stream in self._streams(factor)])

    def uniforms(self, factor: object, steps: int) -> Floats:
        """Return pseudo-random numbers that are uniform between 0 and 1."""
        return self._join_tiles([stream.random((steps, PATH_TILE)) for stream in self._streams(factor)])

    def normal_steps(self, factor: object) -> Iterator[Floats]:
        """Yield the same numbers as `normals`, a step at a time and without end."""
        return self._steps(self._streams(factor), np.random.Generator.standard_normal)

    def uniform_steps(self, factor: object) -> Iterator[Floats]:
        """Yield the same numbers as `uniforms`, a step at a time and without end."""
        return self._steps(self._streams(factor), np.random.Generator.random)

    def _coarse_path(self, factor: object, steps_per_year: int) -> Floats:
        """Return the Brownian increments between the fixed dates, from scrambled Sobol points, as [span, path].

        The paths are padded to whole tiles. The result is cached because funds share their risk factors.
        """
        if (key := (factor, steps_per_year)) not in self._coarse_paths:
            components = brownian_pca.components(steps_per_year)
            dimensions = brownian_pca.dimensions()[factor]
            shape = len(components), sobol.KEYS, 1, BATCHES
            keys = generator(self.seed, "scrambling", factor).integers(2**64, size=shape, dtype=np.uint64)
            points = np.add.outer(self.paths[::PATH_TILE], range(0, PATH_TILE, BATCHES)) // BATCHES
            digits = sobol.digits(dimensions[: len(components)], points.ravel())
            normals = ndtri(sobol.fractions(sobol.scrambled(digits[:, :, None], keys.swapaxes(0, 1))))
            # A tile at a time, since a product's rounding may depend on its width.
            tiles = normals.reshape(len(components), -1, PATH_TILE).swapaxes(0, 1)
            self._coarse_paths[key] = np.hstack([components @ tile for tile in tiles])
        return self._coarse_paths[key]

    def _steps(self, streams: list[np.random.Generator], draw: Callable[..., Floats]) -> Iterator[Floats]:
        """Yield one step's numbers for all paths after another, drawing several steps at once from each stream."""
        while True:
            yield from self._join_tiles([draw(stream, (_STEPS_AT_ONCE, PATH_TILE)) for stream in streams])

    def _streams(self, factor: object) -> list[np.random.Generator]:
        """Return a risk factor's generators, one for each tile of paths."""
        return [generator(self.seed, self.purpose, factor, first) for first in self.paths[::PATH_TILE]]

    def _join_tiles(self, tiles: list[Floats]) -> Floats:
        """Join the tiles' numbers into one array [step, path], dropping the padding of the last tile."""
        return np.ascontiguousarray(np.hstack(tiles)[:, : len(self.paths)])


class _KeptSteps:
    """The first steps of an endless stream, each drawn when it is first wanted and then kept."""

    def __init__(self, stream: Iterator[Floats], most: int) -> None:
        self.most = most
        self._stream, self._steps, self._drawing = stream, list[Floats](), threading.Lock()

    def __iter__(self) -> Iterator[Floats]:
        for step in range(self.most):
            with self._drawing:
                if step == len(self._steps):
                    self._draw()
            yield self._steps[step]

    def _draw(self) -> None:
        try:
            self._steps.append(next(self._stream))
        except BaseException:
            _first_steps.cache_clear()  # an interrupted stream cannot go on
            raise
        self._steps[-1].flags.writeable = False


@lru_cache(maxsize=len(_MOTIONS_KEPT))
def _first_steps(draws: Draws, factor: object, steps_per_year: int) -> _KeptSteps:
    """Return the start of a Brownian motion. It is kept, since every fund, block of rows and stress needs the same."""
    return _KeptSteps(draws._fresh_steps(factor, steps_per_year), _NUMBERS_KEPT // max(len(draws.paths), PATH_TILE))
