"""The sensitivities stage."""

from collections.abc import Iterator

import xarray as xr

from flows.execution.jobs import ValueJob
from flows.session import Session
from flows.stages import valuation
from flows.stages.stage import Context, Stage
from flows.stages.valuation import value_jobs, whole_blocks
from models.results.sensitivities import sensitivity_results
from models.run import Run
from models.valuation.totals import Valuation


def _jobs(run: Run) -> list[ValueJob]:
    return [job for variant in run.sensitivities.values() for job in value_jobs(variant.book, variant.assumptions)]


def _compute(context: Context) -> list[xr.Dataset]:
    run = context.run
    return [sensitivity_results(context[Valuation], run.sensitivities, _revalued(context.session, run))]


def _revalued(session: Session, run: Run) -> Iterator[Valuation]:
    """Value the variants one at a time, to bound the memory, though the blocks of all share the workers."""
    jobs = [value_jobs(variant.book, variant.assumptions) for variant in run.sensitivities.values()]
    results = session.results("Revaluing", [job for some in jobs for job in some])
    for variant, some in zip(run.sensitivities.values(), jobs, strict=True):
        revalued = Valuation(variant.book, variant.assumptions)
        for block, result in whole_blocks(some, results):
            revalued.add(block.rows, result)
        yield revalued


STAGE = Stage("sensitivities", _compute, lambda run: run.sensitivities, _jobs, (valuation.STAGE,))
