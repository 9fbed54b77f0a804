"""Markets fitted to history. Standard errors allow for fat tails, but take the periods to be independent."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from kernels.arrays import Floats
from models.markets.minimal import clock_advance
from models.studies.price_history import PriceHistory

HIGHEST_ACTIVITY = 0.5  # that a run file accepts
_STILL = 1e-12  # a log return no larger is rounding


@dataclass(frozen=True)
class StocksFit:
    excess_return: Floats
    excess_return_error: Floats
    volatility: Floats
    volatility_error: Floats
    correlation: Floats
    correlation_error: float  # the largest


@dataclass(frozen=True)
class MinimalFit:
    volatility: float  # at the last date
    volatility_error: float
    activity: float
    activity_error: float

    @property
    def warnings(self) -> list[str]:
        if 1e-6 < self.activity < HIGHEST_ACTIVITY - 1e-6:
            return []
        return [
            f"The activity is held at its limit of {self.activity:.1f}, so its standard error means little. This"
            " history is too short for the minimal market, or does not behave like it."
        ]


def fit_stocks(history: PriceHistory) -> StocksFit:
    """From log returns: their sample covariance over the time that passed, and their mean plus half the variance."""
    returns, span, periods = np.diff(np.log(history.levels), axis=0), history.years[-1], history.periods
    growth = returns.sum(axis=0) / span
    surprises = returns - np.outer(np.diff(history.years), growth)
    _require_movement(history, returns)
    if periods <= len(history.names):
        raise history.fault(
            f"{periods} periods cannot fix the correlations of {len(history.names)} stocks; give a longer history, or"
            " choose fewer with --column"
        )
    covariance = surprises.T @ surprises / span * periods / (periods - 1)
    variance = np.diag(covariance)
    variance_error = np.sqrt(periods) * (surprises**2).std(axis=0, ddof=1) / span
    volatility = np.sqrt(variance)
    correlation = covariance / np.outer(volatility, volatility)
    return StocksFit(
        growth + variance / 2,
        np.sqrt(variance / span + variance_error**2 / 4),
        volatility,
        variance_error / (2 * volatility),
        correlation,
        float(_correlation_errors(surprises / surprises.std(axis=0), correlation).max()),
    )


def _correlation_errors(standardised: Floats, correlation: Floats) -> Floats:
    """By the delta method: one period moves a correlation ρ by xy - ρ(x² + y²)/2."""
    periods = len(standardised)
    squares, cubes = (standardised**2).T @ standardised**2 / periods, (standardised**3).T @ standardised / periods
    fourths = np.add.outer(np.diag(squares), np.diag(squares))
    variance = squares - correlation * (cubes + cubes.T) + correlation**2 * (fourths + 2 * squares) / 4
    return np.asarray(np.sqrt(np.maximum(variance, 0) / periods))


def fit_minimal(history: PriceHistory) -> MinimalFit:
    """Moves of √S are taken as normal, with the clock's advance for their variance.

    Time and S are measured from the last date, so that the volatility is today's. For any activity the best volatility
    is a mean, which leaves a search in one dimension.
    """
    index, times = history.index, history.years - history.years[-1]
    _require_movement(history, np.diff(np.log(history.levels), axis=0))
    squares = np.diff(np.sqrt(index / index[-1])) ** 2

    def advances(activity: float) -> Floats:
        return clock_advance(1.0, activity, times[:-1], times[1:])

    def misfit(activity: float) -> float:
        return float(np.log(advances(activity)).mean() + np.log((squares / advances(activity)).mean()))

    activity = float(minimize_scalar(misfit, bounds=(0, HIGHEST_ACTIVITY), options={"xatol": 1e-10}).x)
    variances = squares / advances(activity)
    # The sandwich estimate, for log θ² and a, in which the log of each advance is linear.
    slopes = np.column_stack([np.ones_like(squares), (times[:-1] + times[1:]) / 2])
    errors = np.linalg.norm(np.linalg.pinv(slopes) * (variances / variances.mean() - 1), axis=1)
    volatility = float(np.sqrt(variances.mean()))
    return MinimalFit(volatility, volatility * float(errors[0]) / 2, activity, float(errors[1]))


def _require_movement(history: PriceHistory, returns: Floats) -> None:
    spreads = (returns / np.diff(history.years)[:, None]).std(axis=0)
    if still := [name for name, spread in zip(history.names, spreads, strict=True) if spread < _STILL]:
        raise history.fault(f"{', '.join(still)} never varies, so it has no volatility; choose others with --column")
