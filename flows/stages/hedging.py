"""The hedging stage, and working capital, which comes from the same paths."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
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
from models.hedging.representatives import Representatives
from models.hedging.strategies import RISK_NEUTRAL
from models.policies.book import Book
from models.results.capital import capital_results
from models.results.hedge_quality import representatives_results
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


def _representatives(run: Run, valuation: Valuation | None) -> Representatives:
    """Return the sample of the rows that regression hedges. With no valuation yet, it is good only for its size."""
    book, assumptions, hedging = run.book, run.assumptions, run.settings.hedging
    assert hedging
    fitted = methods.choose(methods.for_hedging(hedging), book, assumptions) == methods.HEDGING.index(
        methods.REGRESSION
    )
    value, cost = book.count * book.fund_value, np.zeros(len(book))
    if valuation:
        value, cost = valuation.figures["value"].mean, valuation.figures["guarantee_cost"].mean
    most = hedging.rows_to_fit(assumptions.simulation.steps_per_year)
    return Representatives.of(book, fitted, most, (value, cost), assumptions.simulation.seed)


def _jobs_of(one: Pass, book: Book, values: Floats, sample: Representatives) -> list[HedgeJob]:
    """Return a pass's jobs with paths outermost, so that only one block of paths has trades waiting to be netted."""
    assumptions, weighted, nothing = one.assumptions, replace(book, count=book.count * sample.weight), 0 * values
    parts = (
        (one.hedging.method, ~sample.represented, book, values),
        (methods.PAYMENTS.name, sample.represented, book, values),
        (methods.OVERLAY.name, sample.half > 0, weighted, nothing),
        (methods.OVERLAY.name, sample.half < 0, weighted, nothing),
    )
    jobs = [
        HedgeJob(own, assumptions, block, range(0), one.hedging, one.tracking, assumptions.market.numeraire, today)
        for method, rows, own, today in parts
        for block in row_blocks(book, assumptions, methods.only(method, methods.HEDGING), rows)
    ]
    jobs.sort(key=lambda job: book.fund[job.block.rows[0]])
    fitted = any(methods.HEDGING[job.block.method].trains for job in jobs)  # each task fits its rows afresh
    steps = max(job.block.steps[0] for job in jobs) * max(one.arrays_held // _MOST_ARRAYS, 1)
    blocks = path_blocks(assumptions.real_world_paths, steps, few=fitted)
    return [replace(job, paths=paths) for paths in blocks for job in jobs]


def _planned_jobs(run: Run) -> list[HedgeJob]:
    """Return the jobs of all passes, for their sizes. The rows' values are not known yet."""
    values, sample = np.zeros(len(run.book)), _representatives(run, None)
    return [job for one in _passes(run).values() for job in _jobs_of(one, run.book, values, sample)]


def _compute(context: Context) -> list[xr.Dataset]:
    """Make each pass, keep the main one's outcome for the risk stage, and return the results."""
    run, valuation = context.run, context[Valuation]
    hedging, capital, sample = run.settings.hedging, run.settings.capital, _representatives(run, valuation)
    assert hedging
    outcomes, openings, noises = {}, {}, {}
    for name, one in _passes(run).items():
        outcomes[name], openings[name], noises[name] = _make_pass(context.session, name, one, valuation, sample)
        if one.in_savings:
            beside, place = name.removesuffix(_AT_RISK_NEUTRAL_PRICES), hedging.strategies.index(RISK_NEUTRAL)
            outcomes[beside] = outcomes[beside].with_strategy(place, outcomes[name])
    main, priced = outcomes[_MAIN], outcomes.get(_PRICED)
    context.keep(main)
    results = [hedging_results(hedging, valuation, main, openings[_MAIN], outcomes.get(_EXPECTED_LIVES))]
    if sample.represented.any():
        results.append(representatives_results(sample, noises[_MAIN], main.cost.sum(axis=0)))
    if capital:
        results.append(capital_results(capital, main.capital, priced.capital if priced else [], valuation.timeline))
    return results


def _make_pass(
    session: Session, activity: str, one: Pass, valuation: Valuation, sample: Representatives
) -> tuple[Outcome, Floats, Floats]:
    """Run a pass's jobs, and return what `_add_up` does, for all paths."""
    charged = price_charged(RISK_NEUTRAL if one.in_savings else "dynamic", valuation)
    by_line = valuation.by_line(charged.mean)
    price = Price(by_line, [charged.line_error(line) for line in range(len(by_line))], charged.total_error)
    jobs = _jobs_of(one, valuation.book, charged.mean, sample)
    by_paths = [list(same) for _, same in itertools.groupby(jobs, key=lambda job: job.paths)]
    totals = session.totals(activity, by_paths, partial(_add_up, one, valuation, price, sample))
    outcomes, openings, noises = zip(*totals, strict=True)
    return Outcome.joined(outcomes), openings[0], np.concatenate(noises)


def _add_up(
    one: Pass,
    valuation: Valuation,
    price: Price,
    sample: Representatives,
    jobs: Sequence[HedgeJob],
    results: Iterator[BlockCosts],
) -> tuple[Outcome, Floats, Floats]:
    """Add up the jobs of one block of paths, as their results come in.

    Return the outcome, today's dynamic position in each fund, and the gap between the gains of the sample's halves.
    """
    book, gap = valuation.book, np.zeros(len(jobs[0].paths))
    first_rows = [job.block.rows[0] for job in jobs]

    def blocks() -> Iterator[PlacedBlock]:
        for job, row, next_row in itertools.zip_longest(jobs, first_rows, first_rows[1:]):
            costs, fund = next(results), int(book.fund[row])
            if methods.HEDGING[job.block.method] is methods.OVERLAY:
                gap[:] += sample.half[row] * costs.overlay_gains
            more_to_come = next_row is not None and book.fund[next_row] == fund
            yield PlacedBlock(costs, int(book.line[row]), None if more_to_come else fund)

    return (*one.add_up(blocks(), price, valuation.timeline, jobs[0].paths), gap)


STAGE = Stage("hedge", _compute, lambda run: run.settings.hedging, _planned_jobs, (VALUATION,))
