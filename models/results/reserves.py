"""This module labels the reserves through time."""

import numpy as np
import xarray as xr

from models.montecarlo.estimates import errors_of_means
from models.results.labels import NUMBER, Results
from models.valuation.reserves import Reserves
from models.valuation.totals import Valuation

_FIGURES = (  # name, the valuation's figure that it starts from, meaning
    ("reserve_fair", "value", "mean fair reserve"),
    ("reserve_actuarial", "value_actuarial", "mean classical reserve"),
    ("accumulated_payments", None, "mean of the net payments so far, each grown in its policy's fund"),
)


def reserve_results(reserves: Reserves, today: Valuation) -> xr.Dataset:
    """Return the mean fair and classical reserves and the accumulated payments by date, from today's values on."""
    results = Results()
    results.add("reserve_time", "reserve_time", reserves.timeline.dates[[0, *reserves.dates]], "time", "years")
    results.add("reserve_paths", (), reserves.paths, "paths on which later reserves were found", NUMBER)
    for (name, start, meaning), sample in zip(_FIGURES, reserves.samples(), strict=True):
        mean, error = (today.figures[start].mean.sum(), today.figures[start].total_error) if start else (0.0, 0.0)
        figure = np.append(mean, sample.mean(axis=1)), [error, *errors_of_means(sample)]
        results.estimate(name, "reserve_time", figure, f"{meaning}, in money of the day")
    return results.dataset()
