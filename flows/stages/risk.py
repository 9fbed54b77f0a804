"""The risk stage, which measures the running cost that the hedging stage has followed through time."""

import xarray as xr

from flows.stages.hedging import STAGE as HEDGING
from flows.stages.stage import Context, Stage
from models.hedging.outcome import Outcome
from models.results.hedging import price_charged
from models.results.risk import risk_results
from models.valuation.totals import Valuation


def _compute(context: Context) -> list[xr.Dataset]:
    """Return the running cost, its parts and its risk measures."""
    risk, hedging = context.run.settings.risk, context.run.settings.hedging
    assert risk
    assert hedging
    errors = [price_charged(name, context[Valuation]).total_error for name in hedging.names]
    return [risk_results(risk, context[Outcome].running_cost, errors)]


STAGE = Stage("risk", _compute, lambda run: run.settings.risk, needs=(HEDGING,))
