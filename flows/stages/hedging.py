"""The hedging stage, and working capital, which comes from the same paths."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import cast

import numpy as np
import xarray as xr

from flows.execution.jobs import HedgeJob
from flows.execution.limits import arrays_for_programmes
from flows.execution.plan import path_blocks, row_blocks
from flows.session import Session
from flows.stages.stage import Context, Stage
from flows.stages.valuation import STAGE as VALUATION
from models import methods
from models.assumptions import Assumptions
from models.hedging.capital import Capital, CapitalPaths
from models.hedging.costs import BlockCosts, BookCosts, Tracking
from models.hedging.exposures import BookExposures
from models.hedging.outcome import Outcome
from models.hedging.programmes import follow_programmes
from models.hedging.risk_factors import Covariance, FactorPaths
from models.hedging.settings import Hedging
from models.markets.base import Hedgeable, Market
from models.policies.book import Book
from models.results.capital import capital_results
from models.results.hedging import hedging_results
from models.run import Run
from models.valuation.totals import Valuation

_MAIN, _EXPECTED_LIVES, _PRICED = "Hedging", "Hedging with expected lives", "Pricing refinancing"
_MOST_ARRAYS = 24  # of [step, path] that programmes may take, before blocks of paths shrink to make room for more


@dataclass(frozen=True)
class _Pass:
    """One pass through the book along a set of paths."""

    assumptions: Assumptions
    hedging: Hedging
    capital: Capital | None = None
    risk: bool = False
    real_world: Assumptions | None = None  # that programmes are designed for, if the paths follow another law

    @property
    def tracking(self) -> Tracking:
        """Return how closely this pass follows costs through time."""
        return Tracking(by_step=self.capital is not None, by_year=self.risk)

    def jobs(self, book: Book) -> list[HedgeJob]:
        """Return the jobs with paths outermost, so that only one block of paths has trades waiting to be netted."""
        blocks = row_blocks(book, self.assumptions, methods.for_hedging(self.hedging))
        fitted = any(methods.HEDGING[block.method].trains for block in blocks)  # each task fits its rows afresh
        crowding = max(arrays_for_programmes(self.hedging, int(book.line.max()) + 1) // _MOST_ARRAYS, 1)
        steps = max(block.steps[0] for block in blocks)
        return [
            HedgeJob(book, self.assumptions, block, paths, self.hedging, self.tracking)
            for paths in path_blocks(self.assumptions.real_world_paths, steps * crowding, few=fitted)
            for block in blocks
        ]

    def exposures(self, valuation: Valuation, paths: range) -> BookExposures:
        """Return an empty total of the exposures that the programmes hedge."""
        factors, timeline = self.hedging.traded_factors, valuation.timeline
        market = FactorPaths.simulated(self.assumptions, factors, timeline, paths)
        period = self.hedging.steps_between_trades(timeline.steps_per_year)
        return BookExposures(market, self._covariance, factors, int(valuation.book.line.max()) + 1, period)

    @cached_property
    def _covariance(self) -> Covariance:
        return Covariance.estimated(self.real_world or self.assumptions)


def _passes(run: Run, hedging: Hedging) -> dict[str, _Pass]:
    """Return the passes that a run needs, by the name under which their progress is shown."""
    assumptions, capital = run.assumptions, run.settings.capital
    passes = {_MAIN: _Pass(assumptions, hedging, capital, risk=run.settings.risk is not None)}
    untraded_risk = any(fund.stochastic_volatility for fund in assumptions.market.funds)
    if hedging.lives == "random" and (capital or untraded_risk):
        passes[_EXPECTED_LIVES] = _Pass(assumptions, hedging.changed(lives="expected"))
    if capital and capital.critical:
        priced = replace(assumptions, market=_without_risk_premium(assumptions.market))
        passes[_PRICED] = _Pass(priced, hedging, capital, real_world=assumptions)
    return passes


def _without_risk_premium(market: Market) -> Market:
    """Return the market whose real world is this one's pricing measure."""
    funds, indices = (
        tuple(cast(Hedgeable, fund).without_risk_premium() for fund in some) for some in (market.funds, market.indices)
    )
    return replace(market, funds=funds, indices=indices)


def _jobs(run: Run) -> list[HedgeJob]:
    """Return the jobs of all passes."""
    hedging = run.settings.hedging
    assert hedging
    return [job for one in _passes(run, hedging).values() for job in one.jobs(run.book)]


def _compute(context: Context) -> list[xr.Dataset]:
    """Make each pass, keep the main one's outcome for the risk stage, and return the results."""
    run, session, valuation = context.run, context.session, context[Valuation]
    hedging = run.settings.hedging
    assert hedging
    outcomes = {name: _make_pass(session, name, one, valuation) for name, one in _passes(run, hedging).items()}
    context.keep(outcomes[_MAIN])
    results = [hedging_results(hedging, valuation, outcomes[_MAIN], outcomes.get(_EXPECTED_LIVES))]
    if capital := outcomes[_MAIN].capital:
        results.append(
            capital_results(capital, outcomes[_PRICED].capital if _PRICED in outcomes else (), valuation.timeline)
        )
    return results


def _make_pass(session: Session, activity: str, one: _Pass, valuation: Valuation) -> Outcome:
    """Run a pass's jobs, and return its outcome on all paths."""
    by_paths = [list(jobs) for _, jobs in itertools.groupby(one.jobs(valuation.book), key=lambda job: job.paths)]
    return Outcome.joined(list(session.totals(activity, by_paths, partial(_add_up, one, valuation))))


def _add_up(one: _Pass, valuation: Valuation, jobs: Sequence[HedgeJob], results: Iterator[BlockCosts]) -> Outcome:
    """Add up the book's blocks on one block of paths, net their trades, and run the programmes on the total."""
    book, value, paths = valuation.book, valuation.figures["value"], jobs[0].paths
    total = BookCosts(one.hedging, one.tracking, valuation.by_line(value.mean), valuation.timeline, len(paths))
    exposures = one.exposures(valuation, paths) if one.hedging.programmes else None
    opening = np.zeros(len(one.assumptions.market.funds))
    for fund, same_fund in itertools.groupby(jobs, key=lambda job: int(book.fund[job.block.rows[0]])):
        for job in same_fund:
            line, block = book.line[job.block.rows[0]], next(results)
            total.add(line, block)
            opening[list(block.opening)] += np.array(list(block.opening.values()))
            if exposures and block.exposures:
                exposures.add(line, block.exposures)
        total.charge(fund)
    for fund in range(len(opening)):
        total.charge(fund)
    if exposures:
        total.add_overlays(follow_programmes(one.hedging, exposures))
    capital = []
    if one.capital:
        running, shifts = total.cost_by_step, sorted({0.0, value.total_error})
        capital = [CapitalPaths.of(one.capital, running + shift, valuation.timeline) for shift in shifts]
    return Outcome(total.cost, total.trading, opening, tuple(capital), total.cost_by_year)


STAGE = Stage("hedge", _compute, lambda run: run.settings.hedging, _jobs, (VALUATION,))
