"""This module labels the gap between a market's two prices."""

import xarray as xr

from models.montecarlo.estimates import error_of_mean
from models.results.labels import NUMBER, Results
from models.valuation.totals import Valuation

_SECOND_PRICES = ("value_risk_neutral", "value_actuarial")
_ERRORS_TO_BE_SURE = 3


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
    if "value_risk_neutral" in valuation.figures:
        _add_premiums_above_the_bound(results, valuation)
    return results.dataset()


def _add_premiums_above_the_bound(results: Results, valuation: Valuation) -> None:
    """Flag the rows whose accounts, taken as a single premium, are surely more than their benchmark-neutral value.

    Only a premium up to that value is proved free of insurance-finance arbitrage (Schmutz, Platen and Schmidt, 7.3).
    """
    value, book = valuation.figures["value"], valuation.book
    accounts = valuation.assumptions.accounts(book) * book.count
    above = accounts - value.mean > _ERRORS_TO_BE_SURE * value.error + 1e-9 * accounts
    meaning = "1 if the row's accounts exceed its value, the highest premium that is proved free of arbitrage"
    results.add("above_arbitrage_bound", "policy", above.astype(int), meaning, NUMBER)
