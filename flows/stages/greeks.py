"""The Greeks stage."""

from dataclasses import dataclass, field
from functools import reduce

import xarray as xr

from flows.execution.jobs import BlockJob, by_block
from flows.execution.plan import path_blocks, row_blocks
from flows.session import Session
from flows.stages import valuation
from flows.stages.stage import Context, Stage
from models import methods
from models.assumptions import Assumptions
from models.policies.book import Book
from models.projection.schedule import Schedule
from models.results.greeks import book_greek_results, policy_greek_results
from models.run import Run
from models.valuation.greeks.blocks import BlockGreeks, block_greeks
from models.valuation.greeks.moves import Moves
from models.valuation.greeks.totals import Greeks

_VALUATIONS = 5  # that the Greeks take about as long as, unless a contract jumps
_ARRAYS = 3  # of [step, path], for each that a valuation holds


@dataclass(frozen=True)
class GreeksJob(BlockJob[BlockGreeks]):
    """Finds the Greeks of a block of rows on a block of paths."""

    moves: Moves = field(kw_only=True)

    @property
    def work(self) -> int:
        """Return the work of several valuations of this size."""
        return _VALUATIONS * super().work

    def run(self) -> BlockGreeks:
        """Return the rows' Greeks, by the way that suits the method which values them."""
        schedule = Schedule(self.book, self.assumptions)
        return block_greeks(schedule, methods.VALUATION[self.block.method], self.paths, self.moves)


def greeks_jobs(book: Book, assumptions: Assumptions, moves: Moves) -> list[GreeksJob]:
    """Return the jobs that find a book's Greeks."""
    jobs = []
    for block in row_blocks(book, assumptions, methods.for_valuation(assumptions)):
        sampled = methods.VALUATION[block.method].sampled
        paths = path_blocks(assumptions.simulation.paths, _ARRAYS * block.steps[0]) if sampled else [range(0)]
        jobs += [GreeksJob(book, assumptions, block, some, moves=moves) for some in paths]
    return jobs


def greeks_of(session: Session, book: Book, assumptions: Assumptions, moves: Moves) -> Greeks:
    """Find a whole book's Greeks on the session's workers.

    For a hedge, pass `Moves.for_hedge(...)` and read `delta_by_fund`, or `of_book` of "delta", "rho" or "key_rho".
    """
    jobs, greeks = greeks_jobs(book, assumptions, moves), Greeks(book, assumptions, moves)
    for block, parts in by_block(jobs, session.results("Finding Greeks", jobs)):
        greeks.add(block.rows, reduce(BlockGreeks.joined, parts))
    return greeks


def _jobs(run: Run) -> list[GreeksJob]:
    assert run.greeks
    return greeks_jobs(run.book, run.assumptions, run.greeks)


def _compute(context: Context) -> list[xr.Dataset]:
    run = context.run
    assert run.greeks
    context.keep(greeks := greeks_of(context.session, run.book, run.assumptions, run.greeks))
    by_policy = [] if run.settings.greeks is None else [policy_greek_results(greeks)]
    return [book_greek_results(greeks, run.assumptions), *by_policy]


STAGE = Stage("greeks", _compute, lambda run: run.greeks, _jobs, (valuation.STAGE,))
