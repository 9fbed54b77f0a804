"""The hedging stage, and working capital, which comes from the same paths."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, cast

import numpy as np
import xarray as xr

from flows.execution.jobs import HedgeJob
from flows.execution.plan import path_blocks, row_blocks
from flows.session import Session
from flows.stages.stage import Context, Stage
from flows.stages.valuation import STAGE as VALUATION
from kernels.arrays import Floats
from models import methods
from models.assumptions import Assumptions
from models.hedging.capital import Capital, CapitalPaths
from models.hedging.costs import BlockCosts, BookCosts
from models.hedging.ledger import Detail
from models.hedging.outcome import Outcome
from models.hedging.settings import Hedging
from models.markets.base import Hedgeable
from models.policies.book import Book
from models.results.capital import capital_results
from models.results.hedging import hedging_results
from models.run import Run
from models.valuation.totals import Valuation

_MAIN, _EXPECTED_LIVES, _PRICED = "Hedging", "Hedging with expected lives", "Pricing refinancing"


@dataclass(frozen=True)
class _Pass:
    """One walk through the book along a set of paths."""

    assumptions: Assumptions
    hedging: Hedging
    capital: Capital | None = None

    def jobs(self, book: Book) -> list[HedgeJob]:
        """Paths are outermost, so that only one block of paths has trades waiting to be netted."""
        blocks = row_blocks(book, self.assumptions, methods.for_hedging(self.hedging))
        fitted = any(methods.HEDGING[block.method].trains for block in blocks)  # each task fits its rows afresh
        paths = path_blocks(self.assumptions.real_world_paths, max(block.steps[0] for block in blocks), few=fitted)
        detail = Detail(reserves=self.capital is not None)
        return [
            HedgeJob(book, self.assumptions, block, some, self.hedging, detail) for some in paths for block in blocks
        ]


def _passes(run: Run, hedging: Hedging) -> dict[str, _Pass]:
    assumptions, capital = run.assumptions, run.settings.capital
    passes = {_MAIN: _Pass(assumptions, hedging, capital)}
    untraded_risk = any(fund.stochastic_volatility for fund in assumptions.market.funds)
    if hedging.lives == "random" and (capital or untraded_risk):
        passes[_EXPECTED_LIVES] = _Pass(assumptions, hedging.changed(lives="expected"))
    if capital and capital.critical:
        funds = tuple(cast(Hedgeable, fund).without_risk_premium() for fund in assumptions.market.funds)
        passes[_PRICED] = _Pass(replace(assumptions, market=replace(assumptions.market, funds=funds)), hedging, capital)
    return passes


def _jobs(run: Run) -> list[HedgeJob]:
    hedging = run.settings.hedging
    assert hedging
    return [job for one in _passes(run, hedging).values() for job in one.jobs(run.book)]


def _compute(context: Context) -> list[xr.Dataset]:
    run, session, valuation = context.run, context.session, context[Valuation]
    hedging = run.settings.hedging
    assert hedging
    outcomes = {name: _walk(session, name, one, valuation) for name, one in _passes(run, hedging).items()}
    results = [hedging_results(hedging, valuation, outcomes[_MAIN], outcomes.get(_EXPECTED_LIVES))]
    if capital := outcomes[_MAIN].capital:
        results.append(
            capital_results(capital, outcomes[_PRICED].capital if _PRICED in outcomes else (), valuation.timeline)
        )
    return results


class _OnSomePaths(NamedTuple):
    """The whole book's figures on one block of paths."""

    cost: Floats
    trading: Floats
    opening: Floats
    capital: list[CapitalPaths]


def _walk(session: Session, activity: str, one: _Pass, valuation: Valuation) -> Outcome:
    by_paths = [list(jobs) for _, jobs in itertools.groupby(one.jobs(valuation.book), key=lambda job: job.paths)]
    totals = session.totals(activity, by_paths, partial(_added_up, one, valuation))
    costs, trading, opening, capital = zip(*totals, strict=True)
    joined = tuple(CapitalPaths.joined(list(parts)) for parts in zip(*capital, strict=True))
    return Outcome(np.concatenate(costs, 2), np.concatenate(trading, 2), opening[0], joined)


def _added_up(
    one: _Pass, valuation: Valuation, jobs: Sequence[HedgeJob], results: Iterator[BlockCosts]
) -> _OnSomePaths:
    book, value, funds = valuation.book, valuation.figures["value"], range(len(one.assumptions.market.funds))
    total, opening = BookCosts(one.hedging, valuation.by_line(value.mean), len(jobs[0].paths)), np.zeros(len(funds))
    for fund, same_fund in itertools.groupby(jobs, key=lambda job: int(book.fund[job.block.rows[0]])):
        for job in same_fund:
            total.add(book.line[job.block.rows[0]], block := next(results))
            opening[list(block.opening)] += np.array(list(block.opening.values()))
        total.charge(fund)
    for fund in funds:
        total.charge(fund)
    capital = []
    if one.capital and (running := total.running_cost) is not None:
        shifts = sorted({0.0, value.total_error})
        capital = [CapitalPaths.of(one.capital, running + shift, valuation.timeline) for shift in shifts]
    return _OnSomePaths(total.cost, total.trading, opening, capital)


STAGE = Stage("hedge", _compute, lambda run: run.settings.hedging, _jobs, (VALUATION,))
