"""Chi-square numbers that move smoothly with their parameters, so that two runs stay on the same paths.

Samplers that reject, or mix a Poisson with a gamma, lose that at the smallest change.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammainccinv, gammaincinv, ndtr

from kernels.arrays import Floats
from models.montecarlo.randomness import Draws

_REACH = 8.5  # standard deviations


class Noise(NamedTuple):
    """What one step of a squared Bessel process consumes."""

    along: Floats
    across: Floats
    wait: Floats  # exponential with mean 2


def noises(draws: Draws, factor: object, steps_per_year: int) -> Iterator[Noise]:
    brownian = draws.brownian_steps(factor, steps_per_year)
    sources = brownian, draws.normal_steps((factor, "across")), draws.uniform_steps((factor, "wait"))
    return (Noise(along, across, -2 * np.log1p(-uniform)) for along, across, uniform in zip(*sources, strict=True))


def noncentral_without_freedom(noncentrality: Floats, noise: Noise) -> Floats:
    """With no degree of freedom: 0 if a Poisson stream's first event comes too late, or else two degrees from there."""
    left = noncentrality - noise.wait
    return np.where(left > 0, (np.sqrt(np.maximum(left, 0)) + noise.along) ** 2 + noise.across**2, 0.0)


def central(freedom: float, normal: Floats) -> Floats:
    """The quantile that matches a normal number's."""
    if freedom <= 0:
        return np.zeros_like(normal)
    return np.exp(_log_quantiles(freedom)(normal.clip(-_REACH, _REACH)))


@lru_cache(maxsize=256)
def _log_quantiles(freedom: float) -> Callable[[Floats], Floats]:
    from scipy.interpolate import PchipInterpolator

    normal = np.linspace(-_REACH, _REACH, 1701)
    gamma = np.where(normal < 0, gammaincinv(freedom / 2, ndtr(normal)), gammainccinv(freedom / 2, ndtr(-normal)))
    return PchipInterpolator(normal, np.log(np.maximum(2 * gamma, 1e-300)))
