"""What a market must say. Contracts, methods and strategies know no more of it than this.

Prices are in savings units (money times the curve's discount factor), and each fund's price starts at 1.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Literal, NamedTuple, Protocol, Self

import numpy as np

from kernels.arrays import Floats, Integers
from models.bases.short_rates import RandomRates
from models.markets.lattice import Lattice
from models.markets.scenario_set import ScenarioSet
from models.montecarlo.randomness import Draws
from models.time import Timeline

AssetClass = Literal["equity_type_1", "equity_type_2", "property", "bond", "cash"]


@dataclass(frozen=True)
class Asset:
    """What a regulator asks about an asset."""

    name: str
    asset_class: AssetClass = "equity_type_1"
    duration: float | None = None
    spread_stress: float | None = None


class Prices(Protocol):
    """Today's prices of claims on a fund, one for each step's end."""

    @property
    def bond(self) -> Floats:
        """Of one savings unit, as [step]."""

    def call(self, strike: Floats, step: Integers) -> Floats:
        """Of calls with finite, positive strikes, each due at the end of its `step`."""


class ValuationPaths(NamedTuple):
    """A payment's value is the mean of its amount in savings units times the weights of the steps up to it."""

    growth: Floats  # [step, path]
    weights: dict[str, Floats]  # [step, path] or [step, 1], for `value` and any other value that the market gives


class RealPaths(NamedTuple):
    """Real-world paths, as [date, path]."""

    fund: Floats
    deflator: Floats  # one over the numéraire; may be [date, 1]
    traded: Floats  # the price of what a hedge trades, times the deflator
    state: Floats | None = None  # what else a value depends on, if the market has such a thing


class TrainingPaths(NamedTuple):
    """Valuation paths to fit a regression on, started widely enough to cover the real world's."""

    start: Floats  # [path]: multiplies today's account
    growth: Floats  # [step, path]
    weight: Floats  # as in `ValuationPaths`
    state: Floats | None = None  # [date, path], as in `RealPaths`
    credence: Floats | None = None  # [step, path], at most 1: low where the step may be wild, as known at its start


class Bond(NamedTuple):
    """One savings unit, in a market where its price depends on the fund's level: [date, path]."""

    price: Floats
    elasticity: Floats  # of the price in the level, from 0 to 1


@dataclass(frozen=True, kw_only=True)
class Fund(ABC):
    """Something that accounts are invested in."""

    name: str
    weights: Floats  # on the market's assets today; the rest is in savings
    fee: float = 0.0
    opening_price: float = 1.0  # what shocks at time 0 have done to an account
    scale_free: ClassVar[bool] = True  # its returns do not depend on its level
    mixes: ClassVar[bool] = True  # an account can hold it beside others

    def moved(self, factor: float) -> Self:
        """After the fund's price is multiplied by `factor` at time 0."""
        return replace(self, opening_price=self.opening_price * max(factor, 0.0))

    def for_paths(self, timeline: Timeline, paths: range) -> Self:
        """With no more data than these paths need, to be sent to a worker."""
        return self

    @abstractmethod
    def valuation_paths(self, timeline: Timeline, draws: Draws) -> ValuationPaths: ...

    def prices(self, timeline: Timeline, rates: RandomRates | None) -> dict[str, Prices] | None:
        """Closed forms for each value that the market gives, if it has them under these rates."""
        return None

    def expected_prices(self, timeline: Timeline) -> tuple[Floats, Floats]:
        """What the weighted paths should average at each date: for the fund, and for one savings unit."""
        return np.ones(timeline.steps + 1), np.ones(timeline.steps + 1)


class ConditionallyLognormal(Fund):
    """A fund that is lognormal once a variance, which does not depend on its price, is known."""

    @abstractmethod
    def variances(self, timeline: Timeline, draws: Draws) -> Floats:
        """Of the log price up to each step's end, as [step, path]."""


class Hedgeable(Fund):
    """A fund with real-world paths, and a one-step law that fits on a grid."""

    @abstractmethod
    def real_paths(self, timeline: Timeline, draws: Draws) -> RealPaths: ...

    @abstractmethod
    def training_paths(self, timeline: Timeline, draws: Draws) -> TrainingPaths: ...

    @abstractmethod
    def lattice(self, timeline: Timeline, seed: int) -> Lattice: ...

    @abstractmethod
    def without_risk_premium(self) -> Self:
        """The fund whose real world is this one's pricing measure."""

    def position(self, level: Floats) -> tuple[Floats, Floats]:
        """A claim worth V is hedged by a × V + b × ∂V/∂level of what is traded. This is (a, b) at each level."""
        return np.zeros_like(level), np.ones_like(level)

    def bond(self, timeline: Timeline, steps: int, levels: Floats) -> Bond | None:
        """Due after `steps`, at the fund's `levels` on earlier dates. None where a savings unit is always worth 1."""
        return None


class Fact(NamedTuple):
    """Something that a market has found out about its benchmark, by asset."""

    name: str
    meaning: str
    by_asset: dict[str, float]


class MarketFiles(Protocol):
    """Reads what a market's settings name."""

    def returns(self, name: str) -> dict[str, Floats]:
        """A table of returns, by header."""

    def scenarios(self, name: str, assets: Sequence[str] | None) -> ScenarioSet:
        """A long table of scenarios, of these assets or else of all that it has."""


@dataclass(frozen=True)
class Market:
    """Assets, and the funds that hold them."""

    assets: tuple[Asset, ...]
    funds: tuple[Fund, ...]
    notes: tuple[str, ...] = ()  # approximations that the results must name
    facts: tuple[Fact, ...] = ()

    @property
    def weights(self) -> Floats:
        """Today's holdings, as [fund, asset]."""
        return np.array([fund.weights for fund in self.funds])

    def moved(self, fund_returns: Floats) -> Self:
        """After each fund's price is multiplied by 1 + its return at time 0."""
        return replace(self, funds=tuple(f.moved(1 + r) for f, r in zip(self.funds, fund_returns, strict=True)))
