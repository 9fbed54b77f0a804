"""This module calibrates markets to price histories.

Standard errors allow for fat tails, but take the periods to be independent.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from kernels.arrays import Floats
from models.markets.minimal import clock_advance
from models.studies.price_history import PriceHistory

HIGHEST_ACTIVITY = 0.5  # the most that a run file accepts
_NO_VARIATION = 1e-12  # a standard deviation of log returns below this is only rounding


@dataclass(frozen=True)
class StocksFit:
    """A `StocksFit` holds the estimated parameters of lognormal stocks, each with its standard error."""

    excess_return: Floats
    excess_return_error: Floats
    volatility: Floats
    volatility_error: Floats
    correlation: Floats
    correlation_error: float  # the largest standard error of any correlation


@dataclass(frozen=True)
class MinimalFit:
    """A `MinimalFit` holds the estimated parameters of the minimal market model, each with its standard error."""

    volatility: float  # at the last date
    volatility_error: float
    activity: float
    activity_error: float

    @property
    def warnings(self) -> list[str]:
        """Return a warning if the estimated activity lies on a bound of the search."""
        if 1e-6 < self.activity < HIGHEST_ACTIVITY - 1e-6:
            return []
        return [
            f"The activity is held at its limit of {self.activity:.1f}, so its standard error means little. This"
            " history is too short for the minimal market, or does not behave like it."
        ]


def fit_stocks(history: PriceHistory) -> StocksFit:
    """Estimate each stock's excess return, volatility and correlations from the history's log returns.

    The covariance is that of the sample, per year. The excess return is the mean log return plus half the variance.
    """
    returns = np.diff(np.log(history.levels), axis=0)
    span = history.years[-1]
    periods = history.periods
    growth = returns.sum(axis=0) / span
    residuals = returns - np.outer(np.diff(history.years), growth)
    _require_movement(history, returns)
    if periods <= len(history.names):
        raise history.fault(
            f"{periods} periods cannot fix the correlations of {len(history.names)} stocks; give a longer history, or"
            " choose fewer with --column"
        )
    covariance = residuals.T @ residuals / span * periods / (periods - 1)
    variance = np.diag(covariance)
    variance_error = np.sqrt(periods) * (residuals**2).std(axis=0, ddof=1) / span
    volatility = np.sqrt(variance)
    correlation = covariance / np.outer(volatility, volatility)
    return StocksFit(
        growth + variance / 2,
        np.sqrt(variance / span + variance_error**2 / 4),
        volatility,
        variance_error / (2 * volatility),
        correlation,
        float(_correlation_errors(residuals / residuals.std(axis=0), correlation).max()),
    )


def _correlation_errors(standardised: Floats, correlation: Floats) -> Floats:
    """Return the standard error of each sample correlation, by the delta method.

    One period's standardised returns x and y move a correlation ρ by xy - ρ(x² + y²)/2.
    """
    periods = len(standardised)
    squares = (standardised**2).T @ standardised**2 / periods
    cubes = (standardised**3).T @ standardised / periods
    fourths = np.add.outer(np.diag(squares), np.diag(squares))
    variance = squares - correlation * (cubes + cubes.T) + correlation**2 * (fourths + 2 * squares) / 4
    return np.asarray(np.sqrt(np.maximum(variance, 0) / periods))


def fit_minimal(history: PriceHistory) -> MinimalFit:
    """Estimate the minimal market model's volatility and activity by quasi-maximum likelihood.

    Increments of √S are taken as normal, with the advance of the time change (the clock) as their variance. Time and S
    are measured from the last date, so that the volatility is today's. For any activity the best volatility has a
    closed form, which leaves a search in one dimension.
    """
    index = history.index
    times = history.years - history.years[-1]
    _require_movement(history, np.diff(np.log(history.levels), axis=0))
    squares = np.diff(np.sqrt(index / index[-1])) ** 2

    def advances(activity: float) -> Floats:
        """Return the clock's advance over each period, at a volatility of 1."""
        return clock_advance(1.0, activity, times[:-1], times[1:])

    def negative_log_likelihood(activity: float) -> float:
        """Return the negative log-likelihood, up to constants, with the volatility at its best for this activity."""
        return float(np.log(advances(activity)).mean() + np.log((squares / advances(activity)).mean()))

    best = minimize_scalar(negative_log_likelihood, bounds=(0, HIGHEST_ACTIVITY), options={"xatol": 1e-10})
    activity = float(best.x)
    variances = squares / advances(activity)
    # The sandwich estimate, for log θ² and a, in which the log of each advance is linear.
    slopes = np.column_stack([np.ones_like(squares), (times[:-1] + times[1:]) / 2])
    errors = np.linalg.norm(np.linalg.pinv(slopes) * (variances / variances.mean() - 1), axis=1)
    volatility = float(np.sqrt(variances.mean()))
    return MinimalFit(volatility, volatility * float(errors[0]) / 2, activity, float(errors[1]))


def _require_movement(history: PriceHistory, returns: Floats) -> None:
    """Raise an `InputError` if any series has returns that never vary."""
    spreads = (returns / np.diff(history.years)[:, None]).std(axis=0)
    if flat := [name for name, spread in zip(history.names, spreads, strict=True) if spread < _NO_VARIATION]:
        raise history.fault(f"{', '.join(flat)} never varies, so it has no volatility; choose others with --column")
