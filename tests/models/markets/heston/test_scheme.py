import numpy as np
import pytest
from pytest import approx

from models.markets.heston.fourier import FourierPrices
from models.markets.heston.process import Heston
from models.markets.heston.scheme import VarianceStep, step_shares
from support.heston import ANDERSEN, DAX_2002, TYPICAL, calls_under_scheme

NORMAL = np.linspace(-9, 9, 20_001)
CHANCE = np.exp(-(NORMAL**2) / 2) / np.exp(-(NORMAL**2) / 2).sum()
STARTS = np.array([[0], [1e-5], [1e-3], [0.04], [1.5]])
MODELS = [ANDERSEN, TYPICAL, DAX_2002, ANDERSEN | {"speed": 1e-3}, TYPICAL | {"volatility": 1e-3}]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("h", [1 / 48, 1e-5])
def test_a_step_has_the_exact_mean_and_variance(model, h):
    step = VarianceStep(Heston(**model), h, STARTS, NORMAL)
    start, kept, speed, mean = STARTS[:, 0], np.exp(-model["speed"] * h), model["speed"], model["mean"]
    expected = mean + (start - mean) * kept
    variance = model["volatility"] ** 2 / speed * (1 - kept) * (start * kept + mean * (1 - kept) / 2)
    assert step.end @ CHANCE == approx(expected, rel=1e-5)
    assert (step.end - expected[:, None]) ** 2 @ CHANCE == approx(variance, rel=1e-4)
    assert step.integral @ CHANCE == approx(mean * h + (start - mean) * (1 - kept) / speed, rel=1e-5)
    assert step.shock**2 @ CHANCE == approx(step.integral @ CHANCE, rel=1e-4)


@pytest.mark.parametrize("model", [*MODELS, TYPICAL | {"volatility": 0.0}])
@pytest.mark.parametrize("loading", [-4, -0.9, 0, 1.5])
def test_prices_are_martingales_over_a_step(model, loading):
    step = VarianceStep(Heston(**model), 1 / 48, STARTS, NORMAL)
    assert np.exp(step.log_martingale(loading)) @ CHANCE == approx(1, abs=1e-7)


@pytest.mark.parametrize(("model", "years"), [(ANDERSEN, 10), (ANDERSEN, 1), (TYPICAL, 10), (DAX_2002, 2)])
def test_the_bias_is_under_five_basis_points_of_the_account(model, years):
    heston, strikes = Heston(**model), np.array([0.6, 0.7, 1, 1.4])
    lengths = [share / 12 for share in step_shares(heston, 1 / 12)] * 12 * years
    exact = FourierPrices(heston, np.array([years]), np.zeros(1)).call(strikes, np.zeros(4, int))
    assert calls_under_scheme(heston, lengths, strikes) == approx(exact, abs=5e-4)
