"""Hedge any contract in any market that has real-world paths, with positions and values fitted by regression."""

from typing import cast

import numpy as np

from kernels import following
from kernels.arrays import Floats, aligned_singles, aligned_zeros
from kernels.features import Surroundings
from kernels.following import ALIVE, DYING, LAPSING, Conversions
from kernels.projection import FIELDS, LANES, LAPSE, STATE_SIZE, trace
from models.assumptions import Assumptions
from models.bases.short_rates import RandomRates
from models.book import Book
from models.hedging.ledger import Ledger
from models.hedging.settings import Hedging
from models.markets.base import Fund, Hedgeable
from models.methods.baskets import Baskets, growth_of
from models.methods.departures import whole_lives
from models.methods.fitting import Background, Fitted, Fitter
from models.methods.simulation import kernel_terms
from models.methods.tiles import untiled
from models.randomness import Draws, generator, stable_key
from models.schedule import Schedule

_CROWD = 4  # lives a step, above which binomial draws are cheaper than a draw for each departure


def covers(fund: Fund, rates: RandomRates | None) -> bool:
    return isinstance(fund, Hedgeable)


def hedge(book: Book, assumptions: Assumptions, hedging: Hedging, paths: range, reserves: bool) -> Ledger:
    return _Walk(Schedule(book, assumptions), hedging, paths, reserves).ledger()


class _Walk:
    """A block's rows along real-world paths, one row and one tile of paths at a time."""

    def __init__(self, schedule: Schedule, hedging: Hedging, paths: range, reserves: bool) -> None:
        self.schedule, self.hedging, self.paths, self.reserves = schedule, hedging, paths, reserves
        self.contracts, self.lapses = kernel_terms(schedule)
        self.period = hedging.steps_between_trades(schedule.timeline.steps_per_year)
        fitter = Fitter(schedule, self.contracts, self.lapses, hedging.training_paths)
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

        tiles, dates = len(self.growth), len(level)
        self.totals = aligned_zeros(tiles, dates - 1, 6, LANES)
        self.by_fund = np.zeros((len(funds) if self.baskets else 0, 2, tiles, dates - 1, LANES))
        self._trace, self._lives = aligned_zeros(dates, FIELDS, LANES), aligned_zeros(dates, 3, LANES)
        self._state, features = aligned_zeros(STATE_SIZE), self.fits[0].coefficients.shape[2]
        self._scratch = aligned_zeros(5, LANES), aligned_singles(2, LANES), aligned_singles(features, 1, LANES)

    def ledger(self) -> Ledger:
        ledger, contracts, width = Ledger.empty(self.real, reserves=self.reserves), self.contracts, len(self.paths)
        for steps in np.unique(contracts.steps)[::-1]:
            bond, *bond_terms = self._bond(steps)
            for tile in range(len(self.growth)):
                around = Surroundings(bond[tile], self.background.states[tile])
                to = Conversions(*(factor[tile] for factor in (*self.to, *bond_terms)))
                for row in np.flatnonzero(contracts.steps == steps).tolist():
                    today = self._follow(row, tile, around, to, self.fits[row])
                    shares = self.baskets.units[row] if self.baskets else [1.0]
                    for held, share in zip(ledger.holdings.values(), shares, strict=True):
                        held.first_delta[:steps] += today * share * (tile == 0)

        expenses, benefits, reserves, *positions, bond_gains = (
            untiled(t, width) for t in self.totals.transpose(2, 0, 1, 3)
        )
        ledger.expenses[:], ledger.benefits[:], ledger.bond_gains[:] = expenses, benefits, bond_gains
        if ledger.reserves is not None:
            ledger.reserves[:] = reserves
        for number, held in enumerate(ledger.holdings.values()):
            held.units[:], held.delta[:] = (
                [untiled(t, width) for t in self.by_fund[number]] if self.baskets else positions
            )
        return ledger

    def _follow(self, row: int, tile: int, around: Surroundings, to: Conversions, fitted: Fitted) -> float:
        levels = self.baskets.levels(row, tile) if self.baskets else None
        growth = self.growth[tile] if levels is None else growth_of(levels) / self.discount[tile]
        trace(self.contracts, row, self.lapses, np.ones(LANES), growth, self._state, self._trace)
        asked = self._set_lives(row, self.paths[tile * LANES]), self.period, self.reserves
        paths, totals = (self._trace, self._lives, around), self.totals[tile]
        today = following.follow(self.contracts, row, paths, fitted, to, asked, self._scratch, totals)
        if self.baskets and levels is not None:
            amounts = totals[:, following.UNITS : following.DELTA + 1]
            last_trade = np.arange(len(totals)) // self.period * self.period
            baskets = amounts.transpose(1, 0, 2) / levels[last_trade]
            for fund in np.flatnonzero(self.baskets.units[row]):
                units = self.baskets.units[row, fund] * self.baskets.left_after_fees[fund, last_trade, None]
                self.by_fund[fund, :, tile] += baskets * units
            amounts[:] = 0
        return today

    def _set_lives(self, row: int, first_path: int) -> float:
        """Returns what each life counts for."""
        book, lives = self.schedule.book, self._lives
        dying, count = self.contracts.death_chance[row, : self.contracts.steps[row]], float(book.count[row])
        if self.hedging.lives == "expected":
            following.expect_lives(count, dying, self._trace, lives)
            return 1.0
        whole = int(whole_lives(book.count[row]))
        key = stable_key(self.schedule.assumptions.simulation.seed, "lives", book.policy_id[row])
        if whole <= _CROWD * len(dying):
            following.draw_lives(whole, np.uint64(key), first_path, dying, self._trace, self._scratch[0], lives)
        else:
            random, alive = generator(key, first_path), np.full(LANES, whole)
            for step, chance in enumerate(dying):
                deaths = random.binomial(alive, chance)
                lapses = random.binomial(alive - deaths, self._trace[step, LAPSE].clip(0, 1))
                lives[step, ALIVE], lives[step, DYING], lives[step, LAPSING] = alive, deaths, lapses
                lives[step + 1, ALIVE] = alive = alive - deaths - lapses
        return count / max(whole, 1)

    def _bond(self, steps: int) -> tuple[Floats, Floats, Floats]:
        """For rows of this term: the bond as features see it, and its two `Conversions`."""
        bond, model, timeline = self.background.bond(steps), self.schedule.assumptions.rates, self.schedule.timeline
        if model is None:
            return bond, bond, bond  # no bond is held, so its terms are never read
        forward = (self.schedule.discount[steps] / self.schedule.discount)[:, None]
        h, price = timeline.step_length, self.to[0] * forward * bond
        # A surprise in the rate moves the bond by its duration at the step's end, and savings by half the step.
        duration = model.duration(np.maximum(timeline.dates[steps] - timeline.dates - h, 0)) + h / 2
        gains = np.diff(price, axis=1) * self.background.tiled(self.first.deflator[1:])
        return bond, -1 / (forward * bond * duration[:, None]), gains
