"""The coarse shape of a Brownian path: its moves between fixed dates, and the Sobol dimensions that set them."""

from functools import cache

import numpy as np

from kernels.arrays import Floats, Integers

# In years. They do not follow the book, so neither does a path. Moves within and beyond them are left to chance.
_DATES = np.array([0, 0.25, 0.5, 1, 1.5, 2, 2.5, *range(3, 24), *range(24, 36, 2), *range(36, 61, 4)])
_USUAL_WAIT = 6.0  # years, for a payment
_MOST_ASSETS = 64
_FACTORS = [0, "rate", *range(1, _MOST_ASSETS), *(("carbon", stock) for stock in range(_MOST_ASSETS))]
_FACTOR_DECAY = 0.75  # how fast importance falls along the factors, against 1 along a factor's components


def edges(steps_per_year: int) -> Integers:
    """The dates, in whole steps."""
    return np.unique((_DATES * steps_per_year).astype(np.int64))


@cache
def components(steps_per_year: int) -> Floats:
    """Turns standard normals into the sums of the steps' normals between the edges, as [span, component].

    They are the path's principal components, with nearer dates counting for more, so a few explain most of a value.
    """
    dates = edges(steps_per_year)
    lengths = np.diff(dates)
    levels = np.tri(len(lengths)) * np.sqrt(lengths)
    weights = lengths * np.exp(-dates[1:] / steps_per_year / _USUAL_WAIT)
    vectors = np.linalg.eigh(levels.T * weights @ levels).eigenvectors[:, ::-1]
    # A library may return either sign, so each is made to start upwards.
    starts = (np.abs(vectors) > 1e-3).argmax(axis=0)
    return np.sqrt(lengths)[:, None] * vectors * np.sign(vectors[starts, np.arange(len(lengths))])


@cache
def dimensions() -> dict[object, list[int]]:
    """Of each factor's components. Sobol's first dimensions are the most even together, so they go to what counts most.

    Numbered factors are a market's own. One that is not listed has no skeleton.
    """
    order = np.outer(np.arange(1, len(_FACTORS) + 1) ** _FACTOR_DECAY, np.arange(1, len(_DATES)))
    ranks = order.argsort(axis=None, kind="stable").argsort().reshape(order.shape)
    return dict(zip(_FACTORS, ranks.tolist(), strict=True))
