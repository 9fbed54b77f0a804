"""Hedge any contract in any market that has real-world paths, with positions and values fitted by regression."""

from collections.abc import Iterator
from functools import lru_cache
from typing import cast

import numpy as np

from kernels import hedge_paths
from kernels.arrays import Floats, aligned_zeros
from kernels.basis import PACKS, Surroundings
from kernels.contract import BALANCES
from kernels.hedge_paths import ACCOUNTS, BENEFITS, BOND_GAINS, EXPENSES, HEDGES, RESERVES, Crew, Scratch, Tile
from kernels.packs import LANES, WIDTH
from kernels.path_decrements import LIVES_FIELDS
from kernels.projection import LAPSE
from models.assumptions import Assumptions
from models.bases.short_rates import RandomRates
from models.hedging.ledger import Detail, Ledger
from models.hedging.settings import Hedging
from models.markets.base import Fund, Hedgeable
from models.markets.paths import REAL_WORLD, SHORT_RATE
from models.methods.grid.decrements import life_keys, whole_lives
from models.methods.regression.baskets import Baskets, growth_of
from models.methods.regression.fitting import Fitter
from models.methods.regression.market_state import Background
from models.methods.regression.projecting import kernel_terms, traced_paths
from models.methods.regression.tiles import tiled
from models.montecarlo.randomness import generator
from models.policies.book import Book
from models.projection.schedule import Schedule

_CROWD = 4  # lives a step, above which binomial draws are cheaper than a draw for each departure


def covers(fund: Fund, rates: RandomRates | None) -> bool:
    return isinstance(fund, Hedgeable)


def hedge(book: Book, assumptions: Assumptions, hedging: Hedging, paths: range, detail: Detail) -> Ledger:
    walk = _Walk(Schedule(book, assumptions), hedging, paths, detail)
    for first in range(0, len(paths), LANES):
        walk.add(slice(first, min(first + LANES, len(paths))))
    if walk.ledger.exposures and "dynamic_rates" in hedging.strategies:
        walk.ledger.bond_gains[:] = hedge(book, assumptions, hedging, paths, Detail()).bond_gains
    return walk.ledger


class _Walk:
    """A block's rows along real-world paths, a tile of paths and a few rows at a time."""

    def __init__(self, schedule: Schedule, hedging: Hedging, paths: range, detail: Detail) -> None:
        self.schedule, self.paths = schedule, paths
        self.contracts, self.lapses = kernel_terms(schedule)
        fitter = Fitter(schedule, self.contracts, self.lapses, hedging.paths_to_train_on(schedule.funds.values()))
        self.fits = fitter.fit_all()

        book, seed = schedule.book, schedule.assumptions.simulation.seed
        market = schedule.assumptions.paths(REAL_WORLD, schedule.funds, schedule.timeline, paths)
        self.fund, real = cast(Hedgeable, schedule.fund), market.funds
        self.ledger, self.levels = (
            Ledger.empty(real, detail, [SHORT_RATE] if market.rates else []),
            [own.fund for own in real.values()],
        )
        self.background = Background(schedule, market, self.levels[0], like=fitter.background)

        whole, random = whole_lives(book.count), hedging.lives == "random"
        period = hedging.steps_between_trades(schedule.timeline.steps_per_year)
        keys = life_keys(seed, book.policy_id if random else [])
        per_value = self.fund.position(np.ones(1))[0].item()
        self.crew = Crew(whole, book.count / np.maximum(whole, 1), keys, period, detail.reserves, per_value)
        self.crowded = (whole > _CROWD * self.contracts.steps) & random
        self.last_trade = np.arange(schedule.timeline.steps) // period * period
        self.groups, self.scratch = list(self._groups()), _scratch(self.fits.coefficients.shape[3])
        self.totals = aligned_zeros(schedule.timeline.steps, hedge_paths.TOTALS, LANES)
        self.today = np.zeros(len(book))

    def _groups(self) -> Iterator[tuple[int, int]]:
        """Rows that can be followed together: they share their paths and their bond, and none is a crowd."""
        terms, first = [self.background.term_seen(steps) for steps in self.contracts.steps], 0
        for row in range(1, len(terms)):
            alone = self.schedule.spread or self.crowded[first] or self.crowded[row]
            if alone or terms[row] != terms[first] or row - first == hedge_paths.ROWS_AT_ONCE:
                yield first, row
                first = row
        yield first, len(terms)

    def add(self, some: slice) -> None:
        """Fill the ledger on one tile of paths."""
        growths = [growth_of(levels[:, some]) for levels in self.levels]
        baskets, lanes = Baskets(self.schedule, growths) if self.schedule.spread else None, growths[0].shape[1]
        discount = tiled(growth_of(_of_tile(self.background.deflator, some)), lanes)[0]
        growth = tiled(growths[0], lanes)[0]
        growth /= discount
        bond_terms = lru_cache(maxsize=1)(lambda steps: self._bond_terms(steps, some))
        by_fund = np.zeros((len(growths) if baskets else 0, 2, *growth.shape))

        self.totals[:] = 0
        for rows in self.groups:
            row, first_path = rows[0], self.paths[some.start]
            if baskets:
                growth[:] = growth_of(levels := baskets.levels(row, 0)) / discount
            leavers = self._crowds_leavers(row, first_path, growth) if self.crowded[row] else np.empty((0, 2, LANES))
            tile = Tile(first_path, growth, leavers, *bond_terms(self.background.term_seen(self.contracts.steps[row])))
            terms = self.contracts, self.lapses
            hedge_paths.follow(terms, rows, self.fits, self.crew, tile, self.scratch, self.totals, self.today)
            if baskets:
                self._share_out(baskets, row, levels, by_fund)
        self._enter_payments(some)
        self._enter_positions(some, by_fund[..., :lanes] if baskets else None)
        if not some.start:
            for shares, held in zip(baskets.units.T if baskets else [1], self.ledger.holdings.values(), strict=True):
                held.first_delta[:, 0] = (self.today * shares) @ self.schedule.running()
                invested = self.contracts.premium[:, 0] * self.contracts.share_invested
                accounts = (self.schedule.account + invested) * self.schedule.book.count * (1 - self.crew.per_value)
                held.first_units[:, 0] = (accounts * shares) @ self.schedule.running()
        if self.ledger.accounts:  # right only for trades at every step and no premiums; claims are left in the fees
            for held, levels in zip(self.ledger.holdings.values(), self.levels, strict=True):
                self.ledger.accounts.in_force[:, some] += held.units[:, some] * levels[:-1, some]
                self.ledger.accounts.investment_gains[:, some] += held.units[:, some] * np.diff(levels[:, some], axis=0)

    def _share_out(self, baskets: Baskets, row: int, levels: Floats, by_fund: Floats) -> None:
        """Move a spread account's amounts from the totals to its funds, as units of each."""
        amounts = self.totals[:, ACCOUNTS : HEDGES + 1]
        held = amounts.transpose(1, 0, 2) / levels[self.last_trade]
        for fund in np.flatnonzero(baskets.units[row]):
            by_fund[fund] += held * (baskets.units[row, fund] * baskets.left_after_fees[fund, self.last_trade, None])
        amounts[:] = 0

    def _enter_payments(self, some: slice) -> None:
        ledger, deflator = self.ledger, _of_tile(self.background.deflator, some)
        totals = self.totals[..., : some.stop - some.start]
        np.multiply(totals[:, EXPENSES], deflator[:-1], out=ledger.expenses[:, some])
        np.multiply(totals[:, BENEFITS], deflator[1:], out=ledger.benefits[:, some])
        if ledger.exposures:  # in place of the bonds' gains
            ledger.exposures[SHORT_RATE][:, some] = totals[:, BOND_GAINS] * deflator[self.last_trade]
        elif self.background.rates:
            ledger.bond_gains[:, some] = totals[:, BOND_GAINS]
        if ledger.reserves is not None:
            np.multiply(totals[:, RESERVES], deflator[:-1], out=ledger.reserves[:, some])

    def _enter_positions(self, some: slice, by_fund: Floats | None) -> None:
        deflator = _of_tile(self.background.deflator, some)[self.last_trade]
        if by_fund is not None:
            for held, amounts in zip(self.ledger.holdings.values(), by_fund, strict=True):
                held.units[:, some], held.delta[:, some] = amounts * deflator
            return
        (held,), level = self.ledger.holdings.values(), self.levels[0][self.last_trade, some]
        totals, (per_value, per_slope) = self.totals[..., : level.shape[1]], self.fund.position(level)
        held.units[:, some] = totals[:, ACCOUNTS] * deflator * (per_value + per_slope / level)
        to_units = deflator * _of_tile(self.ledger.deflator, some)[self.last_trade] / held.traded[self.last_trade, some]
        held.delta[:, some] = totals[:, HEDGES] * to_units

    def _crowds_leavers(self, row: int, first_path: int, growth: Floats) -> Floats:
        steps = self.contracts.steps[row]
        lapsing = traced_paths(self.contracts, row, self.lapses, growth[:steps])[LAPSE].clip(0, 1)
        leavers = np.empty((steps, 2, LANES))
        random, alive = generator(self.crew.keys[row], first_path), np.full(LANES, self.crew.whole[row])
        for step, chance in enumerate(self.contracts.death_chance[row, :steps]):
            deaths = random.binomial(alive, chance)
            lapses = random.binomial(alive - deaths, lapsing[step])
            leavers[step], alive = (deaths, lapses), alive - deaths - lapses
        return leavers

    def _bond_terms(self, steps: int, some: slice) -> tuple[Surroundings, Floats, Floats]:
        """The last three fields of a `Tile`, for rows of this term."""
        around = self.background.surroundings(steps, some)
        model, timeline, discount = self.schedule.assumptions.rates, self.schedule.timeline, self.schedule.discount
        if model is None:
            return around, np.empty((0, LANES)), np.empty((0, LANES))
        if self.ledger.exposures:
            return around, np.ones((steps, LANES)), np.ones((steps, LANES))
        h, dates = timeline.step_length, slice(steps + 1)
        price = (discount[steps] / discount[dates])[:, None] * self.background.rate_bond(steps, some)
        # A surprise in the rate moves the bond by its duration at the step's end, and savings by half the step.
        duration = model.duration(timeline.dates[steps] - timeline.dates[1 : steps + 1]) + h / 2
        in_savings = price * self.background.deflator[dates, some]
        gains = np.diff(in_savings, axis=0) * _of_tile(self.ledger.deflator, some)[1 : steps + 1]
        return around, tiled(-1 / (price[:-1] * duration[:, None]), price.shape[1])[0], tiled(gains, price.shape[1])[0]


def _of_tile(by_path: Floats, some: slice) -> Floats:
    """Of [date, path], or of [date, 1]."""
    return by_path if by_path.shape[1] == 1 else by_path[:, some]


def _scratch(features: int) -> Scratch:
    fields = BALANCES, LIVES_FIELDS, hedge_paths.HELD
    return Scratch(
        rows=hedge_paths.Own(*(aligned_zeros(hedge_paths.ROWS_AT_ONCE, count, LANES) for count in fields)),
        leavers=aligned_zeros(2, LANES),
        lapse=aligned_zeros(LANES),
        death_benefit=aligned_zeros(LANES),
        size=aligned_zeros(LANES, dtype=np.float32),
        fitted=aligned_zeros(LANES, dtype=np.float32),
        features=aligned_zeros(PACKS, features * WIDTH, dtype=np.float32),
    )
