"""The discrete market's reserves through time."""

from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import xarray as xr

from flows.execution.jobs import BlockJob, Job, ValueJob
from flows.execution.plan import path_blocks, row_blocks
from flows.stages import valuation
from flows.stages.stage import Context, Stage
from flows.stages.valuation import value_jobs, whole_blocks
from kernels.arrays import Floats
from models import methods
from models.markets.history import ResampledFund
from models.results.reserves import reserve_results
from models.run import Run
from models.valuation.reserve_paths import reserves_by_path
from models.valuation.reserves import Reserves
from models.valuation.totals import Valuation

_MOST_PATHS = 16_384  # for the distribution


@dataclass(frozen=True)
class ReservePathsJob(BlockJob[Floats]):
    """This job follows the reserves of one block of rows along one block of real-world paths."""

    dates: list[int]
    portfolio: Floats | None  # its growth in each row of the table

    @property
    def work(self) -> int:
        """Return the work of hedging the block twice, once for each reserve."""
        return 2 * super().work * methods.HEDGING[self.block.method].effort

    def run(self) -> Floats:
        """Return the block's part of each figure, as [figure, date, path]."""
        method = methods.HEDGING[self.block.method]
        return reserves_by_path(self.book, self.assumptions, method, self.paths, self.dates, self.portfolio)


def _jobs_by_date(run: Run, found: Reserves) -> list[list[ValueJob]]:
    """Return, for each date, the jobs that value the payments up to it."""
    market = found.assumptions.market
    funds = cast(tuple[ResampledFund, ...], market.funds)
    markets = [replace(market, funds=tuple(replace(fund, horizon=date) for fund in funds)) for date in found.dates]
    return [value_jobs(run.book, replace(found.assumptions, market=stopped)) for stopped in markets]


def _jobs_by_path(run: Run, found: Reserves) -> list[ReservePathsJob]:
    """Return the jobs for the distribution, if the run asks for it."""
    if not run.settings.reserves:
        return []
    assumptions, portfolio = run.assumptions, run.settings.reserves.growth(run.assumptions.market)
    return [
        ReservePathsJob(run.book, assumptions, block, paths, found.dates, portfolio)
        for block in row_blocks(run.book, assumptions, methods.HEDGING)
        for paths in path_blocks(min(assumptions.simulation.paths, _MOST_PATHS), found.timeline.steps, few=True)
    ]


def _jobs(run: Run) -> list[Job[Any]]:
    found = Reserves(run.book, run.assumptions)
    return [*(job for jobs in _jobs_by_date(run, found) for job in jobs), *_jobs_by_path(run, found)]


def _distribution(context: Context, found: Reserves) -> Floats | None:
    """Return the book's total of `reserves_by_path`, if the run asks for it."""
    if not (jobs := _jobs_by_path(context.run, found)):
        return None
    total = np.zeros((4, len(found.dates), jobs[-1].paths.stop))
    for job, part in zip(jobs, context.session.results("Following reserves along paths", jobs), strict=True):
        total[..., job.paths.start : job.paths.stop] += part
    return total


def _compute(context: Context) -> list[xr.Dataset]:
    run, session = context.run, context.session
    found = Reserves(run.book, run.assumptions)
    by_date = _jobs_by_date(run, found)
    results = session.results("Projecting reserves", [job for jobs in by_date for job in jobs])
    for place, jobs in enumerate(by_date):
        for block, result in whole_blocks(jobs, results):
            found.add(place, int(run.book.fund[block.rows[0]]), result)
    return [reserve_results(found, context[Valuation], _distribution(context, found))]


STAGE = Stage("reserves", _compute, lambda run: run.assumptions.market.classical_reserve, _jobs, (valuation.STAGE,))
