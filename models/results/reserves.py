"""This module labels the discrete market's reserves through time, and its fair zero-coupon curve."""

import numpy as np
import xarray as xr

from kernels.arrays import Floats
from models.hedging.risk import measures
from models.montecarlo.estimates import errors_of_means
from models.results.labels import NUMBER, Results
from models.time import Timeline
from models.valuation.reserves import Reserves
from models.valuation.totals import Valuation

_FIGURES = (  # name, the valuation's figure that it starts from, meaning
    ("reserve_fair", "value", "fair reserve"),
    ("reserve_actuarial", "value_actuarial", "classical reserve"),
    ("accumulated_payments", None, "net payments so far, with what they have earned"),
)
_LEVELS = (0.005, 0.05, 0.25, 0.5, 0.75, 0.95, 0.995)


def reserve_results(reserves: Reserves, today: Valuation, by_path: Floats | None) -> xr.Dataset:
    """Return the mean reserves and accumulated payments by date, from today's values on.

    `by_path` is the book's total of `reserves_by_path`, if the run asked for the distribution.
    """
    results, samples = Results(), list(reserves.samples())
    results.add("reserve_time", "reserve_time", reserves.timeline.dates[[0, *reserves.dates]], "time", "years")
    results.add("reserve_paths", (), reserves.paths, "paths on which later reserves were found", NUMBER)
    if by_path is not None:
        samples[-1] = by_path[2]  # which grow in the insurer's own portfolio
        _add_distribution(results, by_path, today)
    for (name, start, meaning), sample in zip(_FIGURES, samples, strict=True):
        results.estimate(name, "reserve_time", _means(sample, today, start), f"mean {meaning}, in money of the day")
    _add_fair_curve(results, today)
    return results.dataset()


def _todays(today: Valuation, figure: str | None) -> tuple[float, float]:
    """Return the book's total of one of the valuation's figures and its error, or 0 for no figure."""
    return (today.figures[figure].mean.sum(), today.figures[figure].total_error) if figure else (0.0, 0.0)


def _means(sample: Floats, today: Valuation, start: str | None) -> tuple[Floats, Floats]:
    """Return the means of `sample[date, path]` and their errors, after today's figure."""
    mean, error = _todays(today, start)
    return np.append(mean, sample.mean(axis=1)), np.append(error, errors_of_means(sample))


def _add_distribution(results: Results, by_path: Floats, today: Valuation) -> None:
    """Add each figure's quantiles by date, and the mean of the payments' whole value in units of the benchmark."""
    results.add("reserve_level", "reserve_level", _LEVELS, "level of a quantile", NUMBER)
    results.add("reserve_quantile_paths", (), by_path.shape[2], "paths on which the quantiles were found", NUMBER)
    for (name, start, meaning), sample in zip(_FIGURES, by_path, strict=False):
        found = [
            [_todays(today, start), *(measures(then, level)["value_at_risk"] for then in sample)] for level in _LEVELS
        ]
        quantiles, errors = np.moveaxis(np.array(found), -1, 0)
        meaning = f"quantile of the {meaning}, in money of the day"
        results.estimate(f"{name}_quantile", ("reserve_level", "reserve_time"), (quantiles, errors), meaning)
    meaning = "mean of the fair reserve plus the accumulated payments, in units of the benchmark"
    results.estimate("benchmarked_value", "reserve_time", _means(by_path[3], today, "value"), meaning)


def _add_fair_curve(results: Results, today: Valuation) -> None:
    """Add the fair price of 1 due at each whole year (the paper's 6.5), and its yield."""
    assumptions, per_year = today.assumptions, today.timeline.steps_per_year
    years = np.arange(1, len(today.timeline.year_ends) + 1)
    _, savings_unit = assumptions.market.funds[0].expected_prices(Timeline(len(years) * per_year, per_year))
    price = assumptions.curve.discount(years.astype(float)) * savings_unit[years * per_year]
    results.add("fair_zero_coupon_price", "year", price, "fair price of 1 due at the year's end", NUMBER)
    results.add("fair_spot_rate", "year", price ** (-1 / years) - 1, "annual effective yield of that bond", "1/year")
