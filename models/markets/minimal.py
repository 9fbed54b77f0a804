"""`model = "minimal"`: the benchmark-neutral market of Schmutz, Platen and Schmidt.

The one fund, S, is the growth-optimal stock portfolio and also the numéraire. Under the pricing measure it is a squared
Bessel process of dimension four on the clock φ(t) = θ² e^(at) / 4a, for `volatility` θ and `activity` a. One over S
has infinite variance and is never averaged: values come from the dimension-zero process, which can reach 0.
"""

from dataclasses import dataclass, replace
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field
from scipy.special import chndtr, exprel, i1e

from kernels.arrays import Floats, Integers
from models.bases.short_rates import RandomRates
from models.errors import InputError
from models.markets.base import (
    Asset,
    Bond,
    LatticeFund,
    Market,
    MarketFiles,
    Prices,
    RealPaths,
    States,
    TrainingPaths,
    ValuationPaths,
)
from models.markets.funds import FundSettings
from models.markets.lattice import BAND_REACH, GRID_REACH, SPACING, Lattice, Transition, band_width, tilted
from models.markets.lognormal import spread_start
from models.markets.model import MarketModel, not_exportable
from models.montecarlo import chi_square
from models.montecarlo.randomness import Draws
from models.schema import Rate
from models.time import Timeline

BENCHMARK = "benchmark"
_WIDEST_SPACING = 0.0175  # of √S, as a share of its usual size
_CERTAIN = 12  # standard deviations of √S, beyond which an option is sure to be used, or sure not to be


def clock_advance(volatility: float, activity: float, start: Floats | float, end: Floats | float) -> Floats:
    """φ(end) - φ(start), for a portfolio that stands at 1 at time 0."""
    years = np.subtract(end, start)
    return volatility**2 / 4 * np.exp(activity * np.asarray(start)) * years * exprel(activity * years)


def bond_price(level: Floats | float, advance: Floats) -> Floats:
    """Of one savings unit, due when the clock has moved on by `advance`."""
    return -np.expm1(-level / (2 * advance))


@dataclass(frozen=True)
class BesselPrices:
    """Usual risk-neutral formulas also pay where the dimension-zero process has reached 0, and differ only in that."""

    advance: Floats
    risk_neutral: bool = False

    @property
    def bond(self) -> Floats:
        return np.ones_like(self.advance) if self.risk_neutral else bond_price(1.0, self.advance)

    def call(self, strike: Floats, step: Integers) -> Floats:
        advance = self.advance[step]
        price = np.maximum(1 - strike * bond_price(1.0, advance), 0) * (strike < 1)
        open_ = np.abs(np.sqrt(strike) - 1) < _CERTAIN * np.sqrt(advance)
        level, strike = 1 / advance[open_], strike[open_]
        price[open_] = 1 - chndtr(strike * level, 4, level) - strike * chndtr(level, 2, strike * level)
        return np.maximum(price, 0)


@dataclass(frozen=True, kw_only=True)
class Benchmark(LatticeFund):
    volatility: float
    activity: float
    net_return: float
    scale_free: ClassVar[bool] = False

    def without_risk_premium(self) -> Self:
        return replace(self, net_return=0.0)

    def _advances(self, timeline: Timeline, net_return: float = 0.0) -> Floats:
        """Over each step. A shock moves S and leaves the clock alone, so with S rescaled to 1 the clock runs faster."""
        dates = timeline.dates
        return clock_advance(self.volatility, self.activity - net_return, dates[:-1], dates[1:]) / self.opening_price

    def prices(self, timeline: Timeline, rates: RandomRates | None) -> dict[str, Prices] | None:
        advance = self._advances(timeline).cumsum()
        return None if rates else {"value": BesselPrices(advance), "value_risk_neutral": BesselPrices(advance, True)}

    def expected_prices(self, timeline: Timeline) -> tuple[Floats, Floats]:
        return np.ones(timeline.steps + 1), np.append(1, bond_price(1.0, self._advances(timeline).cumsum()))

    def valuation_paths(self, timeline: Timeline, draws: Draws) -> ValuationPaths:
        growth, levels = self._dimension_zero(timeline, draws, np.ones(len(draws.paths)))
        return ValuationPaths(growth, {"value": np.sign(levels[1:]), "value_risk_neutral": np.ones((len(growth), 1))})

    def training_paths(self, timeline: Timeline, draws: Draws) -> TrainingPaths:
        start = spread_start(self.net_return + self.volatility**2, timeline, draws)
        growth, levels = self._dimension_zero(timeline, draws, start)
        # Near 0 the fund may multiply many times over in one step.
        sample_weight = np.clip(levels[:-1] / (4 * self._advances(timeline)[:, None]), 1e-6, 1)
        return TrainingPaths(start, growth, np.sign(levels[1:]), self._states(levels, timeline), sample_weight)

    def _dimension_zero(self, timeline: Timeline, draws: Draws, start: Floats) -> tuple[Floats, Floats]:
        """Growth and levels. Once the fund is at 0, new premiums grow as savings do, and so keep their value."""
        levels = np.tile(start, (timeline.steps + 1, 1))
        noises = chi_square.noises(draws, 0, timeline.steps_per_year)
        for step, (advance, noise) in enumerate(zip(self._advances(timeline), noises, strict=False)):
            levels[step + 1] = advance * chi_square.noncentral_without_freedom(levels[step] / advance, noise)
        return np.divide(levels[1:], levels[:-1], out=np.ones_like(levels[1:]), where=levels[:-1] > 0), levels

    def real_paths(self, timeline: Timeline, draws: Draws) -> RealPaths:
        levels = np.ones((timeline.steps + 1, len(draws.paths)))
        advances = self._advances(timeline, self.net_return)
        noises = chi_square.noises(draws, 0, timeline.steps_per_year)
        for step, (advance, noise) in enumerate(zip(advances, noises, strict=False)):
            three_squares = noise.across**2 + noise.wait
            levels[step + 1] = (np.sqrt(levels[step]) + np.sqrt(advance) * noise.along) ** 2 + advance * three_squares
        levels *= np.exp(self.net_return * timeline.dates)[:, None]
        savings = 1 / levels
        return RealPaths(levels, savings, savings, self._states(levels, timeline))

    def _states(self, levels: Floats, timeline: Timeline) -> States:
        """Rises from 0 to 1 with the level, most steeply where the chance of reaching 0 matters."""
        yearly = self.volatility**2 * np.exp(self.activity * timeline.dates) / self.opening_price
        return {"benchmark level": levels / (levels + 5 * yearly[:, None])}

    def position(self, level: Floats) -> tuple[Floats, Floats]:
        """The savings account is what is traded: V - S × ∂V/∂S units of it."""
        return np.ones_like(level), -level

    def bond(self, timeline: Timeline, steps: int, levels: Floats) -> Bond:
        advance = self._advances(timeline)[:steps][::-1].cumsum()[::-1, None]
        return Bond(bond_price(levels, advance), 1 / exprel(np.minimum(levels / (2 * advance), 100)))

    def lattice(self, timeline: Timeline, seed: int) -> Lattice:
        """Evenly spaced in √S, whose steps have the same spread at every level."""
        advances = self._advances(timeline)
        priced, real = advances.cumsum(), self._advances(timeline, self.net_return).cumsum()
        trend = np.exp(self.net_return * timeline.dates[1:] / 2)
        reach = (GRID_REACH + 1) * np.maximum(np.sqrt(priced), trend * np.sqrt(real))
        spacings = np.minimum(SPACING * np.sqrt(advances), _WIDEST_SPACING * np.sqrt(1 + 4 * priced))
        roots, transitions = [1 + spacings[0] * np.arange(-3, 4)], []
        for advance, spacing, centre, spread in zip(advances, spacings, trend, reach, strict=True):
            band = band_width(BAND_REACH * np.sqrt(advance) / spacing)
            lowest = max(int((min(centre, 1) - spread) / spacing) - band // 2 - 4, 1)
            roots.append(spacing * np.arange(lowest, int((max(centre, 1) + spread) / spacing) + band // 2 + 6))
            transitions.append(_transition(roots[-2], spacing, lowest, band, advance))
        return Lattice([root**2 for root in roots], [transitions])


def _transition(roots: Floats, spacing: float, lowest: int, band: int, advance: float) -> Transition:
    first = np.maximum(np.rint(roots / spacing).astype(np.int64) - band // 2, 1)
    here, there = roots[:, None], spacing * (first[:, None] + np.arange(band))
    density = np.exp(-((there - here) ** 2) / (2 * advance)) * i1e(here * there / advance)
    return Transition(first - lowest, tilted(density, (there / here) ** 2, bond_price(here**2, np.array(advance))))


class Minimal(MarketModel):
    """`[market]`."""

    model: Literal["minimal"]
    volatility: Annotated[float, Field(ge=0.005, le=1)]
    activity: Annotated[float, Field(ge=0, le=0.5)]
    net_return: Rate = 0.0
    shock: Annotated[float, Field(gt=-1)] = 0.0

    def build(self, funds: dict[str, FundSettings], files: MarketFiles, rates: RandomRates | None) -> Market:
        if len(funds) > 1 or any(fund.weights is not None or fund.risk_aversion for fund in funds.values()):
            raise InputError("funds: the minimal market has one fund, the benchmark; give it at most a name and a fee")
        name, settings = next(iter(funds.items()), (BENCHMARK, FundSettings()))
        parameters = {"volatility": self.volatility, "activity": self.activity, "net_return": self.net_return}
        fund = Benchmark(name=name, **settings.fees, weights=np.ones(1), **parameters)
        shocked = fund.moved(1 + self.shock)
        return Market((Asset(BENCHMARK),), (shocked,), (replace(shocked, name=BENCHMARK, fee=0.0, manager_fee=0.0),))

    def more_volatile(self, step: float) -> Self:
        return self.changed(volatility=self.volatility + step)

    def require_exportable(self) -> None:
        raise not_exportable(self.model, "its prices are not martingales under any deflator that could be tested")
