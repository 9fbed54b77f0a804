"""This module labels the results of `thiele fund`."""

from functools import partial

import numpy as np
import xarray as xr

from models.bases.curve import Curve
from models.markets.base import Market
from models.results.labels import NUMBER, Results
from models.studies.fund import CARBON_MULTIPLES, RISK_MULTIPLES, AversionGrid, FundStudy

_CARBON = "carbon intensity"  # in the run file's unit
_FIGURES = {
    "cash": ("today's share in savings", NUMBER),
    "carbon_index": ("today's sum of absolute weights times carbon intensities", _CARBON),
    "excess_return": ("today's expected return over savings, before fees", "1/year"),
    "volatility": ("today's volatility", "1/year^0.5"),
}
_GRID_DIMENSIONS = ("optimised_fund", "risk_multiple", "carbon_multiple")
_OWN = np.s_[..., RISK_MULTIPLES.index(1), CARBON_MULTIPLES.index(1)]  # the fund's own aversions


def fund_results(study: FundStudy, market: Market, curve: Curve) -> xr.Dataset:
    """Return each fund's weights today and, for optimised funds, the study of their aversions, as a dataset."""
    results = Results()
    results.axis("fund", (fund.name for fund in market.funds), "fund")
    results.axis("asset", study.market.names, "asset")
    results.add("carbon", "asset", study.intensities, "today's carbon intensity", _CARBON)
    meaning = "today's share of the fund in the asset; the rest is in savings"
    results.add("fund_weight", ("fund", "asset"), market.weights, meaning, NUMBER, "funds.{fund}.weights.{asset}")
    for name, figures in study.describe(market.weights).items():
        results.add(f"fund_{name}", "fund", figures, *_FIGURES[name], f"funds.{{fund}}.{name}")
    if investors := study.investors:
        grids = [AversionGrid.of(investor, study.timeline, study.simulation) for investor in investors.values()]
        results.axis("optimised_fund", investors, "fund that has a risk aversion")
        _add_aversion_grid(results, study, grids)
        _add_value_function(results, study, grids, curve)
        _add_weights_through_time(results, study, grids)
    return results.dataset()


def _add_aversion_grid(results: Results, study: FundStudy, grids: list[AversionGrid]) -> None:
    """Add today's optimal weights and their summary figures, at each pair of a risk and a carbon aversion."""
    results.add("risk_multiple", "risk_multiple", RISK_MULTIPLES, "multiple of the fund's risk aversion", NUMBER)
    results.add("carbon_multiple", "carbon_multiple", CARBON_MULTIPLES, "multiple of its carbon aversion", NUMBER)
    results.add("risk_aversion", _GRID_DIMENSIONS[:2], [grid.risk_aversions for grid in grids], "risk aversion", NUMBER)
    aversions = np.outer([investor.aversions(0).max() for investor in study.investors.values()], CARBON_MULTIPLES)
    results.add("carbon_aversion", _GRID_DIMENSIONS[::2], aversions, "today's largest carbon aversion", f"1/{_CARBON}")
    weights = np.array([grid.weights for grid in grids])
    results.add("weight", (*_GRID_DIMENSIONS, "asset"), weights, "today's share in the asset", NUMBER)
    for name, figures in study.describe(weights).items():
        results.add(name, _GRID_DIMENSIONS, figures, *_FIGURES[name])


def _add_value_function(results: Results, study: FundStudy, grids: list[AversionGrid], curve: Curve) -> None:
    """Add the value function and the certainty-equivalent return, over the grid and at the fund's own aversions."""
    interest = partial(study.certainty_equivalent_interest, curve)
    value, sure = np.stack([grid.value_function(interest) for grid in grids], axis=2)
    for name, (figures, errors), meaning, units in (
        ("value_function", value, "expected utility of penalised wealth at the horizon, from a wealth of 1", NUMBER),
        ("sure_return", sure / study.years, "the sure, continuously compounded return that is worth as much", "1/year"),
    ):
        results.estimate(name, _GRID_DIMENSIONS, (figures, errors), meaning, units)
        key = f"funds.{{optimised_fund}}.{name}"
        results.estimate(f"fund_{name}", "optimised_fund", (figures[_OWN], errors[_OWN]), meaning, units, key)
    paths = [grid.growth.shape[2] for grid in grids]
    results.add("carbon_paths", "optimised_fund", paths, "carbon paths followed; 1 if carbon is certain", NUMBER)


def _add_weights_through_time(results: Results, study: FundStudy, grids: list[AversionGrid]) -> None:
    """Add the mean and the 5% and 95% quantiles of each weight at each date."""
    mean, error, low, high = np.stack([grid.through_time for grid in grids], axis=1)
    dimensions = "optimised_fund", "time", "asset"
    results.add("time", "time", study.timeline.dates, "time from today", "years")
    results.estimate("mean_weight", dimensions, (mean, error), "mean share in the asset", NUMBER)
    results.add("low_weight", dimensions, low, "5% quantile of the share in the asset", NUMBER)
    results.add("high_weight", dimensions, high, "95% quantile of the share in the asset", NUMBER)
