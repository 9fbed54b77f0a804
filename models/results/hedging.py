"""The distribution of hedging costs."""

import numpy as np
import xarray as xr

from kernels.arrays import Floats
from models.hedging.risk import LEVEL, euler_shares, measures
from models.hedging.settings import Hedging
from models.results.labels import NUMBER, Results

_MEANINGS = {
    "mean": "mean cost",
    "std": "standard deviation of cost",
    "value_at_risk": f"{LEVEL:.1%} quantile of cost",
    "expected_shortfall": f"mean cost beyond its {LEVEL:.1%} quantile",
}


def hedging_results(hedging: Hedging, cost: Floats, trading_cost: Floats) -> xr.Dataset:
    """From costs as [strategy, line, path]."""
    results = Results()
    results.axis("strategy", hedging.strategies, "hedging strategy")
    results.add("path", "path", np.arange(cost.shape[2]), "real-world path", NUMBER)
    meaning = "discounted payments and trading costs less gains and today's value; a loss is positive"
    results.add("cost", ("strategy", "line", "path"), cost, meaning)

    measured = [measures(book) for book in cost.sum(axis=1)]
    for name, meaning in _MEANINGS.items():
        values, errors = zip(*(strategy[name] for strategy in measured), strict=True)
        results.estimate(f"cost_{name}", "strategy", (values, errors), meaning, summary=f"hedging.{{strategy}}.{name}")
    values, errors = zip(*(measures(book)["mean"] for book in trading_cost.sum(axis=1)), strict=True)
    key = "hedging.{strategy}.trading_cost"
    results.estimate("trading_cost", "strategy", (values, errors), "mean trading costs", summary=key)
    values, errors = zip(*map(euler_shares, cost), strict=True)
    meaning = "the line's share of expected shortfall: its mean cost over the book's tail paths"
    results.estimate("euler_share", ("strategy", "line"), (values, errors), meaning)
    return results.dataset()
