"""Hedge any contract in any market that has real-world paths, with positions and values fitted by regression."""

import itertools
from collections.abc import Iterator
from typing import cast

import numpy as np

from kernels import hedge_paths
from kernels.arrays import Floats, aligned_zeros
from kernels.compiler import runner
from kernels.packs import LANES
from kernels.path_decrements import LIVES_FIELDS
from kernels.stepping import ROWS_AT_ONCE
from models.assumptions import Assumptions
from models.bases.short_rates import RandomRates
from models.hedging.ledger import Detail, Ledger
from models.hedging.settings import Hedging
from models.hedging.strategies import STRATEGIES
from models.markets.base import Fund, Hedgeable, RealPaths, TrainingPaths
from models.markets.paths import REAL_WORLD, TRAINING, MarketPaths, Measure
from models.methods.grid.decrements import life_keys, whole_lives
from models.methods.recent import Recent
from models.methods.regression.entries import enter
from models.methods.regression.fitting import Fit, fitted
from models.methods.regression.hedge_program import Following, Part, chances_program, hedge_program
from models.methods.regression.market_state import MarketState, hedged_states
from models.methods.regression.training import design_of
from models.montecarlo.randomness import generator
from models.policies.book import Book
from models.projection.faults import raise_first_fault
from models.projection.inputs import PathInputs, RowInputs
from models.projection.schedule import Schedule
from models.projection.specification import Specification

_MOST_LIVES_A_STEP = 4  # above this, binomial draws are cheaper than a draw for each life that leaves
_SINGLE_PRECISION_WORK = 10_000_000  # row × path × steps, from which rounding is far below a fitted hedge's own error
_fits = Recent[Fit](most=4)


def covers(fund: Fund, rates: RandomRates | None) -> bool:
    """Return whether the fund has real-world paths and training paths."""
    return isinstance(fund, Hedgeable)


def hedge(
    book: Book,
    assumptions: Assumptions,
    hedging: Hedging,
    paths: range,
    detail: Detail,
    training: Measure[TrainingPaths] = TRAINING,
    part: Part = "whole",
) -> Ledger:
    """Return the ledger of rows that share a fund, or are all spread, and are sorted by falling term."""
    schedule = Schedule(book, assumptions)
    market = assumptions.paths(REAL_WORLD, schedule.funds_needed, schedule.timeline, paths)
    ledger = Ledger.empty(market.funds, detail, hedged_states(schedule, market))
    for _, rows in schedule.by_contract():
        own = market.until(rows.timeline.steps, rows.funds_needed)
        if part == "payments":
            fit = Fit(MarketState(rows, own).features, {}, {})
        else:
            fit = _fit_of(rows, hedging.paths_to_train_on(rows.funds.values()), training)
        _Walk(rows, fit, hedging, own, detail, part).add_to(ledger)
    return ledger


def _fit_of(schedule: Schedule, paths: int, training: Measure[TrainingPaths]) -> Fit:
    """Return the rows' fit. The last few are kept, since each block of real-world paths needs the same."""
    source = schedule.book.columns, schedule.book.terms, schedule.assumptions, paths, training.purpose
    return _fits.get(source, lambda: fitted(schedule, paths, training))


class _Walk:
    """Follows rows of one contract along real-world paths, a tile of paths and a few rows at a time."""

    def __init__(
        self, schedule: Schedule, fit: Fit, hedging: Hedging, market: MarketPaths[RealPaths], detail: Detail, part: Part
    ) -> None:
        book, timeline, assumptions = schedule.book, schedule.timeline, schedule.assumptions
        self._schedule, self._market, self._ranges = schedule, market, fit.state_ranges
        self._design = design_of(Specification.of(schedule), fit.market)
        self._period = hedging.steps_between_trades(timeline.steps_per_year)
        random = hedging.lives == "random" and part != "overlay"  # a representative's own luck stands for no other's
        holds_bonds = any(STRATEGIES[name].holds_bonds for name in hedging.strategies)
        bonds = holds_bonds and bool(assumptions.rates) and part != "payments"
        per_value, per_exposure = (part.item() for part in cast(Hedgeable, schedule.fund).position(np.ones(1)))
        beside_savings = [] if market.first.savings is None else schedule.funds_needed
        prices = tuple(cast(Hedgeable, assumptions.market.funds[fund]).step_prices for fund in beside_savings)
        self._following = Following(detail, part, random, self._period == 1, bonds, per_value, per_exposure, prices)
        self._compiled = hedge_program(self._design, self._following)

        self._whole = whole_lives(book.count)
        self._keys = life_keys(assumptions.simulation.seed, book.policy_id if random else [])
        self._many = (self._whole > _MOST_LIVES_A_STEP * schedule.steps) & random
        own = {
            "whole lives": self._whole[:, None].astype(float),
            "scale": (book.count / np.maximum(self._whole, 1))[:, None],
            "trading": 1.0 * (np.arange(timeline.steps)[None] % self._period == 0),
        }
        inputs = RowInputs(schedule, market.purpose, fit.inputs | own)
        large = part == "overlay" or schedule.steps.sum() * len(market.paths) >= _SINGLE_PRECISION_WORK
        dtype = np.float32 if large and self._whole.max() < 2**24 else float
        self._rows = runner.prepared(self._compiled.program, inputs, schedule.steps, dtype)

    def add_to(self, ledger: Ledger) -> None:
        """Add the rows' payments, positions and reserves to the ledger."""
        schedule, paths = self._schedule, self._market.paths
        program, names = self._compiled.program, self._compiled.totals
        dtype, rows = self._rows.uniforms.dtype, len(schedule.book)
        work = hedge_paths.Workspace(
            states=aligned_zeros(ROWS_AT_ONCE, len(program.path_states), LANES, dtype=dtype),
            lives=aligned_zeros(ROWS_AT_ONCE, LIVES_FIELDS, LANES),
            records=aligned_zeros(len(program.records), LANES, dtype=dtype),
            decrements=aligned_zeros(2, LANES),
        )
        by_step = aligned_zeros(schedule.timeline.steps, len(names), LANES)
        totals = hedge_paths.Totals(by_step, np.zeros((rows, len(names))), np.zeros(rows, dtype=bool))
        for first in range(0, len(paths), LANES):
            market = self._market.on(some := slice(first, min(first + LANES, len(paths))))
            by_step[:] = 0
            self._follow(market, work, totals)
            for row in np.flatnonzero(totals.faulty)[:8]:
                raise_first_fault(schedule.rows(slice(row, row + 1)), market)
            totals.faulty[:] = False
            by_name = dict(zip(names, by_step[..., : len(market.paths)].swapaxes(0, 1), strict=True))
            today = None if first else dict(zip(names, totals.today.T @ schedule.running(), strict=True))
            enter(ledger, some, by_name, today, (schedule, market, self._period))

    def _follow(self, market: MarketPaths[RealPaths], work: hedge_paths.Workspace, totals: hedge_paths.Totals) -> None:
        """Add all rows to the totals of one tile of paths."""
        schedule, state, others = self._schedule, MarketState(self._schedule, market, self._ranges), dict[str, Floats]()
        by_path = PathInputs(schedule, market, others)
        fitted = self._following.part != "payments"
        terms = [state.term_seen(steps) if fitted else schedule.timeline.steps for steps in schedule.steps.tolist()]
        for term, rows in itertools.groupby(range(len(terms)), terms.__getitem__):
            if fitted:
                others |= state.inputs(term) | (self._bond_inputs(market, state, term) if self._following.bonds else {})
            program, dtype = self._compiled.program, self._rows.uniforms.dtype
            tile = runner.Tiles.of(program, by_path, term, market.paths, dtype).inputs[0]
            for some in self._groups(list(rows)):
                drawn = (
                    self._binomial_draws(some[0], by_path, market.paths)
                    if self._many[some[0]]
                    else np.empty((0, 2, LANES))
                )
                lives = hedge_paths.Lives(self._whole, self._keys, drawn)
                hedge_paths.follow(self._rows, some, lives, tile, market.paths.start, work, totals)

    def _groups(self, rows: list[int]) -> Iterator[tuple[int, int]]:
        """Yield ranges of rows that can be followed together. A row of many lives goes alone."""
        first = rows[0]
        for row in rows[1:]:
            if self._many[first] or self._many[row] or row - first == ROWS_AT_ONCE:
                yield first, row
                first = row
        yield first, rows[-1] + 1

    def _binomial_draws(self, row: int, by_path: PathInputs, paths: range) -> Floats:
        """Return the deaths and lapses of a row of many lives, as [step, (deaths, lapses), lane]."""
        one, program = self._schedule.rows(slice(row, row + 1)), chances_program(self._design.step)
        rows = runner.prepared(program, RowInputs(one, self._market.purpose), one.steps)
        tiles = runner.Tiles.of(program, by_path, one.timeline.steps, paths)._replace(
            paths=range(paths.start, paths.start + LANES)
        )
        dying, lapsing, stays = runner.projected(program, rows, tiles).records[0]
        lapsing = np.clip(lapsing / np.maximum(1 - dying, 1e-300), 0, 1)
        random, alive = generator(self._keys[row], paths.start), np.full(LANES, self._whole[row])
        drawn = np.empty((one.timeline.steps, 2, LANES))
        for step in range(one.timeline.steps):
            deaths = random.binomial(alive, dying[step].clip(0, 1))
            lapses = random.binomial(alive - deaths, lapsing[step])
            drawn[step], alive = (deaths, lapses), (alive - deaths - lapses) * (stays[step] > 0)
        return drawn

    def _bond_inputs(self, market: MarketPaths[RealPaths], state: MarketState, steps: int) -> dict[str, Floats]:
        """Return the bonds of this term to hold for each unit of exposure to the short rate, and the gain on each."""
        model, timeline, discount = self._schedule.assumptions.rates, self._schedule.timeline, self._schedule.discount
        assert model
        price = (discount[steps] / discount[: steps + 1])[:, None] * state.rate_bond(steps)
        # A shock to the rate moves the bond by its duration at the step's end, and savings by half the step.
        duration = model.duration(timeline.dates[steps] - timeline.dates[1 : steps + 1]) + timeline.step_length / 2
        gains = np.diff(price * market.deflator[: steps + 1], axis=0) * market.first.deflator[1 : steps + 1]
        return {"bonds per exposure": -1 / (price[:-1] * duration[:, None]), "bond gain": gains}
