"""The quarterly run: its stages, in order."""

import json
import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import xarray as xr

from flows.execution.cluster import SMALL_WORK
from flows.execution.jobs import Job
from flows.execution.limits import check_limits
from flows.provenance import provenance
from flows.publishing import DistributedJob
from flows.session import Session
from flows.stages import stages_of
from flows.stages.stage import Context
from models.results.products import contract_sources, product_facts
from models.run import Run
from storage.output import kept_inputs
from storage.reports.run import report


def computation(run: Run, *, keep_inputs: bool = True) -> DistributedJob:
    """Return the run as a computation that can be carried out and published, once its limits are checked."""

    def compute(session: Session) -> xr.Dataset:
        results = results_of(session, run)
        return results.assign(kept_inputs.archived(run)) if keep_inputs else results

    check_limits(run)
    names = "thiele-run", f"{run.name} at {run.settings.valuation_date}"
    return DistributedJob(names, attributes(run), work_of(run, enough=SMALL_WORK), compute, report, run.input_paths)


def planned(run: Run) -> dict[str, Sequence[Job[Any]]]:
    """Return the jobs of each stage that needs workers."""
    check_limits(run)
    return dict(_stages(run))


def work_of(run: Run, enough: float = math.inf) -> int:
    """Return the run's amount of work. Planning a large book takes seconds, so counting stops at `enough`."""
    work = 0
    for _, jobs in _stages(run):
        if (work := work + sum(job.work for job in jobs)) >= enough:
            break
    return work


def _stages(run: Run) -> Iterator[tuple[str, Sequence[Job[Any]]]]:
    return ((stage.name, stage.jobs(run)) for stage in stages_of(run) if stage.jobs)


def attributes(run: Run) -> dict[str, Any]:
    """Return the attributes of the run's store, which say what made it."""
    settings = run.settings
    return provenance(run.name, settings, run.checksums) | {
        "valuation_date": settings.valuation_date.isoformat(),
        "seed": settings.simulation.seed,
        "excluded": json.dumps(run.excluded, ensure_ascii=False),
        "products": json.dumps(product_facts(run), ensure_ascii=False),
        "sources": json.dumps(contract_sources(run), ensure_ascii=False),
        **({"previous": run.previous} if run.previous else {}),
        "warnings": list(run.warnings),
        "notes": list(run.assumptions.market.notes),
    }


def results_of(session: Session, run: Run) -> xr.Dataset:
    """Carry out each of the run's stages, and return all their results."""
    context = Context(run, session)
    for stage in stages_of(run):
        context.add(session.stage(stage.name, partial(stage.compute, context)))
    return context.results
