"""This module labels the Greeks of the book, its lines and its policies, and the positions that the deltas call for."""

import numpy as np
import xarray as xr

from models.assumptions import Assumptions
from models.montecarlo.estimates import jackknife_error
from models.results.labels import Results, from_replicates
from models.valuation.greeks.blocks import METHODS
from models.valuation.greeks.totals import Greeks

_MEANINGS = {
    "delta": "derivative of the value in the log of the asset's price: a 1% rise adds a hundredth of it",
    "rho": "derivative of the value in all spot rates, with funds' prices fixed: one point adds a hundredth of it",
    "key_rho": "derivative of the value in the spot rates around the key rate, with funds' prices fixed",
    "vega": "derivative of the value in all implied volatilities: one point adds a hundredth of it",
    "gamma": "second derivative of the value in a return on all assets at once: ±1% adds 0.00005 of it, beyond delta",
}
_DIMENSIONS = {"delta": ("asset",), "key_rho": ("key_rate",)}
_SUMMARY = {"delta": "greeks.delta.{asset}", "rho": "greeks.rho", "vega": "greeks.vega", "gamma": "greeks.gamma"}


def book_greek_results(greeks: Greeks, assumptions: Assumptions) -> xr.Dataset:
    """Return the book's Greeks, and the trades that would offset its deltas."""
    results, book, market = Results(), greeks.book, greeks.market
    if key_rates := greeks.moves.settings.key_rates:
        results.add("key_rate", "key_rate", np.array(key_rates, float), "maturity at the peak of the tent", "years")
    for name in greeks.by_line:
        figure = from_replicates(greeks.of_book(name))
        results.estimate(name, _DIMENSIONS.get(name, ()), figure, _MEANINGS[name], summary=_SUMMARY.get(name, ""))

    units = book.by_fund(book.count * assumptions.accounts(book), len(market.funds)) @ market.weights
    results.add("units_in_asset", "asset", units, "what policyholders' accounts hold of the asset")
    trade = greeks.of_book("delta") - units[:, None]
    meaning = "what to buy of the asset, beyond policyholders' units, to offset its delta; a sale is negative"
    results.estimate("trade", "asset", from_replicates(trade), meaning)
    paid = -trade[:, 0].sum(), jackknife_error(trade.sum(axis=0))
    results.estimate("trade_in_savings", (), paid, "what those trades add to savings")
    return results.dataset()


def policy_greek_results(greeks: Greeks) -> xr.Dataset:
    """Return each line's and each policy's Greeks, and how each policy's were found."""
    results = Results()
    for name, (mean, error) in greeks.by_row.items():
        dimensions = _DIMENSIONS.get(name, ())
        results.estimate(f"line_{name}", ("line", *dimensions), from_replicates(greeks.by_line[name]), _MEANINGS[name])
        if name != "gamma":  # one row's is mostly noise
            results.estimate(f"policy_{name}", ("policy", *dimensions), (mean, error), _MEANINGS[name])
    found_by = np.array(METHODS, np.dtypes.StringDType())[greeks.method]
    results.texts("greeks_method", "policy", found_by, "how the policy's Greeks were found")
    return results.dataset()
