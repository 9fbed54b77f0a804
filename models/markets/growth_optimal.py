"""The growth-optimal (Kelly) portfolio of a table of growth ratios, which are given as [period, asset]."""

import numpy as np

from kernels.arrays import Floats

_MOST_ITERATIONS = 100
_CONVERGED = 1e-12  # the largest relative change that a Newton step makes to a period's growth
_QUADRATIC = 1e-3  # below this, a Newton step needs no line search


def fairness(ratios: Floats, weights: Floats) -> Floats:
    """Return each asset's mean growth against the portfolio's. Against the growth-optimal one it is at most 1."""
    return (ratios / np.maximum(ratios @ weights, 1e-300)[:, None]).mean(axis=0)


def long_only(ratios: Floats) -> Floats:
    """Return the weights of at least 0 that add up to 1 and maximise the mean log growth."""
    from scipy.optimize import minimize

    size, scale = ratios.shape[1], max(float(np.mean((ratios - 1) ** 2)), 1e-12)

    def loss(weights: Floats) -> tuple[float, Floats]:
        # This has the same optimum with no constraint on the sum, at which the weights add up to 1.
        growth = np.maximum(ratios @ weights, 1e-300)
        return (weights.sum() - 1 - np.log(growth).mean()) / scale, (1 - fairness(ratios, weights)) / scale

    options = {"ftol": 0, "gtol": 1e-12, "maxcor": 50, "maxiter": 10_000}
    found = minimize(
        loss, np.full(size, 1 / size), jac=True, method="L-BFGS-B", bounds=[(0, 2)] * size, options=options
    )  # type: ignore[call-overload]
    weights: Floats = found.x / found.x.sum()
    held = weights > 0
    polished = leveraged(ratios[:, held], weights[held])  # which makes the assets that are held fair to rounding
    if polished is not None and polished.min() >= 0:
        weights[held] = polished
    return weights


def leveraged(ratios: Floats, start: Floats | None = None) -> Floats | None:
    """Return the weights of any sign that add up to 1 and maximise the mean log growth, by Newton's method.

    Return None if growth has no maximum, which means that the table allows an arbitrage.
    """
    weights = np.full(ratios.shape[1], 1 / ratios.shape[1]) if start is None else start
    excess = ratios - ratios.mean(axis=1, keepdims=True)  # so that a step leaves the weights' sum alone
    for _ in range(_MOST_ITERATIONS):
        relative = excess / (ratios @ weights)[:, None]
        step = np.linalg.lstsq(relative, np.ones(len(ratios)), rcond=1e-9)[0]
        step -= step.mean()
        change = relative @ step
        largest = np.abs(change).max()
        if largest < _CONVERGED:
            return weights
        if change.min() > -_CONVERGED * largest:  # the step gains in some periods and loses in none
            return None
        while np.abs(change).max() > _QUADRATIC and (change.min() <= -1 or np.log1p(change).sum() <= 0):
            step, change = step / 2, change / 2
        weights = weights + step
    return None
