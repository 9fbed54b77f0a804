"""The valuation stage."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from flows.execution.jobs import ValueJob, by_block
from flows.execution.plan import Block, path_blocks, row_blocks
from flows.session import Session
from flows.stages.stage import Context, Stage
from kernels.arrays import Flags, Floats
from models import methods
from models.assumptions import Assumptions
from models.montecarlo.estimates import BlockValue
from models.policies.book import Book
from models.results.prices import price_gap_results
from models.results.value import book_results, value_results
from models.valuation.cash_flows import CashFlowTotals
from models.valuation.totals import Conditioning, Valuation

_CONDITIONING, _SIMULATION = map([method.name for method in methods.VALUATION].index, ("conditioning", "simulation"))
_PATHS_TO_COMPARE = 2048


def value_jobs(book: Book, assumptions: Assumptions, only: Flags | None = None) -> list[ValueJob]:
    """Return the jobs that value a book, or `only` some of its rows."""
    blocks = row_blocks(book, assumptions, methods.for_valuation(assumptions), only)
    return [job for block in blocks for job in block_jobs(book, assumptions, block)]


def block_jobs(book: Book, assumptions: Assumptions, block: Block, *, by_year: bool = False) -> list[ValueJob]:
    """Return the jobs that value one block of rows, one for each block of paths."""
    sampled = methods.VALUATION[block.method].sampled
    paths = path_blocks(assumptions.simulation.paths, block.steps[0]) if sampled else [range(0)]
    return [ValueJob(book, assumptions, block, some, by_year) for some in paths]


def whole_blocks(jobs: Sequence[ValueJob], results: Iterator[BlockValue]) -> Iterator[tuple[Block, BlockValue]]:
    """Take the results of `jobs`, and join those of each block's paths."""
    return ((block, BlockValue.of_paths(list(parts))) for block, parts in by_block(jobs, results))


def jobs_with_cash_flows(book: Book, assumptions: Assumptions) -> list[ValueJob]:
    """Return the jobs that value a book and keep its cash flows, in order of line."""
    jobs = [replace(job, cash_flows=True) for job in value_jobs(book, assumptions)]
    return sorted(jobs, key=lambda job: book.line[job.block.rows[0]])


def value_with_cash_flows(
    session: Session, activity: str, book: Book, assumptions: Assumptions
) -> tuple[Valuation, CashFlowTotals]:
    """Value a whole book on the session's workers, and add up the present values of its cash flows."""
    jobs, valuation = jobs_with_cash_flows(book, assumptions), Valuation(book, assumptions)
    cash_flows = CashFlowTotals(book, assumptions, by_date=not assumptions.random_discount)
    conditioned, totals = [], np.zeros(1)
    for block, result in whole_blocks(jobs, session.results(activity, jobs)):
        assert result.step_sums
        valuation.add(block.rows, result)
        cash_flows.add(book.line[block.rows[0]], result.step_sums)
        if block.method == _CONDITIONING:
            conditioned.append(block)
            totals = totals + result.tallies["value"].by_path
    cash_flows.finish()
    if conditioned:
        valuation.conditioning = Conditioning(totals, _simulated_plainly(session, book, assumptions, conditioned))
    return valuation, cash_flows


def _simulated_plainly(session: Session, book: Book, assumptions: Assumptions, blocks: list[Block]) -> Floats:
    """Return the blocks' total value on each of a few paths, to show what conditioning saves."""
    paths = min(assumptions.simulation.paths, _PATHS_TO_COMPARE)
    assumptions = replace(assumptions, path_by_path=True)
    plain = [replace(block, method=_SIMULATION) for block in blocks]
    jobs = [ValueJob(book, assumptions, block, some) for block in plain for some in path_blocks(paths, block.steps[0])]
    totals = np.zeros(paths)
    for _, result in whole_blocks(jobs, session.results("Comparing with plain simulation", jobs)):
        totals += result.tallies["value"].by_path
    return totals


def _compute(context: Context) -> list[xr.Dataset]:
    run = context.run
    valuation, cash_flows = value_with_cash_flows(context.session, "Valuing", run.book, run.assumptions)
    context.keep(valuation)
    context.keep(cash_flows)
    return [book_results(run), value_results(valuation), price_gap_results(valuation)]


STAGE = Stage("value", _compute, jobs=lambda run: jobs_with_cash_flows(run.book, run.assumptions))
