"""This module values the two-period market's asset for each investor, and finds its pricing measures.

Equations are numbered as in Florig and Gossner, section 4.1 and appendix 1.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import softmax

from kernels.arrays import Floats
from models.studies.equilibrium import PriceEffect

_LARGEST_TILT = 1e12


def investor_values(effect: PriceEffect) -> dict[str, Floats]:
    """Return what a unit is worth to each investor after its own costs, in each of three ways."""
    growth = effect.economy.distribution.growth
    own_costs = np.array([investor.cost for investor in effect.economy.investors]) / growth
    flawed = effect.with_costs.price - own_costs
    return {
        "flawed": flawed,  # (16): the observed price already reflects the market's costs
        "corrected": flawed + effect.average_cost / growth,  # (18): to first order
        "correct": effect.without_costs.price - own_costs,  # (15)
    }


def pricing_measures(effect: PriceEffect) -> dict[str, Floats]:
    """Return three sets of risk-neutral probabilities for the economy's payoffs, each NaN where none exists."""
    economy = effect.economy
    payoffs, probabilities, growth = np.array(economy.payoffs), np.array(economy.probabilities), 1 + economy.rate
    forward = growth * effect.with_costs.price
    return {
        "with_costs": esscher_transform(payoffs, probabilities, forward),  # (28)
        "without_costs": esscher_transform(payoffs, probabilities, growth * effect.without_costs.price),  # (29)
        "net": esscher_transform(payoffs - effect.average_cost, probabilities, forward),
    }


def esscher_transform(payoffs: Floats, probabilities: Floats, mean: float) -> Floats:
    """Return the probabilities of least relative entropy under which the payoffs have this mean, or NaN if none do.

    With more than two payoffs many measures give the same price. This one is also that of an investor with constant
    absolute risk aversion, whose marginal utility is exponential in the payoff.
    """
    possible = probabilities > 0
    gains = (payoffs[possible] - mean) / np.ptp(payoffs[possible])

    def tilted(tilt: float) -> Floats:
        """Return the possible payoffs' probabilities, reweighted by exp(tilt × gain)."""
        return np.asarray(softmax(np.log(probabilities[possible]) + tilt * gains))

    if not tilted(-_LARGEST_TILT) @ gains < 0 < tilted(_LARGEST_TILT) @ gains:
        return np.full(len(payoffs), np.nan)
    measure = np.zeros(len(payoffs))
    tilt = brentq(lambda tilt: float(tilted(tilt) @ gains), -_LARGEST_TILT, _LARGEST_TILT, maxiter=500)
    measure[possible] = tilted(tilt)
    return measure
