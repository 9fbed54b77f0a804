from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.integrate import quad, solve_ivp

from models.markets import black
from models.markets.heston.fourier import FourierPrices
from models.markets.heston.process import Heston
from support import SHARED, needs_shared
from support.heston import ANDERSEN, DAX_2002, TYPICAL

HARD = [
    ANDERSEN,
    DAX_2002,
    TYPICAL | {"start": 0.0},
    TYPICAL | {"speed": 0.1, "volatility": 1.5, "correlation": 0.8},
    TYPICAL | {"speed": 40.0, "volatility": 0.01},
]


def calls(model, term, strikes, rate_variance=0.0):
    prices = FourierPrices(Heston(**model), np.array([term]), np.array([rate_variance]))
    return prices.call(np.array(strikes, float), np.zeros(len(strikes), int))


def test_andersens_first_case():
    assert 100 * calls(ANDERSEN, 10, [0.7, 1, 1.4]) == approx([35.8497697, 13.08467014, 0.29577444], abs=1e-7)


@needs_shared
def test_the_31_published_prices():
    table = pd.read_csv(SHARED / "data/options/heston_reference_prices.csv", dtype={"price": str})
    assert len(table) == 31
    for row in table.itertuples():
        model = {"start": row.v0, "mean": row.theta, "speed": row.kappa}
        model |= {"volatility": row.vol_of_vol, "correlation": row.rho}
        forward = row.spot * np.exp((row.rate - row.dividend) * row.term)
        (call,) = forward * calls(model, row.term, [row.strike / forward])
        price = np.exp(-row.rate * row.term) * (call - (forward - row.strike) * (row.type == "put"))
        last_digit = 10.0 ** -len(row.price.partition(".")[2])
        assert price == approx(float(row.price), abs=last_digit + 1e-9 * row.spot)
        assert price == approx(row.computed_quantlib_1_44, abs=1e-9 * row.spot)


@pytest.mark.parametrize("model", HARD)
def test_the_characteristic_function_solves_its_riccati_equations(model):
    heston, u = Heston(**model), np.array([0, 0.3, 2, 9])
    power = 0.5 + 1j * u

    def slopes(_, both):
        d, drag = both[: len(u)], heston.speed - heston.correlation * heston.volatility * power
        return np.append(
            (power**2 - power + (heston.volatility * d) ** 2) / 2 - drag * d, heston.speed * heston.mean * d
        )

    d, c = solve_ivp(slopes, (0, 12), np.zeros(8, complex), "DOP853", rtol=1e-9, atol=1e-11).y[:, -1].reshape(2, -1)
    assert heston.log_characteristic(u, 12) == approx(c + d * heston.start, abs=1e-6)


@pytest.mark.parametrize("model", HARD)
@pytest.mark.parametrize("term", [1 / 12, 3, 60])
def test_tables_agree_with_adaptive_quadrature(model, term):
    heston = Heston(**model)
    strikes = np.exp(np.array([-3, -0.2, 1.5]) * np.sqrt(heston.expected_variance(term)))

    def integral(weight, part, k):
        def integrand(u):
            return part(np.exp(heston.log_characteristic(np.array(u), term))) / (u**2 + 0.25)

        edges = [0, *8.0 ** np.arange(6)]
        return sum(quad(integrand, a, b, weight=weight, wvar=k, epsabs=1e-10)[0] for a, b in pairwise(edges))

    expected = [
        1 - np.exp(k / 2) / np.pi * (integral("cos", np.real, k) + integral("sin", np.imag, k)) for k in np.log(strikes)
    ]
    assert calls(model, term, strikes) == approx(expected, abs=1e-7)


@pytest.mark.parametrize("volatility", [0.0, 1e-9])
def test_a_certain_variance_gives_blacks_formula(volatility):
    strikes, variance = np.array([0.5, 1, 2]), 0.045 * 5 - 0.02 * (1 - np.exp(-6)) / 1.2 + 0.03
    expected = np.maximum(1 - strikes, 0) + black.time_value(strikes, np.sqrt(variance))
    assert calls(TYPICAL | {"volatility": volatility}, 5, strikes, 0.03) == approx(expected, abs=1e-7)


def test_extreme_strikes_and_a_riskless_fund_have_their_limits():
    assert calls(ANDERSEN, 10, [1e-30, 1e30]) == approx([1, 0])
    assert calls(ANDERSEN, 10, []).size == 0
    riskless = FourierPrices(Heston(**ANDERSEN).scaled(0, 0), np.ones(1), np.zeros(1))
    assert riskless.call(np.array([0.9, 1, 1.1]), np.zeros(3, int)) == approx([0.1, 0, 0], abs=1e-9)


def test_strikes_of_several_terms_keep_their_order():
    prices = FourierPrices(Heston(**TYPICAL), np.array([1.0, 2, 3]), np.zeros(3))
    strikes, steps = np.array([0.8, 1.1, 1.0, 0.9]), np.array([2, 0, 2, 0])
    alone = [calls(TYPICAL, step + 1, [strike])[0] for strike, step in zip(strikes, steps, strict=True)]
    assert prices.call(strikes, steps).tolist() == alone
