"""Histories drawn from known markets give those markets back, within errors that are themselves right."""

import numpy as np
import pandas as pd
import pytest

from models.studies.backtest import Backtest
from models.studies.calibration import MinimalFit, fit_minimal, fit_stocks
from models.studies.price_history import PriceHistory

HISTORIES = 300


def history(levels, frequency="ME"):
    dates = pd.date_range("1950-01-31", periods=len(levels), freq=frequency).to_numpy().astype("datetime64[D]")
    levels = levels.reshape(len(levels), -1)
    return PriceHistory("made up", tuple("AB"[: levels.shape[1]]), dates, levels)


def bessel(random, years, volatility=0.2, activity=0.05):
    levels = [1.0]
    for advance in np.diff(volatility**2 * np.exp(activity * years) / (4 * activity)):
        levels.append(advance * random.noncentral_chisquare(4, levels[-1] / advance))
    return np.array(levels)


def assert_standard_normal(scores):
    """The mean and spread of each column, to four of their own standard errors."""
    assert np.mean(scores, axis=0) == pytest.approx(0, abs=4 / HISTORIES**0.5)
    assert np.std(scores, axis=0) == pytest.approx(1, abs=4 / (2 * HISTORIES) ** 0.5)


def test_the_minimal_market_is_recovered():
    random, scores = np.random.default_rng(1), []
    for _ in range(HISTORIES):
        levels = bessel(random, np.arange(961) / 12)
        fit, today = fit_minimal(history(levels)), 0.2 * np.sqrt(np.exp(0.05 * 80) / levels[-1])
        scores.append([(fit.activity - 0.05) / fit.activity_error, (fit.volatility - today) / fit.volatility_error])
    assert_standard_normal(scores)


@pytest.mark.parametrize(("frequency", "per_year"), [("ME", 12), ("W", 365.25 / 7), ("B", 365.25 * 5 / 7)])
def test_stocks_are_recovered(frequency, per_year):
    random, scores = np.random.default_rng(2), []
    excess, volatility = np.array([0.03, 0.08]), np.array([0.15, 0.4])
    dated = history(np.ones((1001, 2)), frequency)
    for _ in range(HISTORIES):
        noise = random.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 1001)
        levels = np.exp(((excess - volatility**2 / 2) / per_year + volatility * noise / per_year**0.5).cumsum(axis=0))
        fit = fit_stocks(PriceHistory("made up", dated.names, dated.dates, levels))
        scores.append(
            [
                *(fit.excess_return - excess) / fit.excess_return_error,
                *(fit.volatility - volatility) / fit.volatility_error,
                (fit.correlation[0, 1] - 0.6) / fit.correlation_error,
            ]
        )
    assert_standard_normal(scores)


def test_a_weekend_counts_as_one_trading_day_and_a_long_gap_at_its_length():
    daily = history(np.ones(200), "B")
    steps = np.diff(daily.take((np.arange(200) < 100) | (np.arange(200) >= 119)).years) * 365.25
    assert steps[99] == pytest.approx(28)
    assert np.delete(steps, 99) == pytest.approx(7 / 5, abs=0.03)


def test_a_slowing_clock_is_held_at_the_limit_with_a_warning():
    fit = fit_minimal(history(bessel(np.random.default_rng(3), np.arange(601) / 12, activity=-0.05)))
    assert fit.activity == pytest.approx(0, abs=1e-6)
    assert "held at its limit" in fit.warnings[0]


def test_in_the_true_market_a_daily_hedge_delivers_the_unit():
    random, known = np.random.default_rng(4), MinimalFit(0.18, 0, 0.05, 0)
    for _ in range(5):
        after = history(bessel(random, np.arange(10_958) / 365.25, 0.18), "D")
        test = Backtest(after, after, known)
        assert test.price[0] == pytest.approx(0.58789288, abs=1e-4)  # at 30 years, which this misses by half a day
        assert [hedge[-1] for hedge in test.hedges.values()] == pytest.approx([1, 1], abs=0.03)


@pytest.mark.parametrize(("volatility", "sign"), [(0.12, -1), (0.24, 1)])
def test_the_hedge_gains_from_a_history_stormier_than_its_fit(volatility, sign):
    after = history(bessel(np.random.default_rng(5), np.arange(361) / 12, volatility))
    assert np.sign(Backtest(after, after, MinimalFit(0.18, 0, 0.05, 0)).hedges["delta"][-1] - 1) == sign
