"""This module samples chi-square variables that are smooth in their parameters, to keep common random numbers.

Samplers that use rejection, or mix a Poisson with a gamma, give different paths at the smallest change of parameter.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammainccinv, gammaincinv, ndtr

from kernels.arrays import Floats
from models.montecarlo.randomness import Draws

_NORMAL_LIMIT = 8.5  # in standard deviations; quantiles are tabulated up to here


class Noise(NamedTuple):
    """A `Noise` holds the random numbers that one step of a squared Bessel process consumes, for each path."""

    along: Floats  # the Brownian step, a standard normal
    across: Floats  # a second, independent standard normal
    wait: Floats  # the time to a Poisson process's first event: exponential with mean 2


def noises(draws: Draws, factor: object, steps_per_year: int) -> Iterator[Noise]:
    """Yield the random numbers of one step of a squared Bessel process after another, without end."""
    brownian = draws.brownian_steps(factor, steps_per_year)
    sources = brownian, draws.normal_steps((factor, "across")), draws.uniform_steps((factor, "wait"))
    return (Noise(along, across, -2 * np.log1p(-uniform)) for along, across, uniform in zip(*sources, strict=True))


def noncentral_without_freedom(noncentrality: Floats, noise: Noise) -> Floats:
    """Return a sample of the noncentral chi-square distribution with zero degrees of freedom.

    The distribution is a Poisson mixture. The sample is 0 if the Poisson process's first event comes after the
    noncentrality; otherwise it has two degrees of freedom, and the noncentrality that remains after that event.
    """
    left = noncentrality - noise.wait
    return np.where(left > 0, (np.sqrt(np.maximum(left, 0)) + noise.along) ** 2 + noise.across**2, 0.0)


def central(freedom: float, normal: Floats) -> Floats:
    """Return the chi-square quantiles, of `freedom` degrees, at the probabilities of these standard normals."""
    if freedom <= 0:
        return np.zeros_like(normal)
    return np.exp(_log_quantiles(freedom)(normal.clip(-_NORMAL_LIMIT, _NORMAL_LIMIT)))


@lru_cache(maxsize=256)
def _log_quantiles(freedom: float) -> Callable[[Floats], Floats]:
    """Return a monotone interpolant from a standard normal to the logarithm of the matching chi-square quantile."""
    from scipy.interpolate import PchipInterpolator

    normal = np.linspace(-_NORMAL_LIMIT, _NORMAL_LIMIT, 1701)
    gamma = np.where(normal < 0, gammaincinv(freedom / 2, ndtr(normal)), gammainccinv(freedom / 2, ndtr(-normal)))
    return PchipInterpolator(normal, np.log(np.maximum(2 * gamma, 1e-300)))
