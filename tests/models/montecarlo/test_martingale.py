import numpy as np
from pytest import approx
from scipy import stats

from models.montecarlo.martingale import martingale


def of(prices, **more):
    return martingale(prices.sum(axis=-1), (prices**2).sum(axis=-1), prices.shape[-1], **more)


def lognormal(seed, drift=0.0, volatility=0.2, years=30, paths=1000):
    shocks = np.random.default_rng(seed).standard_normal((years, paths))
    return np.exp(np.cumsum(drift - volatility**2 / 2 + volatility * shocks, axis=0))


def test_errors_and_the_threshold_are_the_textbook_ones():
    test = of(prices := lognormal(1))
    assert test.error == approx(stats.sem(prices, axis=1))
    assert 2 * 30 * stats.t.sf(test.threshold, 999) == approx(1e-4)


def test_sound_paths_pass_and_a_risk_premium_fails():
    assert all(of(lognormal(seed)).passed for seed in range(100))
    assert not any(of(lognormal(seed, drift)).passed for seed in range(20) for drift in (0.02, -0.02))


def test_a_certain_price_is_allowed_only_the_tolerance():
    prices, expected = np.full((2, 3, 10), 0.9), np.full((2, 3), 0.9)
    assert of(prices, expected=expected).passed
    prices[1, 2] = 0.9001
    assert (of(prices, expected=expected).passed, of(prices, expected=expected).worst) == (False, (1, 2))
    assert of(prices, expected=expected, tolerance=1e-3).passed
