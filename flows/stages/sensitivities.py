"""The sensitivities stage."""

from collections.abc import Iterator

import xarray as xr

from flows.execution.jobs import ValueJob
from flows.session import Session
from flows.stages.revaluation import change_jobs, effects
from flows.stages.valuation import value_jobs, whole_blocks
from models.results.sensitivities import greek_results, sensitivity_results
from models.run import Run
from models.valuation.sensitivities import Greeks, Sensitivities
from models.valuation.totals import Valuation


def sensitivity_jobs(run: Run, asked: Sensitivities) -> list[ValueJob]:
    for_greeks = change_jobs(run.book, Greeks(run.book, run.assumptions, asked).changes).values()
    return [job for jobs in (*for_greeks, *_variant_jobs(asked)) for job in jobs]


def sensitivities(session: Session, run: Run, asked: Sensitivities, base: Valuation) -> list[xr.Dataset]:
    greeks = Greeks(run.book, run.assumptions, asked)
    parts = [greek_results(base, greeks, effects(session, "Finding Greeks", base, greeks.changes))]
    if asked.variants:
        parts.append(sensitivity_results(base, asked.variants, _revalued(session, asked)))
    return parts


def _variant_jobs(asked: Sensitivities) -> list[list[ValueJob]]:
    return [value_jobs(variant.book, variant.assumptions) for variant in asked.variants.values()]


def _revalued(session: Session, asked: Sensitivities) -> Iterator[Valuation]:
    """One at a time, to bound the memory, though the blocks of all share the workers."""
    jobs = _variant_jobs(asked)
    results = session.results("Revaluing", [job for some in jobs for job in some])
    for variant, some in zip(asked.variants.values(), jobs, strict=True):
        valuation = Valuation(variant.book, variant.assumptions)
        for block, result in whole_blocks(some, results):
            valuation.add(block.rows, result)
        yield valuation
