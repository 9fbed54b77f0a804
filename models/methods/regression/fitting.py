"""Fit each row of a block on training paths, which are apart from those that it is measured on."""

import math
from functools import lru_cache
from typing import cast

import numpy as np

from kernels.arrays import Floats, Integers, Singles, aligned_zeros
from kernels.basis import OWN, PACKS, PER_STATE, SHAPE
from kernels.contract import BALANCES, Contracts
from kernels.hedge_paths import Fits
from kernels.lapses import LapseRules
from kernels.packs import LANES, WIDTH
from kernels.projection import TRACE_FIELDS
from kernels.regression import FUND, LEG, RATE, SAMPLE_FIELDS, VALUE, Pace, Training, Workspace, fit
from kernels.running import compounded
from models.markets.base import Hedgeable
from models.markets.paths import TRAINING
from models.methods.regression.basis import shape
from models.methods.regression.baskets import Baskets, growth_of
from models.methods.regression.market_state import Background
from models.projection.schedule import Schedule

_MEMORY_YEARS = 0.35  # longer leaves more noise in the fit, and shorter more of the features' own shape
_FITS_A_YEAR = 4
_NEAR_TERM = 16  # a gap is at most one part in so many of the steps to come
_FIRST_PASSES, _RATCHET_PASSES = 6, 2  # there the later coefficients are far out
_STEADYING, _STEADYING_IF_WILD = 4e-5, 1e-4


class Fitter:
    def __init__(self, schedule: Schedule, contracts: Contracts, lapses: LapseRules, paths: int) -> None:
        self._schedule, self._contracts, self._lapses = schedule, contracts, lapses
        timeline, model, tiles = schedule.timeline, schedule.assumptions.rates, -(-paths // LANES)
        market = schedule.assumptions.paths(TRAINING, schedule.funds, timeline, range(paths := tiles * LANES))
        funds = list(market.funds.values())
        first, start = funds[0], np.exp(np.mean([np.log(fund.start) for fund in funds], axis=0))
        levels = first.start * compounded(first.growth)
        self.background = background = Background(schedule, market, levels)
        self._baskets = Baskets(schedule, [fund.growth for fund in funds]) if schedule.spread else None

        discount = background.discount * first.weight
        usual = np.ones((timeline.steps, 3 if model else 2))
        self._training = Training(
            start=_singles(start),
            growth=_singles(first.growth / background.discount),
            discount=_singles(discount if discount.shape[1] > 1 else discount.repeat(LANES, axis=1)),
            credence=_singles(np.empty((0, paths)) if first.sample_weight is None else first.sample_weight),
            regressors=_singles(np.broadcast_to(1.0, (*usual.shape, paths))),
            usual=usual,
            steadying=_STEADYING if first.sample_weight is None else _STEADYING_IF_WILD,
        )
        self._set_surprise(FUND, first.growth - 1)
        if model and (rates := background.rates):
            self._set_surprise(RATE, rates.state[1:] - model.next_state(rates.state[:-1], timeline.step_length)[0])

    def _set_surprise(self, part: int, surprise: Floats) -> None:
        """From [step, path]. Its usual size comes from the mean absolute value, which a few wild paths leave alone."""
        size = np.abs(surprise)
        mean = size.sum(axis=1) / np.maximum((size > 1e-12).sum(axis=1), 1)
        self._training.usual[:, part] = usual = np.maximum(mean * math.sqrt(math.pi / 2), 1e-6)
        self._training.regressors[:, part] = surprise / usual[:, None]

    def fit_all(self) -> Fits:
        contracts, usual = self._contracts, self._training.usual
        surroundings = lru_cache(maxsize=1)(self.background.surroundings)
        features = OWN + PER_STATE * surroundings(len(usual)).states.shape[1]
        work, by_step = self._workspace(features), contracts.premium.shape
        fits = Fits(
            np.zeros((*by_step, *SHAPE), np.float32), np.zeros((*by_step, usual.shape[1], features), np.float32)
        )
        for row, steps in enumerate(contracts.steps):
            if self._baskets:
                self._take_basket(self._baskets, row)
            fits.shape[row, :steps] = shape(contracts, row, self._schedule.discount, usual[:, FUND] ** 2)
            around = surroundings(self.background.term_seen(steps))
            pace, out = self._pace(row), fits.coefficients[row]
            fit((contracts, self._lapses), row, fits.shape[row], around, self._training, pace, work, out)
            _interpolate(out, pace.passes)
        per_value, per_exposure = cast(Hedgeable, self._schedule.fund).position(np.ones(1))
        value, exposure = fits.coefficients[:, :, VALUE], fits.coefficients[:, :, FUND]
        exposure[:] = per_value * value + per_exposure * exposure
        return fits

    def _pace(self, row: int) -> Pace:
        """Coefficients change slowly, so most steps need no fit; but not near the term, nor across a ratchet.

        A term insurance's value runs off to nothing, and so changes quickly throughout.
        """
        contracts, timeline = self._contracts, self._schedule.timeline
        steady = contracts.pays_at_maturity[row] and not len(self._training.credence)
        stride = max(timeline.steps_per_year // _FITS_A_YEAR, 1) if steady else 1
        ratchets = contracts.ratchet[row, : contracts.steps[row]]
        to_come = np.arange(len(ratchets))[::-1]
        passes = ((to_come % np.clip(to_come // _NEAR_TERM, 1, stride) == 0) | np.roll(ratchets, 1)).astype(np.int64)
        passes[0], passes[ratchets], passes[-1] = 1, _RATCHET_PASSES, _FIRST_PASSES
        return Pace(passes, math.exp(-stride * timeline.step_length / _MEMORY_YEARS))

    def _workspace(self, features: int) -> Workspace:
        (steps, parts), paths = self._training.usual.shape, len(self._training.start)
        tiles = paths // LANES
        return Workspace(
            milestones=aligned_zeros(steps // LEG, BALANCES, paths, dtype=np.float32),
            trace=aligned_zeros(LEG + 1, TRACE_FIELDS, paths, dtype=np.float32),
            features=aligned_zeros(tiles, PACKS, features * WIDTH, dtype=np.float32),
            samples=aligned_zeros(tiles, SAMPLE_FIELDS, LANES, dtype=np.float32),
            products=aligned_zeros(parts, features, features * WIDTH, dtype=np.float32),
            factors=np.zeros((parts, features, features)),
            moments=aligned_zeros(1, features * WIDTH, dtype=np.float32),
            solution=np.zeros(features),
            direction=np.zeros(features, np.float32),
        )

    def _take_basket(self, baskets: Baskets, row: int) -> None:
        """A basket is fitted as if it were one fund."""
        levels = baskets.levels(row)
        self._training.growth[:] = np.hstack(list(growth_of(levels))) / self.background.discount
        self._set_surprise(FUND, np.hstack(list(levels[:, 1:] / baskets.expected_next(row) - 1)))


def _interpolate(coefficients: Singles, passes: Integers) -> None:
    fitted, others = np.flatnonzero(passes), np.flatnonzero(passes == 0)
    after = np.searchsorted(fitted, others)
    before, after = fitted[after - 1], fitted[after]
    share = ((others - before) / (after - before))[:, None, None]
    coefficients[others] = (1 - share) * coefficients[before] + share * coefficients[after]


def _singles(numbers: Floats) -> Singles:
    rounded = aligned_zeros(*numbers.shape, dtype=np.float32)
    rounded[:] = numbers
    return rounded
