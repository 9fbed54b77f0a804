"""The solvency stage revalues the book under every stress, and builds the position from the losses."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import xarray as xr

from flows.execution.jobs import Job, ValueJob
from flows.execution.plan import Block, row_blocks
from flows.session import Session
from flows.stages import valuation
from flows.stages.greeks import greeks_jobs, greeks_of
from flows.stages.stage import Context, Stage
from flows.stages.valuation import block_jobs, whole_blocks
from kernels.arrays import Flags, Integers
from models import methods
from models.montecarlo.estimates import BlockValue
from models.results.solvency import economic_results, sensitivity_results, solvency_results
from models.run import Run
from models.solvency.losses import Losses
from models.solvency.position import Position
from models.solvency.stresses import Stresses
from models.solvency.undertaking import Undertaking
from models.valuation.greeks.moves import Moves
from models.valuation.greeks.totals import Greeks

_DELTAS = Moves.for_hedge(rates=False)


class _StressJob(ValueJob):
    """This job returns only the figures that a loss is found from, since a large book has many stresses to send."""

    def run(self) -> BlockValue:
        return super().run().without(self.assumptions.unread)


class _BlockJobs(NamedTuple):
    """The jobs that value one block of rows, and those that revalue the rows of it which each stress picks."""

    rows: Integers
    base: list[ValueJob]
    picked: dict[str, Flags]  # by each revaluation that picks any
    in_one_pass: list[str]  # the revaluations that the base's jobs give too
    apart: dict[str, list[_StressJob]]

    @property
    def jobs(self) -> list[ValueJob]:
        """Return all the jobs, the unstressed ones first."""
        return [*self.base, *(job for jobs in self.apart.values() for job in jobs)]

    def revalued(self, base: BlockValue, later: Iterator[BlockValue]) -> Iterator[tuple[str, Flags, BlockValue]]:
        """Yield each revaluation's name, rows and values. The `later` values start with those that were found apart."""
        for name, value in zip(self.in_one_pass, base.stressed, strict=True):
            yield name, self.picked[name], value.take(self.picked[name])
        for name in self.apart:
            yield name, self.picked[name], next(later)


def _plan(undertaking: Undertaking, stresses: Stresses) -> Iterator[_BlockJobs]:
    """Yield each block's jobs. A row keeps its method in every revaluation, and so keeps its random numbers."""
    book, assumptions = undertaking.book, undertaking.assumptions
    unread = frozenset({"guarantee_cost", "charges", "flows"})
    unread |= set() if undertaking.management_costs else {"time_weighted_value"}
    for block in row_blocks(book, assumptions, methods.for_valuation(assumptions), book.count > 0):
        picked = {name: own for name, change in stresses.changes.items() if (own := change.rows[block.rows]).any()}
        life = {name: one for name, one in stresses.life.items() if name in picked}
        life = life if methods.VALUATION[block.method].one_pass else {}
        apart = {}
        for name in (name for name in picked if name not in life):
            part = Block(block.method, block.rows[picked[name]], block.steps[picked[name]])
            stressed = stresses.changes[name].assumptions.without_figures(*unread)
            jobs = block_jobs(book, stressed, part, by_year=name in stresses.by_year)
            apart[name] = [_StressJob(**vars(job)) for job in jobs]
        together = replace(assumptions, life_stresses=tuple(life.values()), unread_in_stresses=unread)
        base = block_jobs(book, together, block, by_year=bool(stresses.by_year))
        yield _BlockJobs(block.rows, base, picked, list(life), apart)


def position_of(session: Session, activity: str, undertaking: Undertaking, greeks: Greeks | None = None) -> Position:
    """Stress an undertaking's book on the session's workers, and return its position.

    A dynamic hedge is that of the book's `greeks`, which are found here if they are not given.
    """
    stresses = Stresses.of(undertaking)
    plan, losses = list(_plan(undertaking, stresses)), Losses(undertaking, stresses)
    jobs = [job for block in plan for job in block.jobs]
    values = (value for _, value in whole_blocks(jobs, session.results(activity, jobs)))
    for block in plan:
        base = next(values)
        losses.add(block.rows, base, block.revalued(base, values))
    if undertaking.settings.hedge != "dynamic":
        return Position(undertaking, stresses, losses, delta=None)
    greeks = greeks or greeks_of(session, undertaking.book, undertaking.assumptions, _DELTAS)
    return Position(undertaking, stresses, losses, greeks.delta_by_fund)


def undertaking_of(run: Run) -> Undertaking:
    """Return the undertaking that a run with `[solvency]` describes."""
    settings, solvency = run.settings, run.settings.solvency
    assert solvency
    assert run.own_assets
    rules = solvency.rules(settings.valuation_date)
    return Undertaking(
        run.book, run.assumptions, solvency, rules, run.own_assets, settings.currency, settings.management_costs
    )


def _to_file(undertaking: Undertaking) -> Undertaking:
    """Return the undertaking on market-consistent values, or as it is if its market has none."""
    return undertaking.market_consistent() or undertaking


def _sensitivities(run: Run, undertaking: Undertaking, position: Position | None = None) -> Iterator[Undertaking]:
    """Yield the undertaking under each sensitivity, if asked. Without today's `position`, the hedge gains nothing."""
    if undertaking.settings.sensitivities:
        hedge = position.hedge[:, 0] if position else None
        for variant in run.sensitivities.values():
            yield _to_file(undertaking.under_sensitivity(variant.book, variant.assumptions, hedge))


def _jobs(run: Run) -> list[Job[Any]]:
    """Return the jobs of every position that the run asks for."""
    as_given = undertaking_of(run)
    filed = _to_file(as_given)
    jobs = list[Job[Any]]()
    for one in (filed, *([] if filed is as_given else [as_given]), *_sensitivities(run, as_given)):
        jobs += [job for block in _plan(one, Stresses.of(one)) for job in block.jobs]
        if one.settings.hedge == "dynamic" and not (one is as_given and run.greeks):
            jobs += greeks_jobs(one.book, one.assumptions, _DELTAS)
    return jobs


def _compute(context: Context) -> list[xr.Dataset]:
    """Return the position, any economic position beside it, and any positions under the sensitivities."""
    run, session, as_given = context.run, context.session, undertaking_of(context.run)
    filed, greeks = _to_file(as_given), context.get(Greeks)
    position = position_of(session, "Stressing", filed, greeks if filed is as_given else None)
    parts = [solvency_results(position, as_given)]
    if filed is not as_given:
        parts.append(economic_results(position_of(session, "Stressing the economic value", as_given, greeks)))
    if changed := list(_sensitivities(run, as_given, position)):
        parts.append(sensitivity_results(position_of(session, "Stressing a sensitivity", one) for one in changed))
    return parts


STAGE = Stage("solvency", _compute, lambda run: run.settings.solvency, _jobs, (valuation.STAGE,))
