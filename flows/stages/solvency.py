"""The solvency stage."""

import xarray as xr

from flows.execution.jobs import ValueJob
from flows.stages import valuation
from flows.stages.revaluation import change_jobs, effects
from flows.stages.stage import Context, Stage
from models.results.solvency import solvency_results
from models.run import Run
from models.solvency.management_costs import CostCorrection
from models.solvency.position import Position
from models.solvency.settings import Solvency
from models.solvency.stresses import Stresses
from models.valuation.totals import Valuation


def _stresses(run: Run, settings: Solvency) -> Stresses:
    return Stresses.of(run.book, run.assumptions, settings, settings.rules(run.settings.valuation_date))


def _jobs(run: Run) -> list[ValueJob]:
    settings = run.settings.solvency
    assert settings
    return [job for jobs in change_jobs(run.book, _stresses(run, settings).changes).values() for job in jobs]


def _compute(context: Context) -> list[xr.Dataset]:
    run, base, settings = context.run, context[Valuation], context.run.settings.solvency
    assert settings
    stresses, rules = _stresses(run, settings), settings.rules(run.settings.valuation_date)
    found = effects(context.session, "Stressing", base, stresses.changes)
    position = Position.of(settings, rules, base, stresses, found, context.get(CostCorrection))
    return [solvency_results(position, stresses, rules)]


STAGE = Stage("solvency", _compute, lambda run: run.settings.solvency, _jobs, (valuation.STAGE,))
