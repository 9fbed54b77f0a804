"""The discrete market's reserves through time."""

from dataclasses import replace
from typing import cast

import xarray as xr

from flows.execution.jobs import ValueJob
from flows.stages import valuation
from flows.stages.stage import Context, Stage
from flows.stages.valuation import value_jobs, whole_blocks
from models.markets.history import ResampledFund
from models.results.reserves import reserve_results
from models.run import Run
from models.valuation.reserves import Reserves
from models.valuation.totals import Valuation


def _jobs_by_date(run: Run, found: Reserves) -> list[list[ValueJob]]:
    """Return, for each date, the jobs that value the payments up to it."""
    market = found.assumptions.market
    funds = cast(tuple[ResampledFund, ...], market.funds)
    markets = [replace(market, funds=tuple(replace(fund, horizon=date) for fund in funds)) for date in found.dates]
    return [value_jobs(run.book, replace(found.assumptions, market=stopped)) for stopped in markets]


def _jobs(run: Run) -> list[ValueJob]:
    return [job for jobs in _jobs_by_date(run, Reserves(run.book, run.assumptions)) for job in jobs]


def _compute(context: Context) -> list[xr.Dataset]:
    run, session = context.run, context.session
    found = Reserves(run.book, run.assumptions)
    by_date = _jobs_by_date(run, found)
    results = session.results("Projecting reserves", [job for jobs in by_date for job in jobs])
    for place, jobs in enumerate(by_date):
        for block, result in whole_blocks(jobs, results):
            found.add(place, int(run.book.fund[block.rows[0]]), result)
    return [reserve_results(found, context[Valuation])]


STAGE = Stage("reserves", _compute, lambda run: run.assumptions.market.classical_reserve, _jobs, (valuation.STAGE,))
