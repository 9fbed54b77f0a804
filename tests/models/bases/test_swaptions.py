import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

from models.bases.curve import Curve
from models.bases.short_rates import HullWhite
from models.bases.swaptions import Swaptions


@pytest.mark.parametrize("spots", [(0.01, 0.04), (-0.008, -0.002), (0.0, 0.0)])
@pytest.mark.parametrize(("speed", "volatility"), [(0.02, 0.008), (1e-6, 0.02), (1.5, 0.05)])
def test_jamshidians_prices_agree_with_integrating_the_payoff(spots, speed, volatility):
    curve, rates = Curve(np.array([1.0, 30]), np.array(spots)), HullWhite(speed=speed, volatility=volatility)
    expiries, tenors = np.array([0.25, 5, 30]), np.array([1.0, 10, 30])
    normal, expected = np.linspace(-12, 12, 24_001), []
    for expiry, tenor in zip(expiries, tenors, strict=True):
        years = np.arange(1, tenor + 1)
        today, forward = curve.discount(expiry), curve.discount(expiry + years) / curve.discount(expiry)
        spread = volatility * np.sqrt(-np.expm1(-2 * speed * expiry) / (2 * speed)) * -np.expm1(-speed * years) / speed
        bonds = forward * np.exp(-np.outer(normal, spread) - spread**2 / 2)
        swap = 1 - bonds[:, -1] - (1 - forward[-1]) / forward.sum() * bonds.sum(axis=1)
        expected.append(today * np.trapezoid(np.maximum(swap, 0) * norm.pdf(normal), normal))
    assert Swaptions.at_the_money(expiries, tenors, curve).prices(rates) == approx(expected, rel=1e-5)


def test_without_mean_reversion_the_normal_volatility_is_nearly_the_short_rates():
    swaptions = Swaptions.at_the_money(np.array([2.0]), np.array([5.0]), Curve.flat(0.0))
    assert swaptions.prices(HullWhite(speed=0, volatility=0.007)) / swaptions.vega == approx(0.007, rel=1e-3)
