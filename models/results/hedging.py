"""This module labels the results of the hedging stage."""

from typing import cast

import numpy as np
import xarray as xr

from kernels.arrays import Floats
from models import methods
from models.hedging.outcome import Outcome
from models.hedging.risk import LEVEL, euler_shares, measures
from models.hedging.settings import Hedging
from models.hedging.strategies import RISK_NEUTRAL
from models.markets.base import Hedgeable
from models.results.labels import NUMBER, Results
from models.valuation.totals import Figure, Valuation

_MEANINGS = {
    "mean": "mean cost",
    "std": "standard deviation of cost",
    "value_at_risk": f"{LEVEL:.1%} quantile of cost",
    "expected_shortfall": f"mean cost beyond its {LEVEL:.1%} quantile",
}


def price_charged(strategy: str, valuation: Valuation) -> Figure:
    """Return what a strategy charges for each row today, from which its cost is counted."""
    return valuation.figures["value_risk_neutral" if strategy == RISK_NEUTRAL else "value"]


def hedging_results(
    hedging: Hedging, valuation: Valuation, outcome: Outcome, opening: Floats, expected_lives: Outcome | None
) -> xr.Dataset:
    """Return each strategy's costs and risk measures. A pass with `expected_lives` splits the risk by its source."""
    results, cost = Results(), np.ascontiguousarray(outcome.cost.swapaxes(0, 1))
    results.axis("strategy", hedging.names, "hedging strategy")
    results.add("path", "path", np.arange(cost.shape[2]), "real-world path", NUMBER)
    meaning = "discounted payments and trading costs less gains and today's value; a loss is positive"
    results.add("cost", ("strategy", "line", "path"), cost, meaning)

    prices = [price_charged(name, valuation) for name in hedging.names]
    price_errors = [price.total_error for price in prices]  # each shifts every path's cost alike
    if RISK_NEUTRAL in hedging.strategies:
        charged, key = ([price.mean.sum() for price in prices], price_errors), "hedging.{strategy}.price"
        results.estimate("price_charged", "strategy", charged, "what the strategy charges for the book", summary=key)
    measured = [measures(book) for book in cost.sum(axis=1)]
    for name, meaning in _MEANINGS.items():
        values, errors = zip(*(strategy[name] for strategy in measured), strict=True)
        whole = np.hypot(errors, 0 if name == "std" else price_errors)
        results.estimate(f"cost_{name}", "strategy", (values, whole), meaning, summary=f"hedging.{{strategy}}.{name}")
    values, errors = zip(*(measures(book)["mean"] for book in outcome.trading_cost), strict=True)
    key = "hedging.{strategy}.trading_cost"
    results.estimate("trading_cost", "strategy", (values, errors), "mean trading costs", summary=key)
    values, errors = zip(*map(euler_shares, cost), strict=True)
    whole = np.hypot(errors, [[price.line_error(line) for line in range(cost.shape[1])] for price in prices])
    meaning = "the line's share of expected shortfall: its mean cost over the book's tail paths"
    results.estimate("euler_share", ("strategy", "line"), (values, whole), meaning)
    _add_todays_hedge(results, valuation, opening)
    if expected_lives:
        _add_sources_of_risk(results, cost.sum(axis=1), expected_lives.cost.sum(axis=0))
    chosen = methods.choose(methods.for_hedging(hedging), valuation.book, valuation.assumptions)
    results.texts(
        "hedging_method", "policy", methods.names(methods.HEDGING, chosen), "how the row's positions were found"
    )
    return results.dataset()


def _add_todays_hedge(results: Results, valuation: Valuation, positions: Floats) -> None:
    """Add the amounts that the dynamic strategy holds today in each fund and each asset."""
    market = valuation.assumptions.market
    values = valuation.book.by_fund(valuation.figures["value"].mean, len(positions))
    per_value, per_slope = np.array([cast(Hedgeable, fund).position(np.ones(1)) for fund in market.funds])[:, :, 0].T
    held = (positions - per_value * values) / per_slope
    results.add("hedge_in_fund", "fund", held, "what the dynamic hedge holds of the fund today")
    meaning = "what the dynamic hedge holds of the asset today, through its funds"
    results.add("hedge_in_asset", "asset", held @ market.weights, meaning, summary="hedge.{asset}")


def _add_sources_of_risk(results: Results, cost: Floats, with_expected_lives: Floats) -> None:
    """Add the standard deviations of cost from deaths and lapses, and from all else.

    Given the market, the mean cost is that with expected lives, so the two variances add up.
    """
    for name, part, meaning in (
        ("lives", cost - with_expected_lives, "deaths and lapses"),
        ("market", with_expected_lives, "all but deaths and lapses"),
    ):
        values, errors = zip(*(measures(sample)["std"] for sample in part), strict=True)
        meaning, key = f"standard deviation of cost from {meaning}", f"hedging.{{strategy}}.std_from_{name}"
        results.estimate(f"cost_std_from_{name}", "strategy", (values, errors), meaning, summary=key)
