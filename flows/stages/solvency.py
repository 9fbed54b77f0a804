"""The solvency stage."""

import xarray as xr

from flows.execution.jobs import ValueJob
from flows.session import Session
from flows.stages.revaluation import change_jobs, effects
from models.results.solvency import solvency_results
from models.run import Run
from models.solvency.management_costs import CostCorrection
from models.solvency.position import Position
from models.solvency.settings import Solvency
from models.solvency.stresses import Stresses
from models.valuation.totals import Valuation


def _stresses(run: Run, settings: Solvency) -> Stresses:
    return Stresses.of(run.book, run.assumptions, settings, settings.rules(run.settings.valuation_date))


def solvency_jobs(run: Run, settings: Solvency) -> list[ValueJob]:
    return [job for jobs in change_jobs(run.book, _stresses(run, settings).changes).values() for job in jobs]


def solvency(
    session: Session, run: Run, settings: Solvency, base: Valuation, costs: CostCorrection | None
) -> xr.Dataset:
    stresses, rules = _stresses(run, settings), settings.rules(run.settings.valuation_date)
    found = effects(session, "Stressing", base, stresses.changes)
    return solvency_results(Position.of(settings, rules, base, stresses, found, costs), stresses, rules)
