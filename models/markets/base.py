"""The interface of a market. Contracts, methods and strategies know no more of a market than this.

Prices are in savings units, which are money divided by the savings account, and each fund's price starts at 1.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Literal, NamedTuple, Protocol, Self

import numpy as np

from kernels.arrays import Floats, Integers
from models.bases.short_rates import RandomRates
from models.markets.lattice import Lattice
from models.markets.scenario_set import ScenarioSet
from models.montecarlo.randomness import Draws
from models.schema import AnyFile
from models.time import Timeline

AssetClass = Literal["equity_type_1", "equity_type_2", "property", "bond", "cash"]
States = Mapping[str, Floats]
"""State variables other than prices that a value depends on, by name, each as [date, path]."""


@dataclass(frozen=True)
class Asset:
    """An asset, with what the standard formula needs to know of it."""

    name: str
    asset_class: AssetClass = "equity_type_1"
    duration: float | None = None
    spread_stress: float | None = None
    currency: str | None = None  # None for the run's own


class Prices(Protocol):
    """Gives today's prices of claims on a fund that fall due at the ends of steps."""

    @property
    def bond(self) -> Floats:
        """Return the price of one savings unit, as [step]."""

    def call(self, strike: Floats, step: Integers) -> Floats:
        """Return the prices of calls with finite, positive strikes, each due at the end of its `step`."""


class ValuationPaths(NamedTuple):
    """A fund's paths under the pricing measure.

    A payment's value is the mean of its amount in savings units times the weights of the steps up to it.
    """

    growth: Floats  # [step, path]
    weights: dict[str, Floats]  # [step, path] or [step, 1], for `value` and any other value that the market gives
    states: States = {}
    discount_ratio: Floats | None = None  # as in `RatePaths`, if the market has interest rates of its own


class RealPaths(NamedTuple):
    """A fund's paths in the real world, as [date, path]."""

    fund: Floats
    deflator: Floats  # one over the numéraire; may be [date, 1]
    traded: Floats  # the price of what a hedge trades, times the deflator
    states: States = {}
    savings: Floats | None = None  # the savings account times the deflator, if a hedge trades it too

    @property
    def growth(self) -> Floats:
        """Return the fund's growth factor over each step."""
        return self.fund[1:] / self.fund[:-1]


class TrainingPaths(NamedTuple):
    """Pricing-measure paths to fit a regression on, which start widely enough to cover the real world's."""

    start: Floats  # [path]: multiplies today's account
    growth: Floats  # [step, path]
    weight: Floats  # as in `ValuationPaths`
    states: States = {}
    sample_weight: Floats | None = None  # [step, path], at most 1: low where the step's return may be extreme


class StepPrices(NamedTuple):
    """Today's prices of what a unit of a fund, and one of savings, become in a step. An unfair one is below 1."""

    fund: float = 1.0
    savings: float = 1.0


class Bond(NamedTuple):
    """One savings unit, in a market where its price depends on the fund's level, as [date, path]."""

    price: Floats
    elasticity: Floats  # of the price in the level, from 0 to 1


@dataclass(frozen=True, kw_only=True)
class Fund(ABC):
    """A fund that accounts are invested in. Its paths are gross of its fees."""

    name: str
    weights: Floats  # on the market's assets today; the rest is in savings
    fee: float = 0.0  # the insurer's income
    manager_fee: float = 0.0  # paid away
    opening_price: float = 1.0  # what shocks at time 0 have done to the price

    scale_free: ClassVar[bool] = True  # its returns do not depend on its level
    mixes: ClassVar[bool] = True  # an account can hold it beside others
    stochastic_volatility: ClassVar[bool] = False  # a risk that trading the fund cannot hedge
    affine_states: ClassVar[tuple[str, ...]] = ()  # its states whose next mean is linear in their own level

    def moved(self, factor: float) -> Self:
        """Return this fund after its price is multiplied by `factor` at time 0."""
        return replace(self, opening_price=self.opening_price * max(factor, 0.0))

    def priced_risk_neutrally(self) -> Self | None:
        """Return this fund with its `value_risk_neutral` as its `value`, or None if it gives no such figure."""
        return None

    def for_paths(self, timeline: Timeline, paths: range) -> Self:
        """Return this fund with no more data than these paths need, to be sent to a worker."""
        return self

    @abstractmethod
    def valuation_paths(self, timeline: Timeline, draws: Draws) -> ValuationPaths:
        """Simulate the fund under the pricing measure."""

    def prices(self, timeline: Timeline, rates: RandomRates | None) -> dict[str, Prices] | None:
        """Return closed forms for each value that the market gives, or None if it has none under these rates."""
        return None

    def expected_prices(self, timeline: Timeline) -> tuple[Floats, Floats]:
        """Return what the weighted paths should average at each date: for the fund, and for one savings unit."""
        return np.ones(timeline.steps + 1), np.ones(timeline.steps + 1)


class ConditionallyLognormal(Fund):
    """A fund that is lognormal once a variance, which does not depend on its price, is known."""

    stochastic_volatility: ClassVar[bool] = True

    @abstractmethod
    def variances(self, timeline: Timeline, draws: Draws, rates: RandomRates | None = None) -> Floats:
        """Simulate the variance in Black's formula up to each step's end, as [step, path], under Gaussian rates."""


class Hedgeable(Fund):
    """A fund that also has real-world paths, so that contracts on it can be hedged by regression."""

    @abstractmethod
    def real_paths(self, timeline: Timeline, draws: Draws) -> RealPaths:
        """Simulate the fund in the real world."""

    @abstractmethod
    def training_paths(self, timeline: Timeline, draws: Draws) -> TrainingPaths:
        """Simulate the fund under the pricing measure, from a wide range of starting levels."""

    @abstractmethod
    def without_risk_premium(self) -> Self:
        """Return the fund whose real world is this one's pricing measure."""

    @property
    def step_prices(self) -> StepPrices:
        """Return the prices that a hedge's gains over a step are measured against."""
        return StepPrices()

    def modelled(self) -> "Hedgeable":
        """Return the fund as the market's model has it, even if its real-world paths come from a file."""
        return self

    def weights_along(self, timeline: Timeline, draws: Draws) -> Iterable[Floats]:
        """Return its weights at each date, as [asset, path] or [asset, 1], on the paths that these draws give."""
        return [self.weights[:, None]] * (timeline.steps + 1)

    def position(self, level: Floats) -> tuple[Floats, Floats]:
        """Return (a, b) at each level, where a claim worth V is hedged by a × V + b × ∂V/∂level traded units."""
        return np.zeros_like(level), np.ones_like(level)

    def bond(self, timeline: Timeline, steps: int, levels: Floats) -> Bond | None:
        """Price the savings unit due after `steps` at the fund's `levels`. Return None if it is always worth 1."""
        return None


class LatticeFund(Hedgeable):
    """A fund whose one-step law fits on a lattice, so that plain contracts on it can be hedged on a grid."""

    @abstractmethod
    def lattice(self, timeline: Timeline, seed: int) -> Lattice:
        """Return the fund's levels at each date, and the pricing weights between them."""


class HasOptions(Protocol):
    """A fund whose options can be priced at any date along its paths, so that a programme can trade them."""

    def time_value(self, strike: Floats, term: float, states: States, rates: RandomRates | None) -> Floats:
        """Return the prices of the options that are out of the money, given each path's `states` on that date.

        Prices, and the present values that are the strikes, are over the fund's price. Rates must be Gaussian.
        """


class BenchmarkFigure(NamedTuple):
    """A figure by asset that describes a market's growth-optimal portfolio."""

    name: str
    meaning: str
    by_asset: dict[str, float]


class MarketFiles(Protocol):
    """Reads the files that a market's settings name."""

    def returns(self, name: AnyFile) -> dict[str, Floats]:
        """Read a table of returns, by header."""

    def scenarios(self, name: AnyFile, assets: Sequence[str] | None) -> ScenarioSet:
        """Read a long table of scenarios, of these assets or else of all that it has."""


@dataclass(frozen=True)
class Market:
    """A market's assets, and the funds that hold them."""

    assets: tuple[Asset, ...]
    funds: tuple[Fund, ...]
    indices: tuple[Fund, ...] = ()  # for each asset, a fund that holds it alone and has no fees
    notes: tuple[str, ...] = ()  # approximations that the results must name
    benchmark: tuple[BenchmarkFigure, ...] = ()
    risk_neutral: bool = False  # every price over the savings account is a martingale, and a value is a plain mean
    classical_reserve: bool = False  # it gives `value_actuarial`, and both reserves through time
    scenarios: ScenarioSet | None = None  # the file that gives its valuation paths and its interest rates
    numeraire: Hedgeable | None = None  # of hedging costs, if the run asks for another than its funds' paths have
    real_world_paths: int | None = None  # how many there are, if they come from a file

    @property
    def weights(self) -> Floats:
        """Return today's holdings, as [fund, asset]."""
        return np.array([fund.weights for fund in self.funds])

    @property
    def fund_names(self) -> list[str]:
        """Return the names of the funds that an account can hold, which come before any indices."""
        indices = {index_name(asset.name) for asset in self.assets}
        return [fund.name for fund in self.funds if fund.name not in indices]

    def moved(self, fund_returns: Floats) -> Self:
        """Return this market after each fund's price is multiplied by 1 + its return at time 0."""
        return replace(self, funds=tuple(f.moved(1 + r) for f, r in zip(self.funds, fund_returns, strict=True)))

    def priced_risk_neutrally(self) -> Self | None:
        """Return this market with risk-neutral values, which are market-consistent, or None if it gives none."""
        if self.risk_neutral:
            return self
        funds = tuple(filter(None, (fund.priced_risk_neutrally() for fund in self.funds)))
        return replace(self, funds=funds, risk_neutral=True) if len(funds) == len(self.funds) else None

    def with_only(self, funds: Iterable[Fund]) -> Self:
        """Return this market with these funds, and without the whole of any scenario file, to be sent to a worker."""
        scenarios = self.scenarios and replace(self.scenarios, columns={})
        return replace(self, funds=tuple(funds), indices=(), numeraire=None, scenarios=scenarios)

    def tracking(self, assets: Iterable[str]) -> Self:
        """Return this market with the indices of these assets after its funds, where stresses and hedges find them."""
        wanted = set(assets)
        tracked = [replace(fund, name=index_name(fund.name)) for fund in self.indices if fund.name in wanted]
        return replace(self, funds=(*self.funds, *tracked))

    def index_of(self, asset: str) -> int:
        """Return the place among the funds of the index that `tracking` added for this asset."""
        return max(place for place, fund in enumerate(self.funds) if fund.name == index_name(asset))


def index_name(asset: str) -> str:
    """Return the name under which an asset's index stands among the funds."""
    return f"{asset} (index)"
