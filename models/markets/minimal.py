"""`model = "minimal"`: the benchmark-neutral market of Schmutz, Platen and Schmidt.

The one fund, S, is the growth-optimal stock portfolio and also the numéraire. Under the pricing measure it is a squared
Bessel process of dimension four on the clock φ(t) = θ² e^(at) / 4a, for `volatility` θ and `activity` a. One over S
has infinite variance and is never averaged: values come from the dimension-zero process, which can reach 0.
"""

from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar, Literal, Self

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
    """Return φ(end) - φ(start), for a portfolio that stands at 1 at time 0."""
    years = np.subtract(end, start)
    return volatility**2 / 4 * np.exp(activity * np.asarray(start)) * years * exprel(activity * years)


def bond_price(level: Floats | float, advance: Floats) -> Floats:
    """Return the price of one savings unit that is due when the clock has moved on by `advance`."""
    return -np.expm1(-level / (2 * advance))


@dataclass(frozen=True)
class BesselPrices:
    """These are closed-form prices. Risk-neutral ones also pay where the dimension-zero process has reached 0."""

    advance: Floats
    risk_neutral: bool = False

    @property
    def bond(self) -> Floats:
        """Return the price of one savings unit due at each step's end."""
        return np.ones_like(self.advance) if self.risk_neutral else bond_price(1.0, self.advance)

    def call(self, strike: Floats, step: Integers) -> Floats:
        """Return the prices of calls, each due at the end of its `step`."""
        advance = self.advance[step]
        price = np.maximum(1 - strike * bond_price(1.0, advance), 0) * (strike < 1)
        open_ = np.abs(np.sqrt(strike) - 1) < _CERTAIN * np.sqrt(advance)
        level, strike = 1 / advance[open_], strike[open_]
        price[open_] = 1 - chndtr(strike * level, 4, level) - strike * chndtr(level, 2, strike * level)
        return np.maximum(price, 0)


@dataclass(frozen=True, kw_only=True)
class Benchmark(LatticeFund):
    """This is the growth-optimal stock portfolio, a time-changed squared Bessel process of dimension four."""

    volatility: float
    activity: float
    net_return: float
    only_risk_neutral: bool = False  # its `value` is the risk-neutral one
    scale_free: ClassVar[bool] = False
    _lowest_root: ClassVar[int] = 1  # of the lattice, in spacings

    def risk_neutral(self) -> "RiskNeutralBenchmark":
        """Return this fund as one who prices and hedges by the risk-neutral formulas sees it."""
        return RiskNeutralBenchmark(**vars(self))

    def priced_risk_neutrally(self) -> Self:
        return replace(self, only_risk_neutral=True)

    def without_risk_premium(self) -> Self:
        """Return the benchmark whose real world is the pricing measure."""
        return replace(self, net_return=0.0)

    def _advances(self, timeline: Timeline, net_return: float = 0.0) -> Floats:
        """Return how far the clock moves in each step.

        A shock moves S and leaves the clock alone, so with S rescaled to 1 the clock runs faster.
        """
        dates = timeline.dates
        return clock_advance(self.volatility, self.activity - net_return, dates[:-1], dates[1:]) / self.opening_price

    def prices(self, timeline: Timeline, rates: RandomRates | None) -> dict[str, Prices] | None:
        """Return closed forms for both values, which hold under fixed rates."""
        advance = self._advances(timeline).cumsum()
        if self.only_risk_neutral and not rates:
            return {"value": BesselPrices(advance, True)}
        return None if rates else {"value": BesselPrices(advance), "value_risk_neutral": BesselPrices(advance, True)}

    def expected_prices(self, timeline: Timeline) -> tuple[Floats, Floats]:
        """Return the mean weighted prices of the fund and of a savings unit, which falls below 1."""
        return np.ones(timeline.steps + 1), np.append(1, bond_price(1.0, self._advances(timeline).cumsum()))

    def valuation_paths(self, timeline: Timeline, draws: Draws) -> ValuationPaths:
        """Simulate the dimension-zero process. `value` counts only the paths that have not reached 0."""
        growth, levels = self._dimension_zero(timeline, draws, np.ones(len(draws.paths)))
        if self.only_risk_neutral:
            return ValuationPaths(growth, {"value": np.ones((len(growth), 1))})
        return ValuationPaths(growth, {"value": np.sign(levels[1:]), "value_risk_neutral": np.ones((len(growth), 1))})

    def training_paths(self, timeline: Timeline, draws: Draws) -> TrainingPaths:
        """Simulate the dimension-zero process from a wide range of starting levels."""
        start = spread_start(self.net_return + self.volatility**2, timeline, draws)
        growth, levels = self._dimension_zero(timeline, draws, start)
        # Near 0 the fund may multiply many times over in one step.
        sample_weight = np.clip(levels[:-1] / (4 * self._advances(timeline)[:, None]), 1e-6, 1)
        return TrainingPaths(start, growth, np.sign(levels[1:]), self._states(levels, timeline), sample_weight)

    def _dimension_zero(self, timeline: Timeline, draws: Draws, start: Floats) -> tuple[Floats, Floats]:
        """Return that process's growth factors and levels. Once it is at 0, new premiums grow as savings do."""
        levels = np.tile(start, (timeline.steps + 1, 1))
        noises = chi_square.noises(draws, 0, timeline.steps_per_year)
        for step, (advance, noise) in enumerate(zip(self._advances(timeline), noises, strict=False)):
            levels[step + 1] = advance * chi_square.noncentral_without_freedom(levels[step] / advance, noise)
        return np.divide(levels[1:], levels[:-1], out=np.ones_like(levels[1:]), where=levels[:-1] > 0), levels

    def real_paths(self, timeline: Timeline, draws: Draws) -> RealPaths:
        """Simulate the benchmark exactly in the real world. It is the numéraire, and savings are what is traded."""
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
        """Return a state that rises from 0 to 1 with the level, most steeply where the chance of reaching 0 matters."""
        yearly = self.volatility**2 * np.exp(self.activity * timeline.dates) / self.opening_price
        return {"benchmark level": levels / (levels + 5 * yearly[:, None])}

    def position(self, level: Floats) -> tuple[Floats, Floats]:
        """Return the rule that holds V - S × ∂V/∂S units of the savings account."""
        return np.ones_like(level), -level

    def bond(self, timeline: Timeline, steps: int, levels: Floats) -> Bond | None:
        """Return the price and the elasticity of the savings unit due after `steps`, at these levels."""
        advance = self._advances(timeline)[:steps][::-1].cumsum()[::-1, None]
        return Bond(bond_price(levels, advance), 1 / exprel(np.minimum(levels / (2 * advance), 100)))

    def lattice(self, timeline: Timeline, seed: int) -> Lattice:
        """Return a lattice that is evenly spaced in √S, whose steps have the same spread at every level."""
        advances = self._advances(timeline)
        priced, real = advances.cumsum(), self._advances(timeline, self.net_return).cumsum()
        trend = np.exp(self.net_return * timeline.dates[1:] / 2)
        reach = (GRID_REACH + 1) * np.maximum(np.sqrt(priced), trend * np.sqrt(real))
        spacings = np.minimum(SPACING * np.sqrt(advances), _WIDEST_SPACING * np.sqrt(1 + 4 * priced))
        roots, transitions = [1 + spacings[0] * np.arange(-3, 4)], []
        for advance, spacing, centre, spread in zip(advances, spacings, trend, reach, strict=True):
            band = band_width(BAND_REACH * np.sqrt(advance) / spacing)
            lowest = max(int((min(centre, 1) - spread) / spacing) - band // 2 - 4, self._lowest_root)
            roots.append(spacing * np.arange(lowest, int((max(centre, 1) + spread) / spacing) + band // 2 + 6))
            transitions.append(_transition(roots[-2], spacing, lowest, band, advance, self._lowest_root))
        return Lattice([root**2 for root in roots], [transitions])


@dataclass(frozen=True, kw_only=True)
class RiskNeutralBenchmark(Benchmark):
    """The benchmark as risk-neutral formulas see it: a martingale in savings units, which stays at 0 once there.

    Its real-world paths are the benchmark's own, but the savings account is the numéraire and the fund is traded.
    """

    _lowest_root: ClassVar[int] = 0

    def real_paths(self, timeline: Timeline, draws: Draws) -> RealPaths:
        """Simulate the benchmark in the real world, in savings units."""
        paths = super().real_paths(timeline, draws)
        return paths._replace(deflator=np.ones((timeline.steps + 1, 1)), traded=paths.fund)

    def training_paths(self, timeline: Timeline, draws: Draws) -> TrainingPaths:
        """Simulate the dimension-zero process, and count the paths that have reached 0 too."""
        return super().training_paths(timeline, draws)._replace(weight=np.ones((timeline.steps, 1)))

    def position(self, level: Floats) -> tuple[Floats, Floats]:
        """Return the rule that holds ∂V/∂S units of the benchmark."""
        return np.zeros_like(level), np.ones_like(level)

    def bond(self, timeline: Timeline, steps: int, levels: Floats) -> Bond | None:
        """Return None, since a savings unit is always worth 1."""
        return None


def _transition(roots: Floats, spacing: float, lowest: int, band: int, advance: float, floor: int) -> Transition:
    """Return the pricing weights from the levels `roots`² to those of the next date, (`lowest` × `spacing`)² and up.

    They follow the dimension-zero process. Its chance of reaching 0 is left out, unless `floor` = 0 gives that a node.
    """
    first = np.maximum(np.rint(roots / spacing).astype(np.int64) - band // 2, floor)
    here, there = np.where(roots > 0, roots, spacing)[:, None], spacing * (first[:, None] + np.arange(band))
    density = np.exp(-((there - here) ** 2) / (2 * advance)) * i1e(here * there / advance)
    surviving = bond_price(here**2, np.array(advance))
    if floor:
        return Transition(first - lowest, tilted(density, (there / here) ** 2, surviving))
    weights = tilted(density, (there / here) ** 2, np.where(first[:, None] == 0, surviving, 1))
    weights[roots == 0] = 0
    weights[first == 0, 0] = 1 - weights[first == 0, 1:].sum(axis=1)
    return Transition(first - lowest, weights)


class Minimal(MarketModel):
    """These are the keys of `[market]` for the minimal market."""

    model: Literal["minimal"]
    volatility: Annotated[float, Field(ge=0.005, le=1)]
    activity: Annotated[float, Field(ge=0, le=0.5)]
    net_return: Rate = 0.0
    shock: Annotated[float, Field(gt=-1)] = 0.0

    def build(self, funds: dict[str, FundSettings], files: MarketFiles, rates: RandomRates | None) -> Market:
        """Build the market, whose one fund is the benchmark."""
        if len(funds) > 1 or any(fund.weights is not None or fund.risk_aversion for fund in funds.values()):
            raise InputError("funds: the minimal market has one fund, the benchmark; give it at most a name and a fee")
        name, settings = next(iter(funds.items()), (BENCHMARK, FundSettings()))
        parameters: dict[str, Any] = {
            "volatility": self.volatility,
            "activity": self.activity,
            "net_return": self.net_return,
        }
        fund = Benchmark(name=name, **settings.fees, weights=np.ones(1), **parameters)
        shocked = fund.moved(1 + self.shock)
        return Market((Asset(BENCHMARK),), (shocked,), (replace(shocked, name=BENCHMARK, fee=0.0, manager_fee=0.0),))

    def more_volatile(self, step: float) -> Self:
        """Return the settings with today's volatility raised by `step`."""
        return self.changed(volatility=self.volatility + step)

    def require_exportable(self) -> None:
        """Raise `InputError`, since this market cannot be written as scenarios."""
        raise not_exportable(self.model, "its prices are not martingales under any deflator that could be tested")
