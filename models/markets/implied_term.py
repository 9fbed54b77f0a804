"""An asset's own volatility, solved from a quote that also holds the volatility of interest rates."""

import math

import numpy as np

from models.bases.short_rates import CoxIngersollRoss, HullWhite, RandomRates
from models.errors import InputError
from models.markets.black import time_value


def own_volatility(quote: float, term: float, rates: RandomRates | None, rate_correlation: float, key: str) -> float:
    """Return the volatility at which the at-the-money-forward option of this term has the Black volatility `quote`.

    Raise `InputError`, naming the asset's `key`, if there is none.
    """
    if rates is None:
        return quote
    if isinstance(rates, HullWhite):
        found = _under_hull_white(quote, term, rates, rate_correlation)
    else:
        found = _under_cir(quote, term, rates)
    if found is None:
        raise InputError(
            f"{key}.implied_volatility: no volatility reprices {quote:.2%} at an implied_term of {term:g} years,"
            " because these interest rates alone make the option dearer than that; check the quote, or lower the"
            " rates' volatility"
        )
    return found


def _under_hull_white(quote: float, term: float, rates: HullWhite, correlation: float) -> float | None:
    """Return the larger root of the quadratic that sets Black's variance to the quote's, if it is not negative."""
    years = np.array(term)
    half_slope = correlation * float(rates.covariance_with_integral(years)) / term
    discriminant = half_slope**2 + quote**2 - float(rates.deflator_variance(years)) / term
    root = math.sqrt(discriminant) - half_slope if discriminant >= 0 else -1.0
    return root if root >= 0 else None


def _under_cir(quote: float, term: float, rates: CoxIngersollRoss) -> float | None:
    """Return the volatility that matches the option's price, which Lewis's Fourier integral gives."""
    from scipy.optimize import brentq

    # With u = tan(angle) / 2, the integral's du / (u² + 1/4) is 2 d(angle).
    nodes, weights = np.polynomial.legendre.leggauss(512)
    u = np.tan((nodes + 1) * np.pi / 4) / 2
    bond = float(rates.price(np.array(term), rates.start))
    from_rates = np.exp(rates.log_laplace_transform(0.5 - 1j * u, term) - (0.5 - 1j * u) * math.log(bond)).real
    quoted = float(time_value(np.array(1.0), quote * math.sqrt(term)))

    def excess(volatility: float) -> float:
        return 1 - float(weights @ (from_rates * np.exp(-(u**2 + 0.25) * volatility**2 * term / 2))) / 2 - quoted

    return None if excess(0) > 0 else float(brentq(excess, 0, quote + 1e-3))
