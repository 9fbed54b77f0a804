"""How far a market's two prices lie apart."""

import xarray as xr

from models.montecarlo.estimates import error_of_mean
from models.results.labels import Results
from models.valuation.totals import Valuation

_SECOND_PRICES = ("value_risk_neutral", "value_actuarial")


def price_gap_results(valuation: Valuation) -> xr.Dataset:
    """The two prices share their paths, so the gap's error cannot be had from theirs."""
    results, value = Results(), valuation.figures["value"]
    for name in _SECOND_PRICES:
        if usual := valuation.figures.get(name):
            gap = usual.mean.sum() - value.mean.sum(), error_of_mean(usual.by_path - value.by_path)
            results.estimate("price_gap", (), gap, f"the book's {name} less its value")
    return results.dataset()
