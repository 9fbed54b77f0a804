"""The stage that validates the hedge, on a few of the book's rows."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from flows.execution.jobs import BlockJob
from flows.execution.plan import path_blocks, row_blocks
from flows.stages.stage import Context, Stage
from kernels.arrays import Floats
from models import methods
from models.checks.hedge_quality import HedgeTest, costs_by_path
from models.checks.sample import Sample
from models.hedging.settings import Hedging
from models.results.hedge_quality import hedge_test_results
from models.run import Run

_MOST_ROWS, _MOST_PATHS = 8, 512


@dataclass(frozen=True)
class HedgeTestJob(BlockJob[Floats]):
    """Follows a block's hedge, and a second fit of it."""

    hedging: Hedging

    @property
    def work(self) -> int:
        return 2 * super().work * methods.HEDGING[self.block.method].effort

    def run(self) -> Floats:
        return costs_by_path(self.book, self.assumptions, self.hedging, methods.HEDGING[self.block.method], self.paths)


def _jobs(run: Run) -> list[HedgeTestJob]:
    """Return the jobs for a sample of the rows that are fitted, or of all rows if none is."""
    book, assumptions, hedging = (
        replace(run.book, line=np.zeros_like(run.book.line)),
        run.assumptions,
        run.settings.hedging,
    )
    assert hedging
    among = methods.for_hedging(hedging)
    fitted = np.array([method.trains for method in among])[methods.choose(among, book, assumptions)]
    tested = np.zeros(len(book), dtype=bool)
    tested[Sample.of(book, fitted if fitted.any() else ~fitted, _MOST_ROWS, assumptions.simulation.seed).rows] = True
    tested[book.by_id[0]] |= not tested.any()  # a book of no lives is still tested
    paths = path_blocks(min(assumptions.real_world_paths, _MOST_PATHS), assumptions.timeline(book).steps)[0]
    return [
        HedgeTestJob(book, assumptions, block, paths, hedging) for block in row_blocks(book, assumptions, among, tested)
    ]


def _compute(context: Context) -> list[xr.Dataset]:
    jobs = _jobs(context.run)
    test = HedgeTest.of(np.sum(list(context.session.results("Validating the hedge", jobs)), axis=0))
    return [hedge_test_results(test, sum(len(job.block.rows) for job in jobs), len(jobs[0].paths))]


STAGE = Stage("hedge test", _compute, lambda run: run.settings.hedging, _jobs)
