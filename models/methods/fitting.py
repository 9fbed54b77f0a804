"""Fit each row of a block on training paths, which are apart from those that it is measured on."""

import math
from functools import lru_cache
from typing import cast

import numpy as np

from kernels.arrays import Floats, aligned_singles, aligned_zeros
from kernels.features import STRIKES, Surroundings, feature_count
from kernels.following import Fits
from kernels.projection import FIELDS, LANES, STATE_SIZE, Contracts, LapseRules, trace
from kernels.regression import FUND, RATE, Training, Workspace, fit
from models.markets.base import Hedgeable
from models.methods.baskets import Baskets, growth_of
from models.methods.features import shape
from models.methods.tiles import tiled
from models.randomness import Draws
from models.schedule import Schedule

_MEMORY_YEARS = 0.5  # longer leaves more noise in the fit, and shorter more of the features' own shape


class Background:
    """What some paths hold besides the funds: discounting, bonds, and the market's own states."""

    def __init__(
        self, schedule: Schedule, draws: Draws, states: list[Floats | None], like: "Background | None" = None
    ) -> None:
        """States are scaled to [-1, 1] by their range on the paths that this is `like`, or else on its own."""
        model, self._timeline, self._paths = schedule.assumptions.rates, schedule.timeline, len(draws.paths)
        self._model, self.rates = model, model.paths(schedule.timeline, draws) if model else None
        self.deflator = schedule.discount[:, None] * (self.rates.deflator if self.rates else 1)  # of money

        found = [state for state in states if state is not None]
        moving = ([np.mean(found, axis=0)] if found else []) + ([self.rates.state] if self.rates else [])
        self._ranges: list[tuple[Floats, Floats]] = like._ranges if like else [(s.min(1), s.max(1)) for s in moving]
        self.states = np.zeros((-(-self._paths // LANES), len(self.deflator), len(moving), LANES))
        for number, (state, (low, high)) in enumerate(zip(moving, self._ranges, strict=True)):
            scaled = (2 * state - (low + high)[:, None]) / (high - low + 1e-9 * np.abs(high) + 1e-300)[:, None]
            self.states[:, :, number] = self.tiled(scaled.clip(-1, 1))  # the fit is not trusted beyond its paths
        self._ones = self.tiled(np.ones_like(self.deflator))
        self.bond = lru_cache(maxsize=1)(self._bond)

    def tiled(self, by_path: Floats) -> Floats:
        return tiled(by_path, len(by_path), self._paths)

    @property
    def discount(self) -> Floats:
        """Over each step."""
        return self.deflator[1:] / self.deflator[:-1]

    def _bond(self, steps: int) -> Floats:
        """The bond due after so many steps, over the curve's forward price, as [tile, date, lane]."""
        if self._model is None or self.rates is None:
            return self._ones
        dates = self._timeline.dates
        return self.tiled(self._model.bond(np.minimum(dates, dates[steps])[:, None], dates[steps], self.rates.state))


class Fitter:
    def __init__(self, schedule: Schedule, contracts: Contracts, lapses: LapseRules, paths: int) -> None:
        self._schedule, self._contracts, self._lapses = schedule, contracts, lapses
        draws = Draws(schedule.assumptions.simulation.seed, "training", range(-(-paths // LANES) * LANES))
        funds = [cast(Hedgeable, fund).training_paths(schedule.timeline, draws) for fund in schedule.funds.values()]
        self.background = background = Background(schedule, draws, [fund.state for fund in funds])
        self._baskets = Baskets(schedule, [fund.growth for fund in funds]) if schedule.spread else None

        first, self._discount = funds[0], background.tiled(background.discount)
        self._start = np.exp(np.mean([np.log(fund.start) for fund in funds], axis=0)).reshape(-1, LANES)
        self._growth = background.tiled(first.growth) / self._discount
        timeline, model = schedule.timeline, schedule.assumptions.rates
        fitted, memory = 3 if model else 2, math.exp(-timeline.step_length / _MEMORY_YEARS)
        regressors, usual = aligned_singles(timeline.steps, fitted, len(draws.paths)), np.ones((timeline.steps, fitted))
        regressors[:] = 1
        credence = np.empty((0, 0, 0)) if first.credence is None else background.tiled(first.credence)
        self._training = Training(self._discount * background.tiled(first.weight), credence, regressors, usual, memory)
        self._set_surprise(FUND, first.growth - 1)
        if model and (rates := background.rates):
            self._set_surprise(RATE, rates.state[1:] - model.next_state(rates.state[:-1], timeline.step_length)[0])

    def _set_surprise(self, fitted: int, surprise: Floats) -> None:
        """From [step, path]. Its usual size comes from the mean absolute value, which a few wild paths leave alone."""
        size = np.abs(surprise)
        moving = np.maximum((size > 1e-12).sum(axis=1), 1)
        self._training.usual[:, fitted] = usual = np.maximum(size.sum(axis=1) / moving * math.sqrt(math.pi / 2), 1e-6)
        self._training.regressors[:, fitted] = surprise / usual[:, None]

    def fit_all(self) -> Fits:
        contracts, background, tiles = self._contracts, self.background, len(self._growth)
        count, fitted = feature_count(background.states.shape[2]), self._training.usual.shape[1]
        features, state = aligned_singles(count, tiles, LANES), aligned_zeros(STATE_SIZE)
        singles = features, features.reshape(count, -1), aligned_singles(tiles * LANES), aligned_singles(LANES)
        equations = np.zeros((fitted * count, fitted * count)), np.zeros(fitted * count)
        work = Workspace(*singles, aligned_zeros(tiles, LANES), aligned_zeros(tiles, LANES), *equations)
        traces, by_step = aligned_zeros(tiles, len(background.deflator), FIELDS, LANES), contracts.premium.shape
        fits = Fits(np.zeros((*by_step, STRIKES + 1, 6)), np.zeros((*by_step, fitted, count)))
        for row, steps in enumerate(contracts.steps):
            if self._baskets:
                self._take_basket(self._baskets, row)
            for tile in range(tiles):
                trace(contracts, row, self._lapses, self._start[tile], self._growth[tile], state, traces[tile])
            fits.shape[row, :steps] = shape(contracts, row, self._schedule.discount, self._training.usual[:, FUND] ** 2)
            around = Surroundings(background.bond(steps), background.states)
            fit(contracts, row, traces, fits.shape[row], around, self._training, work, fits.coefficients[row])
        return fits

    def _take_basket(self, baskets: Baskets, row: int) -> None:
        """A basket is fitted as if it were one fund."""
        levels = baskets.levels(row)
        self._growth[:] = growth_of(levels) / self._discount
        self._set_surprise(FUND, np.hstack(list(levels[:, 1:] / baskets.expected_next(row) - 1)))
