"""Hedge any contract in any market that has real-world paths, with positions and values fitted by regression."""

from collections.abc import Iterator
from typing import cast

import numpy as np

from kernels import following
from kernels.arrays import Floats, aligned_singles, aligned_zeros
from kernels.features import Surroundings
from kernels.following import BENEFITS, BOND_GAINS, DELTA, EXPENSES, RESERVES, UNITS, Crew, Scratch, Tile
from kernels.leavers import LIVES_FIELDS
from kernels.projection import FIELDS, LANES, LAPSE, SLOTS, STATE_SIZE, trace
from models.assumptions import Assumptions
from models.bases.short_rates import RandomRates
from models.book import Book
from models.hedging.ledger import Ledger
from models.hedging.settings import Hedging
from models.markets.base import Fund, Hedgeable
from models.methods.baskets import Baskets, growth_of
from models.methods.departures import life_keys, whole_lives
from models.methods.fitting import Background, Fitter
from models.methods.simulation import kernel_terms
from models.methods.tiles import untile
from models.randomness import Draws, generator
from models.schedule import Schedule

_ROWS_AT_ONCE = 12
_CROWD = 4  # lives a step, above which binomial draws are cheaper than a draw for each departure


def covers(fund: Fund, rates: RandomRates | None) -> bool:
    return isinstance(fund, Hedgeable)


def hedge(book: Book, assumptions: Assumptions, hedging: Hedging, paths: range, reserves: bool) -> Ledger:
    return _Walk(Schedule(book, assumptions), hedging, paths, reserves).ledger()


class _Walk:
    """A block's rows along real-world paths, a few rows and one tile of paths at a time."""

    def __init__(self, schedule: Schedule, hedging: Hedging, paths: range, reserves: bool) -> None:
        self.schedule, self.hedging, self.paths, self.reserves = schedule, hedging, paths, reserves
        self.contracts, self.lapses = kernel_terms(schedule)
        self.period = hedging.steps_between_trades(schedule.timeline.steps_per_year)
        fitter = Fitter(schedule, self.contracts, self.lapses, hedging.paths_to_train_on(schedule.funds.values()))
        self.fits = fitter.fit_all()

        draws = Draws(schedule.assumptions.simulation.seed, "real world", paths)
        funds = {number: cast(Hedgeable, fund) for number, fund in schedule.funds.items()}
        self.real = {number: fund.real_paths(schedule.timeline, draws) for number, fund in funds.items()}
        self.background = background = Background(
            schedule, draws, [r.state for r in self.real.values()], fitter.background
        )
        growths = [growth_of(real.fund) for real in self.real.values()]
        self.baskets = Baskets(schedule, growths) if schedule.spread else None
        self.discount = background.tiled(background.discount)
        self.growth = background.tiled(growths[0]) / self.discount

        # A basket's position is first found as an amount, and then shared among its funds.
        self.first = first = next(iter(self.real.values()))
        level = np.ones_like(first.fund) if self.baskets else first.fund
        per_value, per_slope = next(iter(funds.values())).position(level)
        self.to = [background.tiled(background.deflator * factor) for factor in (1, per_value, per_slope / level)]

        tiles, steps = self.growth.shape[:2]
        self.totals, self.today = aligned_zeros(tiles, steps, following.TOTALS, LANES), np.zeros(len(schedule.book))
        self.by_fund = np.zeros((len(funds) if self.baskets else 0, 2, tiles, steps, LANES))
        self.crew, self.scratch = self._crew(), _scratch(self.fits.coefficients.shape[3])
        self.crowded = (self.crew.whole > _CROWD * self.contracts.steps) & (hedging.lives == "random")

    def _crew(self) -> Crew:
        book, seed = self.schedule.book, self.schedule.assumptions.simulation.seed
        whole = whole_lives(book.count)
        keys = life_keys(seed, book.policy_id if self.hedging.lives == "random" else [])
        return Crew(whole, book.count / np.maximum(whole, 1), keys, self.period, self.reserves)

    def ledger(self) -> Ledger:
        for rows in self._groups():
            bond, *bond_terms = self._bond(self.contracts.steps[rows[0]])
            for tile in range(len(self.growth)):
                conversions = [factor[tile] for factor in (*self.to, *bond_terms)]
                self._follow(rows, tile, Surroundings(bond[tile], self.background.states[tile]), conversions)

        ledger = Ledger.empty(self.real, reserves=self.reserves)
        for field, total in {
            BOND_GAINS: ledger.bond_gains,
            EXPENSES: ledger.expenses,
            BENEFITS: ledger.benefits,
            RESERVES: ledger.reserves,
        }.items():
            if total is not None:
                untile(self.totals[:, :, field], total)
        shares = self.baskets.units if self.baskets else np.ones((len(self.today), 1))
        for number, held in enumerate(ledger.holdings.values()):
            held.first_delta[:, 0] = (self.today * shares[:, number]) @ self.schedule.running()
            for field, total in {UNITS: held.units, DELTA: held.delta}.items():
                untile(self.by_fund[number, field] if self.baskets else self.totals[:, :, field], total)
        return ledger

    def _groups(self) -> Iterator[tuple[int, int]]:
        """Rows that can be followed together: they share their paths and their bond, and none is a crowd."""
        steps, first = self.contracts.steps, 0
        for row in range(1, len(steps)):
            other_bond = self.schedule.assumptions.rates and steps[row] != steps[first]
            if self.baskets or other_bond or self.crowded[[first, row]].any() or row - first == _ROWS_AT_ONCE:
                yield first, row
                first = row
        yield first, len(steps)

    def _follow(self, rows: tuple[int, int], tile: int, around: Surroundings, conversions: list[Floats]) -> None:
        row, first_path, totals = rows[0], self.paths[tile * LANES], self.totals[tile]
        levels = self.baskets.levels(row, tile) if self.baskets else None
        growth = self.growth[tile] if levels is None else growth_of(levels) / self.discount[tile]
        leavers = self._crowds_leavers(row, first_path, growth) if self.crowded[row] else np.empty((0, 2, LANES))
        paths = Tile(first_path, growth, leavers, *conversions), around
        following.follow(
            (self.contracts, self.lapses), rows, self.fits, self.crew, paths, self.scratch, (totals, self.today)
        )
        if self.baskets and levels is not None:
            amounts, last_trade = totals[:, UNITS : DELTA + 1], np.arange(len(totals)) // self.period * self.period
            baskets = amounts.transpose(1, 0, 2) / levels[last_trade]
            for fund in np.flatnonzero(self.baskets.units[row]):
                units = self.baskets.units[row, fund] * self.baskets.left_after_fees[fund, last_trade, None]
                self.by_fund[fund, :, tile] += baskets * units
            amounts[:] = 0

    def _crowds_leavers(self, row: int, first_path: int, growth: Floats) -> Floats:
        steps = self.contracts.steps[row]
        traced, leavers = np.empty((steps + 1, FIELDS, LANES)), np.empty((steps, 2, LANES))
        trace(self.contracts, row, self.lapses, np.ones(LANES), growth, self.scratch.states[0], traced)
        random, alive = generator(self.crew.keys[row], first_path), np.full(LANES, self.crew.whole[row])
        for step, chance in enumerate(self.contracts.death_chance[row, :steps]):
            deaths = random.binomial(alive, chance)
            lapses = random.binomial(alive - deaths, traced[step, LAPSE].clip(0, 1))
            leavers[step], alive = (deaths, lapses), alive - deaths - lapses
        return leavers

    def _bond(self, steps: int) -> tuple[Floats, Floats, Floats]:
        """For rows of this term: the bond as features see it, and its two fields of a `Tile`."""
        bond, model, timeline = self.background.bond(steps), self.schedule.assumptions.rates, self.schedule.timeline
        if model is None:
            return bond, bond, bond  # no bond is held, so its terms are never read
        forward = (self.schedule.discount[steps] / self.schedule.discount)[:, None]
        h, price = timeline.step_length, self.to[0] * forward * bond
        # A surprise in the rate moves the bond by its duration at the step's end, and savings by half the step.
        duration = model.duration(np.maximum(timeline.dates[steps] - timeline.dates - h, 0)) + h / 2
        gains = np.diff(price, axis=1) * self.background.tiled(self.first.deflator[1:])
        return bond, -1 / (forward * bond * duration[:, None]), gains


def _scratch(features: int) -> Scratch:
    states = aligned_zeros(_ROWS_AT_ONCE, STATE_SIZE)
    return Scratch(
        states=states,
        fields=states.reshape(_ROWS_AT_ONCE, SLOTS, -1),
        lives=aligned_zeros(_ROWS_AT_ONCE, LIVES_FIELDS, LANES),
        held=aligned_zeros(_ROWS_AT_ONCE, 3, LANES),
        spare=aligned_zeros(3, LANES),
        predicted=aligned_singles(2, LANES),
        features=aligned_singles(features, 1, LANES),
    )
