"""What a market must say. Contracts, methods and strategies know no more of it than this.

Prices are in savings units (money times the curve's discount factor), and each fund's price starts at 1.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Literal, NamedTuple, Protocol, Self

import numpy as np

from kernels.arrays import Floats, Integers
from models.markets.lattice import Lattice
from models.randomness import Draws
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
    weights: dict[str, Floats]  # [step, path] or [step, 1], for each of the market's `figures`


class RealPaths(NamedTuple):
    """Real-world paths, as [date, path]."""

    fund: Floats
    deflator: Floats  # one over the numéraire; may be [date, 1]
    traded: Floats  # the price of what a hedge trades, times the deflator


@dataclass(frozen=True, kw_only=True)
class Fund(ABC):
    """Something that accounts are invested in."""

    name: str
    weights: Floats  # on the market's assets today; the rest is in savings
    fee: float = 0.0
    opening_price: float = 1.0  # what shocks at time 0 have done to an account
    scale_free: ClassVar[bool] = True  # its returns do not depend on its level

    def moved(self, factor: float) -> Self:
        """After the fund's price is multiplied by `factor` at time 0."""
        return replace(self, opening_price=self.opening_price * max(factor, 0.0))

    @abstractmethod
    def valuation_paths(self, timeline: Timeline, draws: Draws) -> ValuationPaths: ...


class Priced(Fund):
    """A fund whose calls have a closed form."""

    @abstractmethod
    def prices(self, timeline: Timeline) -> dict[str, Prices]:
        """For each of the market's `figures`."""


class Hedgeable(Fund):
    """A fund with real-world paths, and a one-step law that fits on a grid."""

    @abstractmethod
    def real_paths(self, timeline: Timeline, draws: Draws) -> RealPaths: ...

    @abstractmethod
    def lattice(self, timeline: Timeline) -> Lattice: ...

    def position(self, level: Floats) -> tuple[Floats, Floats]:
        """A claim worth V is hedged by a × V + b × ∂V/∂level of what is traded. This is (a, b) at each level."""
        return np.zeros_like(level), np.ones_like(level)


@dataclass(frozen=True)
class Market:
    """Assets, and the funds that hold them."""

    assets: tuple[Asset, ...]
    funds: tuple[Fund, ...]
    figures: tuple[str, ...] = ("value",)  # the values that this market gives a contract
    notes: tuple[str, ...] = ()  # approximations that the results must name

    @property
    def weights(self) -> Floats:
        """Today's holdings, as [fund, asset]."""
        return np.array([fund.weights for fund in self.funds])

    def moved(self, fund_returns: Floats) -> Self:
        """After each fund's price is multiplied by 1 + its return at time 0."""
        return replace(self, funds=tuple(f.moved(1 + r) for f, r in zip(self.funds, fund_returns, strict=True)))
