"""The quarterly run: its stages, in order."""

import json
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from flows.execution.cluster import SMALL_WORK
from flows.execution.jobs import Job
from flows.execution.limits import check_limits
from flows.provenance import provenance
from flows.publishing import DistributedJob
from flows.session import Session
from flows.stages.checks import Proofs
from flows.stages.hedging import hedge, hedge_jobs
from flows.stages.reserves import has_reserves, reserve_jobs, reserves
from flows.stages.sensitivities import sensitivities, sensitivity_jobs
from flows.stages.solvency import solvency, solvency_jobs
from flows.stages.valuation import value, value_jobs
from models.errors import InputError
from models.results.management_costs import management_cost_results
from models.results.prices import price_gap_results
from models.results.value import book_results, value_results
from models.run import Run
from models.solvency.management_costs import CostCorrection
from storage.output import kept_inputs
from storage.reports.run import report


def computation(run: Run, *, keep_inputs: bool = True) -> DistributedJob:
    def compute(session: Session) -> xr.Dataset:
        results = results_of(session, run)
        return results.assign(kept_inputs.archived(run)) if keep_inputs else results

    check_limits(run)
    names = "thiele-run", f"{run.name} at {run.settings.valuation_date}"
    return DistributedJob(names, attributes(run), work_of(run, enough=SMALL_WORK), compute, report)


def planned(run: Run) -> dict[str, Sequence[Job[Any]]]:
    """The jobs of each stage that needs workers."""
    check_limits(run)
    return dict(_stages(run))


def work_of(run: Run, enough: float = math.inf) -> int:
    """Planning a large book takes seconds, so it stops at the stage that brings the work to `enough`."""
    work = 0
    for _, jobs in _stages(run):
        if (work := work + sum(job.work for job in jobs)) >= enough:
            break
    return work


def _stages(run: Run) -> Iterator[tuple[str, Sequence[Job[Any]]]]:
    yield "value", value_jobs(run.book, run.assumptions)
    if has_reserves(run):
        yield "reserves", reserve_jobs(run)
    if run.sensitivities:
        yield "sensitivities", sensitivity_jobs(run, run.sensitivities)
    if run.settings.hedging:
        yield "hedge", hedge_jobs(run, run.settings.hedging)
    if run.settings.solvency:
        yield "solvency", solvency_jobs(run, run.settings.solvency)
    yield "proofs", Proofs(run).jobs


def attributes(run: Run) -> dict[str, Any]:
    settings = run.settings
    return provenance(run.name, settings, run.checksums) | {
        "valuation_date": settings.valuation_date.isoformat(),
        "seed": settings.simulation.seed,
        "excluded": json.dumps(run.excluded, ensure_ascii=False),
        "warnings": list(run.warnings),
        "notes": list(run.assumptions.market.notes),
    }


def results_of(session: Session, run: Run) -> xr.Dataset:
    settings, market = run.settings, run.assumptions.market
    valuation = session.stage("value", lambda: value(session, run.book, run.assumptions))
    parts = [book_results(run), value_results(valuation), price_gap_results(valuation)]
    if has_reserves(run):
        parts.append(session.stage("reserves", lambda: reserves(session, run, valuation)))
    if asked := run.sensitivities:
        parts += session.stage("sensitivities", lambda: sensitivities(session, run, asked, valuation))
    if hedging := settings.hedging:
        parts += session.stage("hedge", lambda: hedge(session, run, hedging, valuation))
    costs = None
    if rates := settings.management_costs:
        costs = session.stage(
            "management costs", lambda: CostCorrection.of(rates, market, valuation.time_weighted_by_fund)
        )
        parts.append(management_cost_results(rates, market, costs))
    if standard := settings.solvency:
        parts.append(session.stage("solvency", lambda: solvency(session, run, standard, valuation, costs)))
    results = xr.Dataset({name: variable for part in parts for name, variable in part.variables.items()})
    if broken := [name for name in ("value", "cost") if name in results and not np.isfinite(results[name]).all()]:
        raise InputError(
            f"the {broken[0]} is too large to compute; look for a long term with a steep growth or interest rate"
        )
    return session.stage("proofs", lambda: Proofs(run).added_to(results, session))
