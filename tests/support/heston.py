"""Heston markets for the tests, and the scheme's own option prices, found without sampling."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import ndtr

from models.markets.heston.scheme import VarianceStep

ANDERSEN = {"start": 0.04, "mean": 0.04, "speed": 0.5, "volatility": 1.0, "correlation": -0.9}
TYPICAL = {"start": 0.025, "mean": 0.045, "speed": 1.2, "volatility": 0.45, "correlation": -0.75}
DAX_2002 = {"start": 0.1912, "mean": 0.0746, "speed": 15.56, "volatility": 3.295, "correlation": -0.512}


def calls_under_scheme(model, step_lengths, strikes):
    """Return the call prices that infinitely many of the scheme's paths would give.

    The scheme is a Markov chain in the variance, so its characteristic function rolls back over a grid of variances by
    quadrature. Lewis's integral then gives the prices.
    """
    roots = np.append(0, np.geomspace(2e-3, 3, 90))
    normal = np.linspace(-7, 7, 401)
    chance = np.exp(-(normal**2) / 2) / np.exp(-(normal**2) / 2).sum()
    variance = model.expected_variance(sum(step_lengths))
    nodes, weights = np.polynomial.legendre.leggauss(96)
    reach = 40 / np.sqrt(variance)
    u, du = reach * ((nodes + 1) / 2) ** 2, reach * weights * (nodes + 1) / 2
    square, basis = u**2 + 0.25, CubicSpline(roots, np.eye(len(roots)))

    transitions = {}
    for h in set(step_lengths):
        step = VarianceStep(model, h, roots[:, None] ** 2, normal)
        shock = step.log_martingale(model.correlation)[:, None] * (0.5 + 1j * u[:, None])
        rest = (1 - model.correlation**2) * step.integral[:, None] * square[:, None] / 2
        transitions[h] = ((np.exp(shock - rest) * chance) @ basis(np.sqrt(step.end).clip(max=3))).swapaxes(0, 1).copy()
    function = np.ones((len(u), len(roots), 1), complex)
    for h in reversed(step_lengths):
        function = transitions[h] @ function
    gap = np.exp(-square * variance / 2) - function[..., 0] @ basis(np.sqrt(model.start))

    log_strike, deviation = np.log(strikes), np.sqrt(variance)
    black = ndtr(deviation / 2 - log_strike / deviation) - strikes * ndtr(-deviation / 2 - log_strike / deviation)
    integral = (np.exp(-1j * np.outer(log_strike, u)) * gap).real @ (du / square)
    return black + np.sqrt(strikes) / np.pi * integral


def two_assets(heston, **equity):
    """Return a market in which equity has Heston's variance, and property follows it."""
    assets = [
        {"name": "equity", "excess_return": 0.04, "volatility": 0.17, "heston": heston, **equity},
        {"name": "property", "excess_return": 0.02, "volatility": 0.12},
    ]
    return {"model": "stocks", "correlation": [[1, 0.6], [0.6, 1]], "assets": assets}
