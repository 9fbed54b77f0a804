"""The hedging stage, and working capital, which comes from the same paths."""

import itertools
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import xarray as xr

from flows.execution.jobs import HedgeJob
from flows.execution.plan import path_blocks, row_blocks
from flows.session import Session
from flows.stages.stage import Context, Stage
from flows.stages.valuation import STAGE as VALUATION
from kernels.arrays import Floats
from models import methods
from models.hedging.costs import BlockCosts
from models.hedging.outcome import Outcome
from models.hedging.passes import Pass, PlacedBlock, Price
from models.hedging.strategies import RISK_NEUTRAL
from models.policies.book import Book
from models.results.capital import capital_results
from models.results.hedging import hedging_results, price_charged
from models.run import Run
from models.valuation.totals import Valuation

_MAIN, _EXPECTED_LIVES, _PRICED = "Hedging", "Hedging with expected lives", "Pricing refinancing"
_AT_RISK_NEUTRAL_PRICES = " at risk-neutral prices"
_MOST_ARRAYS = 24  # of [step, path] that a pass may hold, before blocks of paths shrink to make room for more


def _passes(run: Run) -> dict[str, Pass]:
    """Return the passes that a run needs, by the name under which their progress is shown."""
    hedging, capital = run.settings.hedging, run.settings.capital
    assert hedging
    main = Pass(run.assumptions, hedging, run.lines, capital, risk=run.settings.risk is not None)
    passes = {_MAIN: main}
    untraded_risk = any(fund.stochastic_volatility for fund in run.assumptions.market.funds)
    if hedging.lives == "random" and (capital or untraded_risk):
        passes[_EXPECTED_LIVES] = main.with_expected_lives()
    if capital and any(rule.critical for rule in capital.rules):
        passes[_PRICED] = main.under_pricing_measure()
    if RISK_NEUTRAL in hedging.strategies:
        passes |= {name + _AT_RISK_NEUTRAL_PRICES: one.at_risk_neutral_prices() for name, one in passes.items()}
    return passes


def _jobs_of(one: Pass, book: Book, values: Floats) -> list[HedgeJob]:
    """Return a pass's jobs with paths outermost, so that only one block of paths has trades waiting to be netted."""
    assumptions = one.assumptions
    blocks = row_blocks(book, assumptions, methods.for_hedging(one.hedging))
    fitted = any(methods.HEDGING[block.method].trains for block in blocks)  # each task fits its rows afresh
    steps = max(block.steps[0] for block in blocks) * max(one.arrays_held // _MOST_ARRAYS, 1)
    return [
        HedgeJob(book, assumptions, block, paths, one.hedging, one.tracking, assumptions.market.numeraire, values)
        for paths in path_blocks(assumptions.real_world_paths, steps, few=fitted)
        for block in blocks
    ]


def _planned_jobs(run: Run) -> list[HedgeJob]:
    """Return the jobs of all passes, for their sizes. The rows' values are not known yet."""
    return [job for one in _passes(run).values() for job in _jobs_of(one, run.book, np.zeros(len(run.book)))]


def _compute(context: Context) -> list[xr.Dataset]:
    """Make each pass, keep the main one's outcome for the risk stage, and return the results."""
    run, valuation = context.run, context[Valuation]
    hedging, capital = run.settings.hedging, run.settings.capital
    assert hedging
    outcomes, openings = {}, {}
    for name, one in _passes(run).items():
        outcomes[name], openings[name] = _make_pass(context.session, name, one, valuation)
        if one.in_savings:
            beside, place = name.removesuffix(_AT_RISK_NEUTRAL_PRICES), hedging.strategies.index(RISK_NEUTRAL)
            outcomes[beside] = outcomes[beside].with_strategy(place, outcomes[name])
    main, priced = outcomes[_MAIN], outcomes.get(_PRICED)
    context.keep(main)
    results = [hedging_results(hedging, valuation, main, openings[_MAIN], outcomes.get(_EXPECTED_LIVES))]
    if capital:
        results.append(capital_results(capital, main.capital, priced.capital if priced else [], valuation.timeline))
    return results


def _make_pass(session: Session, activity: str, one: Pass, valuation: Valuation) -> tuple[Outcome, Floats]:
    """Run a pass's jobs. Return its outcome on all paths, and today's dynamic position in each fund."""
    charged = price_charged(RISK_NEUTRAL if one.in_savings else "dynamic", valuation)
    by_line = valuation.by_line(charged.mean)
    price = Price(by_line, [charged.line_error(line) for line in range(len(by_line))], charged.total_error)
    jobs = _jobs_of(one, valuation.book, charged.mean)
    by_paths = [list(same) for _, same in itertools.groupby(jobs, key=lambda job: job.paths)]
    outcomes, openings = zip(*session.totals(activity, by_paths, partial(_add_up, one, valuation, price)), strict=True)
    return Outcome.joined(outcomes), openings[0]


def _add_up(
    one: Pass, valuation: Valuation, price: Price, jobs: Sequence[HedgeJob], results: Iterator[BlockCosts]
) -> tuple[Outcome, Floats]:
    """Add up the results of the jobs of one block of paths, as they come in."""
    book, first_rows = valuation.book, [job.block.rows[0] for job in jobs]
    funds = book.fund[first_rows].tolist()
    blocks = (
        PlacedBlock(next(results), line, None if fund == next_fund else fund)
        for line, fund, next_fund in itertools.zip_longest(book.line[first_rows].tolist(), funds, funds[1:])
    )
    return one.add_up(blocks, price, valuation.timeline, jobs[0].paths)


STAGE = Stage("hedge", _compute, lambda run: run.settings.hedging, _planned_jobs, (VALUATION,))
