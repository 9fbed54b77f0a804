"""The results of `[risk]`: the running cost and its parts, the one-year value at risk and the deficiency's tail."""

import numpy as np
import xarray as xr

from models.hedging.risk import LEVEL, measures
from models.hedging.running_cost import RunningCost
from models.hedging.settings import Risk
from models.results.labels import Results

_PARTS = {
    "claims": "benefits that the accounts did not fund",
    "fees": "fees, charges and forfeited accounts, less expenses",
    "reserve_change": "rise in the contracts' value less their accounts",
    "hedge_gains": "the strategy's gains beyond what the accounts earned",
    "trading_costs": "trading costs",
}


def risk_results(risk: Risk, running: RunningCost, price_errors: list[float]) -> xr.Dataset:
    """Return the stage's results. `price_errors` are those of each strategy's price today, which shift its costs."""
    results, total, dims = Results(), running.total.swapaxes(0, 1), ("strategy", "year", "path")
    results.add("running_cost", dims, total, "cost so far at the year's end, with contracts in force at their value")
    for name, part in running._asdict().items():
        results.add(f"running_{name}", dims, part.swapaxes(0, 1), f"{_PARTS[name]}, discounted, up to the year's end")

    values, errors = zip(*(measures(cost[0])["value_at_risk"] for cost in total), strict=True)
    meaning = f"{LEVEL:.1%} quantile of the running cost after a year"
    figure = values, np.hypot(errors, price_errors)
    results.estimate("one_year_value_at_risk", "strategy", figure, meaning, summary="risk.{strategy}.one_year")

    levels = sorted(risk.levels)
    results.axis("risk_level", (f"{100 * level:.10g}" for level in levels), "percentage of paths outside the tail")
    tails = [[measures(worst, level)["expected_shortfall"] for level in levels] for worst in running.deficiency]
    means, mean_errors = np.moveaxis(np.array(tails), -1, 0)
    meaning = "mean of the greatest accumulated deficiency over the paths in its tail"
    key = "risk.{strategy}.deficiency.{risk_level}"
    results.estimate("deficiency", ("strategy", "risk_level"), (means, mean_errors), meaning, summary=key)
    return results.dataset()
