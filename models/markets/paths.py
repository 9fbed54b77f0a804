"""A market's funds, deflator and state variables, simulated together under one measure."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Generic, Self, TypeVar

import numpy as np

from kernels.arrays import Floats
from kernels.running import compounded
from models.bases.curve import Curve
from models.bases.short_rates import RandomRates, RatePaths
from models.markets.base import Market, RealPaths, States, TrainingPaths, ValuationPaths
from models.montecarlo.randomness import Draws
from models.time import Timeline

FundPaths = TypeVar("FundPaths", ValuationPaths, RealPaths, TrainingPaths)
SHORT_RATE = "short rate"  # the name of that state


@dataclass(frozen=True)
class Measure(Generic[FundPaths]):
    """A law for a market's paths. Each has random numbers of its own."""

    purpose: str
    simulate: Callable[[Any, Timeline, Draws], FundPaths]


PRICING = Measure[ValuationPaths]("valuation", lambda fund, timeline, draws: fund.valuation_paths(timeline, draws))
REAL_WORLD = Measure[RealPaths]("real world", lambda fund, timeline, draws: fund.real_paths(timeline, draws))
TRAINING = Measure[TrainingPaths]("training", lambda fund, timeline, draws: fund.training_paths(timeline, draws))


@dataclass(frozen=True)
class MarketPaths(Generic[FundPaths]):
    """Some paths of a market. An array's last axis is the paths, or has length 1 where they are all alike."""

    purpose: str
    paths: range
    funds: dict[int, FundPaths]  # by place in the market, in savings units
    curve_discount: Floats  # [date]
    rates: RatePaths | None = None

    @classmethod
    def simulated(
        cls,
        measure: Measure[FundPaths],
        model: tuple[Market, Curve, RandomRates | None],
        funds: Iterable[int],
        timeline: Timeline,
        draws: Draws,
    ) -> Self:
        """Simulate these funds and the short rate. They move together through the factors of `draws`."""
        market, curve, rates = model
        return cls(
            measure.purpose,
            draws.paths,
            {fund: measure.simulate(market.funds[fund], timeline, draws) for fund in funds},
            curve.discount(timeline.dates),
            rates.paths(timeline, draws) if rates else None,
        )

    @property
    def first(self) -> FundPaths:
        """Return the first fund's paths, for what all funds have in common."""
        return next(iter(self.funds.values()))

    @cached_property
    def discount_ratio(self) -> Floats:
        """Return each step's discount factor over the curve's, as [step, path]."""
        ratio = self.rates.discount_ratio if self.rates else getattr(self.first, "discount_ratio", None)
        return np.ones((len(self.curve_discount) - 1, 1)) if ratio is None else ratio

    @cached_property
    def discount(self) -> Floats:
        """Return the discount factor over each step, which is one over the savings account's growth."""
        return (self.curve_discount[1:] / self.curve_discount[:-1])[:, None] * self.discount_ratio

    @cached_property
    def deflator(self) -> Floats:
        """Return one over the savings account, as [date, path]."""
        return self.curve_discount[:, None] * compounded(self.discount_ratio)

    @property
    def states(self) -> States:
        """Return the funds' state variables and the short rate's, by name."""
        states = {name: state for fund in self.funds.values() for name, state in fund.states.items()}
        return states | ({SHORT_RATE: self.rates.state} if self.rates else {})

    def until(self, steps: int, funds: Iterable[int]) -> Self:
        """Return the first steps of these paths, for some of their funds."""
        cut = len(self.curve_discount) - 1 - steps
        some = replace(
            self, funds={fund: self.funds[fund] for fund in funds}, curve_discount=self.curve_discount[: steps + 1]
        )
        return some._mapped(lambda array: array[: len(array) - cut])

    def on(self, paths: slice) -> Self:
        """Return some of these paths."""
        some = replace(self, paths=self.paths[paths])
        return some._mapped(lambda array: array if array.shape[-1] == 1 else array[:, paths])

    def _mapped(self, function: Callable[[Floats], Floats]) -> Self:
        """Return these paths with a function applied to each array of [date, path] or [step, path]."""

        def mapped(part: Any) -> Any:
            if isinstance(part, dict):
                return {name: mapped(item) for name, item in part.items()}
            if isinstance(part, tuple):
                return type(part)(*map(mapped, part))
            return None if part is None else function(part)

        return replace(self, funds=mapped(self.funds), rates=mapped(self.rates))

    def growth_in_money(self, fund: int) -> Floats:
        """Return a fund's growth factor over each step, before its fees."""
        return self.funds[fund].growth / self.discount


def forward_path(funds: Iterable[int], curve: Curve, timeline: Timeline) -> MarketPaths[ValuationPaths]:
    """Return the certainty-equivalent path, on which every fund earns the curve's forward rates."""
    ones = np.ones((timeline.steps, 1))
    fund = ValuationPaths(ones, {"value": ones})
    return MarketPaths(PRICING.purpose, range(1), dict.fromkeys(funds, fund), curve.discount(timeline.dates))
