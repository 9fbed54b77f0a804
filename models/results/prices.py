"""This module labels the gap between a market's two prices."""

import xarray as xr

from models.montecarlo.estimates import error_of_mean
from models.results.labels import Results
from models.valuation.totals import Valuation

_SECOND_PRICES = ("value_risk_neutral", "value_actuarial")


def price_gap_results(valuation: Valuation) -> xr.Dataset:
    """Return the book's conventional price less its value, if the market has both.

    The two prices share their paths, so the gap's standard error is measured path by path.
    """
    results = Results()
    value = valuation.figures["value"]
    for name in _SECOND_PRICES:
        if usual := valuation.figures.get(name):
            gap = usual.mean.sum() - value.mean.sum(), error_of_mean(usual.by_path - value.by_path)
            results.estimate("price_gap", (), gap, f"the book's {name} less its value")
    return results.dataset()
