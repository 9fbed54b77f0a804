"""Bühlmann and Platen's market of one stock and cash (their section 5). Run it with `python two_assets.py`."""

import datetime
import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import norm

import thiele

VOLATILITY, ROWS = 0.2, 100_000
GUARANTEE = {"policy_id": "G", "product": "pure_endowment", "age": 50, "fund_value": 100, "guarantee": 100}


def valued(returns: Any, steps_per_year: int, term: float, **sections: Any) -> xr.Dataset:
    """Return the results for a guarantee on a stock with these returns, with no interest and no deaths."""
    settings = {
        "valuation_date": datetime.date(2026, 9, 30),
        "policies": pd.DataFrame([GUARANTEE | {"term": term}]),
        "simulation": {"paths": 2048, "steps_per_year": steps_per_year},
        "mortality": {"makeham": {"a": 0, "b": 0, "c": 1}},
        "rates": {"flat": 0},
        "market": {"model": "history", "returns": pd.DataFrame({"period": range(len(returns)), "stock": returns})},
    }
    return thiele.run(settings | sections, workers=1)


def lognormal_returns(drift: float, years: float) -> Any:
    """Return evenly spaced quantiles of the stock's return over a step of so many years."""
    normal = norm.ppf((np.arange(ROWS) + 0.5) / ROWS)
    return np.expm1(drift * years + VOLATILITY * math.sqrt(years) * normal / normal.std())


if __name__ == "__main__":
    print("drift  steps a year  stock's weight  fairness of cash  of the stock")
    for drift, steps in ((0.01, 1), (0.01, 252), (-0.05, 1), (0.05, 1)):
        results = valued(lognormal_returns(drift, 1 / steps), steps, term=1 / steps)
        weight, (cash, stock) = results["benchmark_weights"].values[1], results["benchmark_fairness"].values
        print(f"{drift:5}  {steps:12}  {weight:14.5f}  {cash:16.6f}  {stock:12.6f}")

    results = valued([0.25, -0.2], 1, term=10, hedging={"strategies": ["dynamic"], "lives": "expected"})
    worst = float(abs(results["cost"]).max())
    print(f"With two rows, the guarantee is worth {float(results['total_value']):.4f}; its hedge is out by {worst:.0e}")
