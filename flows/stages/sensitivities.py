"""The sensitivities stage."""

from collections.abc import Iterator

import xarray as xr

from flows.execution.jobs import ValueJob
from flows.session import Session
from flows.stages import valuation
from flows.stages.revaluation import change_jobs, effects
from flows.stages.stage import Context, Stage
from flows.stages.valuation import value_jobs, whole_blocks
from models.results.sensitivities import greek_results, sensitivity_results
from models.run import Run
from models.valuation.sensitivities import Greeks, Sensitivities
from models.valuation.totals import Valuation


def _jobs(run: Run) -> list[ValueJob]:
    asked = run.sensitivities
    assert asked
    for_greeks = change_jobs(run.book, Greeks(run.book, run.assumptions, asked).changes).values()
    return [job for jobs in (*for_greeks, *_variant_jobs(asked)) for job in jobs]


def _compute(context: Context) -> list[xr.Dataset]:
    run, session, base = context.run, context.session, context[Valuation]
    asked = run.sensitivities
    assert asked
    greeks = Greeks(run.book, run.assumptions, asked)
    parts = [greek_results(base, greeks, effects(session, "Finding Greeks", base, greeks.changes))]
    if asked.variants:
        parts.append(sensitivity_results(base, asked.variants, _revalued(session, asked)))
    return parts


def _variant_jobs(asked: Sensitivities) -> list[list[ValueJob]]:
    return [value_jobs(variant.book, variant.assumptions) for variant in asked.variants.values()]


def _revalued(session: Session, asked: Sensitivities) -> Iterator[Valuation]:
    """Value the variants one at a time, to bound the memory, though the blocks of all share the workers."""
    jobs = _variant_jobs(asked)
    results = session.results("Revaluing", [job for some in jobs for job in some])
    for variant, some in zip(asked.variants.values(), jobs, strict=True):
        revalued = Valuation(variant.book, variant.assumptions)
        for block, result in whole_blocks(some, results):
            revalued.add(block.rows, result)
        yield revalued


STAGE = Stage("sensitivities", _compute, lambda run: run.sensitivities, _jobs, (valuation.STAGE,))
