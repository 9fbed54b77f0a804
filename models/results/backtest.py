"""This module labels the results of `thiele backtest`."""

import numpy as np
import xarray as xr

from models.markets.minimal import clock_advance
from models.results.labels import NUMBER, Results
from models.studies.backtest import Backtest

SAVINGS = "savings units"


def backtest_results(test: Backtest) -> xr.Dataset:
    """Return a backtest's fitted parameters, prices and hedges, and the history behind them, as a dataset."""
    results = Results()
    fit = test.fit
    before = test.before
    after = test.after
    hedges = test.hedges
    volatility = (fit.volatility, fit.volatility_error)
    activity = (fit.activity, fit.activity_error)
    results.estimate("volatility", (), volatility, "fitted volatility when the hedge starts", NUMBER, "fit.volatility")
    results.estimate("activity", (), activity, "fitted activity", NUMBER, "fit.activity")

    results.axis("date", after.dates.astype(str), "dates on which the hedge is reset, and the maturity")
    results.axis("strategy", hedges, "delta keeps any surplus in savings, and dynamic keeps it in the index")
    results.add("term", (), after.years[-1], "time until the savings unit is due", "years", "backtest.term")
    results.add("cost", (), test.price[0], "price of the savings unit at the start", SAVINGS, "backtest.cost")
    results.add("price", "date", test.price, "benchmark-neutral price of the savings unit", SAVINGS)
    share = np.append(test.delta * after.index[:-1] / test.price[:-1], 0)
    results.add("index_share", "date", share, "share of the price that is held in the index", NUMBER)
    paths = np.array(list(hedges.values()))
    results.add("hedge", ("strategy", "date"), paths, "value of the hedge", SAVINGS)
    results.add("final", "strategy", paths[:, -1], "the hedge at maturity", SAVINGS, "backtest.{strategy}.final")
    shortfall = (test.price - paths).max(axis=1)
    meaning = "the most by which the hedge fell below the price"
    results.add("worst_shortfall", "strategy", shortfall, meaning, SAVINGS, "backtest.{strategy}.worst_shortfall")

    index = np.append(before.index[:-1] / before.index[-1], after.index)
    times = np.append(before.years[:-1] - before.years[-1], after.years)
    results.axis("history_date", np.append(before.dates[:-1], after.dates).astype(str), "dates of fit and hedge")
    results.add("index_level", "history_date", index, "the index, at 1 when the hedge starts", SAVINGS)
    fitted = clock_advance(fit.volatility, fit.activity, times[0], times)
    results.add("fitted_clock", "history_date", fitted, "advance of the fitted clock since the first date", SAVINGS)
    observed = np.append(0, np.cumsum(np.diff(np.sqrt(index)) ** 2))
    results.add("observed_clock", "history_date", observed, "sum of squared moves of the index's root", SAVINGS)
    return results.dataset({"warnings": [*before.warnings, *fit.warnings], "notes": list(before.assumptions)})
