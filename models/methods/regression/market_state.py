"""What some paths hold besides the funds' growth: discounting, bonds, and the market's own states."""

from typing import Any, Self, cast

import numpy as np

from kernels.arrays import Floats, aligned_zeros
from kernels.basis import Surroundings
from kernels.packs import LANES
from models.markets.base import Hedgeable
from models.markets.paths import MarketPaths
from models.methods.regression.baskets import growth_of
from models.projection.schedule import Schedule


class Background:
    """Arrays are [date, path], or [date, 1] where all paths are alike."""

    def __init__(self, schedule: Schedule, market: MarketPaths[Any], levels: Floats, like: Self | None = None) -> None:
        """`levels` are the first fund's. States are scaled to ±1 by their range here, or where this is `like`."""
        self._model, self._timeline = schedule.assumptions.rates, schedule.timeline
        self._fund, self._levels = cast(Hedgeable, schedule.fund), levels
        self.rates, self.deflator = market.rates, market.deflator
        moving = list(market.states.values())
        self._ranges: list[tuple[Floats, Floats]] = like._ranges if like else [(s.min(1), s.max(1)) for s in moving]
        self._states = [_scaled(state, *within) for state, within in zip(moving, self._ranges, strict=True)]
        self._by_term = self._model is not None or self._fund.bond(self._timeline, 1, levels[:, :1]) is not None

    @property
    def discount(self) -> Floats:
        """Over each step."""
        return growth_of(self.deflator)

    def term_seen(self, steps: int) -> int:
        """Rows that share this have the same surroundings."""
        return steps if self._by_term else self._timeline.steps

    def rate_bond(self, steps: int, paths: slice) -> Floats:
        """What random rates make of the bond due after so many steps, over the curve's forward price."""
        dates = self._timeline.dates[: steps + 1, None]
        if self._model is None or self.rates is None:
            return np.ones_like(dates)
        return self._model.bond(dates, float(dates[-1, 0]), self.rates.state[: steps + 1, paths])

    def surroundings(self, steps: int, paths: slice = slice(None)) -> Surroundings:
        """For rows of so many steps. The paths are padded to whole tiles."""
        levels, bond = self._levels[:steps, paths], self.rate_bond(steps, paths)[:steps]
        states = [state[:steps, paths] for state in self._states]
        if (own := self._fund.bond(self._timeline, steps, levels)) is not None:
            bond, states = bond * own.price, [*states, 2 * own.elasticity - 1]
        count = levels.shape[1]
        around = Surroundings(
            aligned_zeros(steps, count + -count % LANES, dtype=np.float32),
            aligned_zeros(steps, len(states), count + -count % LANES, dtype=np.float32),
        )
        around.bond[:, :count] = bond
        for number, state in enumerate(states):
            around.states[:, number, :count] = state
        return around


def _scaled(state: Floats, low: Floats, high: Floats) -> Floats:
    scaled = (2 * state - (low + high)[:, None]) / (high - low + 1e-9 * np.abs(high) + 1e-300)[:, None]
    return scaled.clip(-1, 1)  # the fit is not trusted beyond its paths
