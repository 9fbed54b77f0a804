"""This module builds a Brownian path's increments between fixed dates from their principal components.

It also assigns a Sobol dimension to each component of each risk factor.
"""

from functools import cache

import numpy as np

from kernels.arrays import Floats, Integers

# The dates, in years, at which Sobol points set the path. They do not depend on the book, so neither does a path.
# Between and beyond them, the path comes from pseudo-random numbers.
_DATES = np.array([0, 0.25, 0.5, 1, 1.5, 2, 2.5, *range(3, 24), *range(24, 36, 2), *range(36, 61, 4)])
_PAYMENT_HORIZON = 6.0  # the typical years until a payment, by which the components are weighted
_MOST_ASSETS = 64
_FACTORS = [0, "rate", *range(1, _MOST_ASSETS), *(("carbon", stock) for stock in range(_MOST_ASSETS))]
_FACTOR_DECAY = 0.75  # how fast importance falls along the factors, against 1 along a factor's components


def edges(steps_per_year: int) -> Integers:
    """Return the fixed dates that bound the spans of the coarse path, in whole steps."""
    return np.unique((_DATES * steps_per_year).astype(np.int64))


@cache
def components(steps_per_year: int) -> Floats:
    """Return the matrix [span, component] that turns independent normals into the path's increment over each span.

    An increment is the sum of the span's standard normal steps. The columns are the path's principal components, with
    nearer dates weighted more heavily, so that the first few explain most of a value's variance.
    """
    dates = edges(steps_per_year)
    lengths = np.diff(dates)
    levels = np.tri(len(lengths)) * np.sqrt(lengths)
    weights = lengths * np.exp(-dates[1:] / steps_per_year / _PAYMENT_HORIZON)
    vectors = np.linalg.eigh(levels.T * weights @ levels).eigenvectors[:, ::-1]
    # A library may return either sign, so each is made to start upwards.
    starts = (np.abs(vectors) > 1e-3).argmax(axis=0)
    return np.sqrt(lengths)[:, None] * vectors * np.sign(vectors[starts, np.arange(len(lengths))])


@cache
def dimensions() -> dict[object, list[int]]:
    """Return, for each risk factor, the Sobol dimensions of its principal components.

    Sobol's first dimensions are the most uniform jointly, so they go to the most important components. Numbered factors
    are a market's own. A factor that is not listed is simulated with pseudo-random numbers alone.
    """
    order = np.outer(np.arange(1, len(_FACTORS) + 1) ** _FACTOR_DECAY, np.arange(1, len(_DATES)))
    ranks = order.argsort(axis=None, kind="stable").argsort().reshape(order.shape)
    return dict(zip(_FACTORS, ranks.tolist(), strict=True))
