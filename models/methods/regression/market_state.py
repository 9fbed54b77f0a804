"""What a regression sees of some paths besides the contract's own state: bonds, state variables and shocks."""

from typing import Any, NamedTuple, cast

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from kernels.arrays import Floats
from kernels.running import compounded
from models.markets.base import Hedgeable
from models.markets.paths import SHORT_RATE, MarketPaths
from models.projection.schedule import Schedule

_ELASTICITY = "bond's elasticity"
_SMOOTHING_YEARS = 2


class MarketFeatures(NamedTuple):
    """What a market has that a value depends on."""

    states: tuple[str, ...]  # each is an input, scaled to ±1
    hedged_states: tuple[str, ...]  # those that the fit also finds the exposure to
    bonds: bool  # a bond's price varies by path
    sample_weights: bool


def hedged_states(schedule: Schedule, market: MarketPaths[Any]) -> tuple[str, ...]:
    """Return the states whose shocks are known to have mean 0, so that the fit can find the exposure to them."""
    affine = {SHORT_RATE, *(name for fund in schedule.funds.values() for name in fund.affine_states)}
    return tuple(name for name in market.states if name in affine)


class MarketState:
    """Gives the inputs by path that depend on the market alone, or on it and on a row's term."""

    def __init__(self, schedule: Schedule, market: MarketPaths[Any], ranges: dict[str, Floats] | None = None) -> None:
        """States are scaled by their `ranges` on the training paths, or by their own if these are those."""
        self._schedule, self._market, self._fund = schedule, market, cast(Hedgeable, schedule.fund)
        window = _SMOOTHING_YEARS * schedule.timeline.steps_per_year + 1
        self.ranges = ranges or {name: _smooth_range(state, window) for name, state in market.states.items()}
        own_bond = self._fund.bond(schedule.timeline, 1, np.ones((1, 1))) is not None
        self._levels = getattr(market.first, "start", 1) * compounded(market.first.growth) if own_bond else None
        self.features = MarketFeatures(
            states=(*market.states, *[_ELASTICITY] * own_bond),
            hedged_states=hedged_states(schedule, market),
            bonds=own_bond or market.rates is not None,
            sample_weights=getattr(market.first, "sample_weight", None) is not None,
        )
        self._states = {f"state:{name}": _scaled(state, *self.ranges[name]) for name, state in market.states.items()}

    def term_seen(self, steps: int) -> int:
        """Return the term by which a row's inputs are made. Rows that have the same can share them."""
        return steps if self.features.bonds else self._schedule.timeline.steps

    def inputs(self, steps: int) -> dict[str, Floats]:
        """Return the states, and the price of the bond due after `steps` over the curve's forward price."""
        bond, states = self.rate_bond(steps)[:-1], self._states
        if self._levels is not None and (own := self._fund.bond(self._schedule.timeline, steps, self._levels[:steps])):
            bond, states = bond * own.price, states | {f"state:{_ELASTICITY}": 2 * own.elasticity - 1}
        return states | {"bond": bond}

    def rate_bond(self, steps: int) -> Floats:
        """Return what random rates make of the bond due after `steps`, over the curve's forward price, by date."""
        dates, model, rates = (
            self._schedule.timeline.dates[: steps + 1, None],
            self._schedule.assumptions.rates,
            self._market.rates,
        )
        return (
            model.bond(dates, float(dates[-1, 0]), rates.state[: steps + 1]) if model and rates else np.ones_like(dates)
        )

    def shocks(self) -> dict[str, Floats]:
        """Return each fund's and each hedged state's move over a step, less its mean at the step's start."""
        schedule, market = self._schedule, self._market
        shocks = {f"shock:{place}": self._gain(fund) for place, fund in enumerate(schedule.funds)}
        for asset in schedule.contract.graph.indices:
            shocks[f"index shock:{asset}"] = self._gain(schedule.assumptions.market.index_of(asset))
        for name in self.features.hedged_states:
            state = market.states[name]
            if name == SHORT_RATE and (model := schedule.assumptions.rates):
                shocks[f"state shock:{name}"] = (
                    state[1:] - model.next_state(state[:-1], schedule.timeline.step_length)[0]
                )
            else:
                shocks[f"state shock:{name}"] = _innovations(state)
        return shocks

    def _gain(self, fund: int) -> Floats:
        """Return the discounted gain over each step on one unit of a fund, bought at its fair price."""
        prices = cast(Hedgeable, self._schedule.assumptions.market.funds[fund]).step_prices
        gain: Floats = prices.savings * self._market.funds[fund].growth - prices.fund
        return gain


def _innovations(state: Floats) -> Floats:
    """Return the residuals of a straight line from each date's level to the next, which is the same at all dates."""
    before, after = state[:-1] - state[:-1].mean(), state[1:] - state[1:].mean()
    return after - before * (np.vdot(before, after) / max(np.vdot(before, before), 1e-300))


def _smooth_range(state: Floats, window: int) -> Floats:
    """Return a lowest and a highest level on each date, which enclose all paths and move smoothly.

    Coefficients are interpolated between dates. That fails on a scale as rough as the extreme paths themselves.
    """
    mean, deviation = state.mean(axis=1), state.std(axis=1)
    reach = np.array([mean - state.min(axis=1), state.max(axis=1) - mean]) / np.maximum(deviation, 1e-300)
    below, above = uniform_filter1d(maximum_filter1d(reach, window), window)
    return np.array([mean - below * deviation, mean + above * deviation])


def _scaled(state: Floats, low: Floats, high: Floats) -> Floats:
    scaled = (2 * state - (low + high)[:, None]) / (high - low + 1e-9 * np.abs(high) + 1e-300)[:, None]
    return scaled.clip(-1, 1)  # the fit is not trusted beyond its paths
