"""Greeks are derivatives in the moves of prices, rates and volatilities that this module defines."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from kernels.arrays import Floats
from models.assumptions import Assumptions
from models.bases.curve import Curve
from models.markets.base import Market
from models.schema import Section, fault
from models.time import MOST_YEARS

MOST_KEY_RATES = 60


class GreekSettings(Section):
    """These are the keys of the run file's section `[greeks]`."""

    key_rates: Annotated[list[Annotated[float, Field(gt=0, le=MOST_YEARS)]], Field(max_length=MOST_KEY_RATES)] = []
    gamma: bool = True

    @model_validator(mode="after")
    def _maturities_rise(self) -> Self:
        if any(earlier >= later for earlier, later in itertools.pairwise(self.key_rates)):
            raise fault("key_rates must rise; put them in order, each once")
        return self


@dataclass(frozen=True)
class Steps:
    """These are the sizes of the moves in a central difference."""

    price: float
    rate: float
    volatility: float


SMALL = Steps(1e-4, 1e-4, 1e-4)
LARGE = Steps(1e-2, 1e-3, 2.5e-3)  # across a jump, so few paths would feel a small move that it would measure noise


@dataclass(frozen=True, kw_only=True)
class _MovedCurve(Curve):
    """A curve whose spot rate at every maturity takes a share of a parallel move. It serves for discounting only."""

    move: float
    key_rates: Floats
    shares: Floats  # at the key rates; linear between them, and flat beyond

    def discount(self, times: Floats) -> Floats:
        """Return discount factors that are log-linear between maturities, as if the curve's file had been changed."""
        knots = np.unique(np.concatenate([self.maturities, self.key_rates, np.arange(self.key_rates[-1] + 1)]))
        knots = np.append(knots, np.nanmax(times, initial=knots[-1]) + 1)
        parallel = np.log(self.shifted(self.move).discount(knots) / super().discount(knots))
        at_knots = parallel * np.interp(knots, self.key_rates, self.shares)
        return super().discount(times) * np.exp(np.interp(times, knots, at_knots))


@dataclass(frozen=True)
class Moves:
    """This says which Greeks are wanted. A row's are in order: its funds' deltas, the key-rate rhos, vega and gamma."""

    settings: GreekSettings
    # For each size of step, the markets with volatilities that much higher and lower. Empty if the market has none.
    volatility_markets: Mapping[Steps, tuple[Market, Market]] = field(default_factory=dict)
    rates: bool = True  # without, every rho is left at 0

    @classmethod
    def for_hedge(cls, key_rates: Iterable[float] = (), *, rates: bool = True) -> Self:
        """Return the moves that give deltas, and with `rates` rho and these key rates' rhos, but no vega or gamma."""
        return cls(GreekSettings(key_rates=sorted(set(key_rates)), gamma=False), rates=rates)

    @property
    def key_rates(self) -> Floats:
        """Return the key rates. Without any, a single one stands for the whole parallel move."""
        return np.array(self.settings.key_rates or [1.0])

    @property
    def tents(self) -> Floats:
        """Return the share of each key-rate shift that falls at each key rate. There are none if rho is not wanted."""
        return np.eye(len(self.key_rates))[: None if self.rates else 0]

    def count(self, funds: int) -> int:
        """Return the number of Greeks of a row that depends on so many funds."""
        return funds + len(self.key_rates) + 2

    def of_rates(self, assumptions: Assumptions, shares: Floats, move: float) -> Assumptions:
        """Return the assumptions with spot rates moved by these shares of `move` at the key rates."""
        parts = assumptions.curve.maturities, assumptions.curve.basic, assumptions.curve.adjustment
        return replace(assumptions, curve=_MovedCurve(*parts, move=move, key_rates=self.key_rates, shares=shares))

    def shares_by_date(self, assumptions: Assumptions, dates: Floats) -> Floats:
        """Return each tent's share of what a parallel move does to the discount factors, as [date, key rate]."""
        curves = (self.of_rates(assumptions, shares, SMALL.rate).curve for shares in self.tents)
        logs = np.log([curve.discount(dates) / assumptions.curve.discount(dates) for curve in curves])
        return np.divide(logs, logs.sum(axis=0), out=np.zeros_like(logs), where=dates > 0).T

    def of_volatility(self, assumptions: Assumptions, steps: Steps) -> list[Assumptions]:
        """Return the assumptions with volatilities a step up and a step down, or nothing if the market has none."""
        return [replace(assumptions, market=market) for market in self.volatility_markets.get(steps, ())]


def of_fund(assumptions: Assumptions, fund: int, move: float) -> Assumptions:
    """Return the assumptions with one fund's price higher by this share."""
    returns = move * (np.arange(len(assumptions.market.funds)) == fund)
    return replace(assumptions, market=assumptions.market.moved(returns))


def of_all_assets(assumptions: Assumptions, move: float) -> Assumptions:
    """Return the assumptions with every asset's price higher by this share."""
    return replace(assumptions, market=assumptions.market.moved(move * assumptions.market.weights.sum(axis=1)))
