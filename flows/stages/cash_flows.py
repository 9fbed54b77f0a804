"""The stage that gives cash flows and profits. Under fixed rates the valuation has already found nearly all."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from flows.execution.jobs import BlockJob, Job, ValueJob, by_block
from flows.execution.plan import path_blocks, row_blocks
from flows.session import Session
from flows.stages import valuation
from flows.stages.stage import Context, Stage
from flows.stages.valuation import jobs_with_cash_flows, value_with_cash_flows
from kernels.arrays import Flags, Floats
from kernels.moments import BATCHES
from models import methods
from models.methods import closed_form, simulation
from models.montecarlo.step_sums import StepSums
from models.policies.book import UNGROUPED, Book
from models.projection.schedule import Schedule
from models.reporting import Report
from models.results.cash_flows import cash_flow_results, group_results, run_off_results
from models.results.profit import new_business_results, profit_results
from models.run import Run
from models.valuation.cash_flows import CashFlowTotals
from models.valuation.totals import Valuation

_SMALL_WORK = 50_000_000  # row × path × steps that are always spent on the mean amounts under random rates
_SHARE_OF_PATHS = 1 / 64  # for a larger book
_FEWEST_PATHS = 128


@dataclass(frozen=True)
class UndiscountedJob(BlockJob[StepSums]):
    """Under random rates a mean amount does not follow from its present value, so this job projects it."""

    def run(self) -> StepSums:
        """Return the block's mean amounts, discounted by the curve."""
        schedule = Schedule(self.book, self.assumptions, cash_flows=True)
        return simulation.undiscounted(schedule, self.paths) if self.paths else closed_form.undiscounted(schedule)


def _undiscounted_jobs(run: Run) -> list[UndiscountedJob]:
    """Return the jobs that project every row under random rates, in order of line. A large book takes fewer paths."""
    book, assumptions, most = run.book, run.assumptions, run.assumptions.simulation.paths
    if not assumptions.random_discount:
        return []
    closed, *_, simulated = methods.for_valuation(assumptions)
    blocks = sorted(row_blocks(book, assumptions, (closed, simulated)), key=lambda block: book.line[block.rows[0]])
    steps = sum(block.steps.sum() for block in blocks if block.method)
    paths = min(most, 2 ** int(math.log2(max(_SMALL_WORK / max(steps, 1), _SHARE_OF_PATHS * most, _FEWEST_PATHS))))
    return [
        UndiscountedJob(book, assumptions, block, some)
        for block in blocks
        for some in (path_blocks(paths, block.steps[0]) if block.method else [range(0)])
    ]


def _undiscounted(session: Session, run: Run, jobs: list[UndiscountedJob]) -> CashFlowTotals:
    totals, results = CashFlowTotals(run.book, run.assumptions), session.results("Projecting cash flows", jobs)
    for block, parts in by_block(jobs, results):
        totals.add(run.book.line[block.rows[0]], StepSums.of_paths(list(parts)))
    totals.finish()
    return totals


def _new_business(run: Run) -> tuple[Flags, Book]:
    """Return which rows are new business, and a book of those of them that may pay further premiums."""
    book = run.book
    rows = (run.settings.report or Report()).new_business(book, run.settings.valuation_date)
    standard = run.assumptions.rows_whose(book, lambda basis: basis.contract.standard_kind)
    receives = run.assumptions.rows_whose(book, lambda basis: basis.contract.graph.uses("receive"))
    paying = book.take(rows & np.where(standard, book.terms.get("premium", 0) > 0, receives))
    return rows, replace(paying, line=np.zeros_like(paying.line), group=np.full(len(paying), UNGROUPED))


def _future_premiums(session: Session, run: Run, book: Book) -> Floats:
    """Return the present value of a book's premiums, as in `Tally.replicates`."""
    if not len(book):
        return np.zeros(1 + BATCHES)
    totals = value_with_cash_flows(session, "Valuing new business", book, run.assumptions)[1]
    worth = -totals.by_step("premiums", discounted=True).sum(axis=1)
    return np.append(worth[0], worth[0] - worth[1:] * math.sqrt(BATCHES / (BATCHES - 1)))


def _jobs(run: Run) -> list[Job[Any]]:
    new: list[ValueJob] = jobs_with_cash_flows(_new_business(run)[1], run.assumptions)
    return [*_undiscounted_jobs(run), *new]


def _compute(context: Context) -> list[xr.Dataset]:
    run, session, valued, present_values = context.run, context.session, context[Valuation], context[CashFlowTotals]
    amounts, paths = present_values, run.assumptions.simulation.paths
    detail_paths = paths - present_values.skipped
    if jobs := _undiscounted_jobs(run):
        amounts, paths = _undiscounted(session, run, jobs), max(job.paths.stop for job in jobs)
    parts = [
        cash_flow_results(amounts, run.groups, paths, min(detail_paths, paths - amounts.skipped)),
        run_off_results(present_values, amounts, int((~run.assumptions.plain(run.book)).sum())),
        group_results(valued, run.groups),
        profit_results(valued, present_values),
    ]
    rows, paying = _new_business(run)
    if run.book.duration.any() or rows.any():
        parts.append(new_business_results(valued, rows, _future_premiums(session, run, paying)))
    return parts


STAGE = Stage("cash flows", _compute, jobs=_jobs, needs=(valuation.STAGE,))
