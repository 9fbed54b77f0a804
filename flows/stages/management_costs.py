"""This stage corrects for management costs that are counted twice."""

import xarray as xr

from flows.stages import valuation
from flows.stages.stage import Context, Stage
from models.results.management_costs import management_cost_results
from models.solvency.management_costs import CostCorrection
from models.valuation.totals import Valuation


def _compute(context: Context) -> list[xr.Dataset]:
    """Return the provision and its correction, from the valuation's time-weighted values."""
    rates, market = context.run.settings.management_costs, context.run.assumptions.market
    assert rates
    costs = CostCorrection.of(rates, market, context[Valuation].time_weighted_by_fund)
    return [management_cost_results(rates, market, costs)]


STAGE = Stage("management costs", _compute, lambda run: run.settings.management_costs, needs=(valuation.STAGE,))
