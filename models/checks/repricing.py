"""The market-consistency test: do the valuation's own paths give back the prices of quoted options and swaptions?

Paths exist only at the ends of steps, so each quote is simulated at the step nearest to its term.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, Self, TypeVar

import numpy as np
from pydantic import model_validator

from kernels.arrays import Floats, Integers
from kernels.running import compounded
from models.assumptions import Assumptions
from models.bases.short_rates import HullWhite
from models.bases.swaptions import Swaptions
from models.markets import black
from models.markets.paths import PRICING
from models.markets.quotes import OptionQuotes, QuoteChoices, SwaptionQuotes
from models.montecarlo.estimates import Tally
from models.schema import AnyFile, Name, fault
from models.time import Timeline, whole_steps

Quoted = TypeVar("Quoted", OptionQuotes, SwaptionQuotes)
_QUOTES_AT_ONCE = 256
_LEAST_STANDARD_ERRORS = 3  # a smaller price rests on too few paths to have a volatility


class RepricingSettings(QuoteChoices):
    """`[repricing]`: the files of quotes to reprice."""

    options: AnyFile | None = None
    asset: Name | None = None  # that the options are on, where the market has several
    swaptions: AnyFile | None = None

    @model_validator(mode="after")
    def _has_quotes(self) -> Self:
        if not (self.options or self.swaptions):
            raise fault("name a file of options, of swaptions, or of both")
        if not self.options and (self.asset or self.moneyness):
            raise fault("asset and moneyness describe options; name their file, or remove these")
        return self


@dataclass(frozen=True)
class NamedQuotes:
    """The quotes that a run names, as read."""

    options: OptionQuotes | None
    asset: str
    swaptions: SwaptionQuotes | None


@dataclass(frozen=True)
class Repricing(ABC, Generic[Quoted]):
    """Prices some quotes under a run's assumptions, at the ends of its steps."""

    quotes: Quoted
    assumptions: Assumptions

    @cached_property
    def steps(self) -> Integers:
        """Return the number of steps after which each quote is taken to expire."""
        return whole_steps(self.quotes.term, self.assumptions.simulation.steps_per_year)

    @property
    def timeline(self) -> Timeline:
        """Return the steps up to the last expiry."""
        return Timeline(int(self.steps.max()), self.assumptions.simulation.steps_per_year)

    @property
    def term(self) -> Floats:
        """Return the years after which each quote is taken to expire."""
        return self.timeline.dates[self.steps]

    @abstractmethod
    def simulated(self, paths: range) -> Tally:
        """Return the quotes' prices on some of the valuation's paths."""

    @abstractmethod
    def by_formula(self) -> Floats | None:
        """Return the prices that a formula gives in the run's model, or None if it has none."""

    @abstractmethod
    def price(self, volatility: Floats) -> Floats:
        """Return the prices that these volatilities stand for."""

    @abstractmethod
    def volatility(self, price: Floats) -> Floats:
        """Return the volatilities that these prices imply."""

    def volatility_with_error(self, prices: Tally) -> tuple[Floats, Floats]:
        """Return the volatilities of simulated prices and their standard errors, or NaN where too few paths pay."""
        mean = np.where(prices.mean > _LEAST_STANDARD_ERRORS * prices.error, prices.mean, np.nan)
        above, below = (self.volatility(mean + sign * prices.error) for sign in (1, -1))
        return self.volatility(mean), (above - below) / 2


@dataclass(frozen=True)
class OptionRepricing(Repricing[OptionQuotes]):
    """Prices the options that are out of the money, per unit of the asset, which is the market's only fund."""

    @classmethod
    def on(cls, asset: str, quotes: OptionQuotes, assumptions: Assumptions) -> Self:
        """Return the repricing of options on the asset of this name."""
        index = [fund for fund in assumptions.market.indices if fund.name == asset]
        return cls(quotes, replace(assumptions, market=assumptions.market.with_only(index)))

    def for_paths(self, paths: range) -> Self:
        """Return this repricing with no more data than these paths need, to be sent to a worker."""
        market = self.assumptions.market
        alone = market.with_only([market.funds[0].for_paths(self.timeline, paths)])
        return replace(self, assumptions=replace(self.assumptions, market=alone))

    def simulated(self, paths: range) -> Tally:
        """Return the options' prices on some of the valuation's paths."""
        market = self.assumptions.paths(PRICING, [0], self.timeline, paths)
        level, deflator = compounded(market.first.growth), compounded(market.discount_ratio)
        parts = []
        for first in range(0, len(self.quotes), _QUOTES_AT_ONCE):
            some = slice(first, first + _QUOTES_AT_ONCE)
            steps, strike = self.steps[some], self.quotes.moneyness[some, None]
            gain = level[steps] - strike * deflator[steps]
            parts.append(Tally.of(np.maximum(np.where(strike <= 1, -gain, gain), 0)))
        return Tally.of_rows(parts)

    def by_formula(self) -> Floats | None:
        """Return Black's or Fourier prices, where the asset has them under the run's rates."""
        prices = self.assumptions.market.funds[0].prices(self.timeline, self.assumptions.rates)
        if prices is None:
            return None
        strike = self.quotes.moneyness
        price = prices["value"].call(strike, self.steps - 1) - np.maximum(1 - strike, 0)
        return np.where(price > 1e-9, price, np.nan)  # a smaller one is lost in the formula's rounding

    def price(self, volatility: Floats) -> Floats:
        """Return the prices that these Black volatilities stand for."""
        return black.time_value(self.quotes.moneyness, volatility * np.sqrt(self.term))

    def volatility(self, price: Floats) -> Floats:
        """Return the Black volatilities that these prices imply."""
        return black.implied_volatility(price, self.quotes.moneyness, self.term)


@dataclass(frozen=True)
class SwaptionRepricing(Repricing[SwaptionQuotes]):
    """Prices at-the-money payer swaptions, per unit of notional."""

    @cached_property
    def _swaptions(self) -> Swaptions:
        return Swaptions.at_the_money(self.term, self.quotes.tenor, self.assumptions.curve)

    def simulated(self, paths: range) -> Tally:
        """Return the swaptions' prices on some of the valuation's paths."""
        market, rates = self.assumptions.paths(PRICING, [], self.timeline, paths), self.assumptions.rates
        assert rates
        assert market.rates
        parts, swaptions = [], self._swaptions
        for step in np.unique(self.steps):
            now, state = np.array(self.timeline.dates[step]), market.rates.state[step]
            bonds = np.array([rates.bond(now, float(now + years), state) for years in swaptions.years])
            swaps = 1 - swaptions.payments[self.steps == step] @ bonds
            parts.append(Tally.of(market.deflator[step] * np.maximum(swaps, 0)))
        return Tally.of_rows(parts)

    def by_formula(self) -> Floats | None:
        """Return Jamshidian's prices, if the rates are Hull-White's."""
        rates = self.assumptions.rates
        return self._swaptions.prices(rates) if isinstance(rates, HullWhite) else None

    def price(self, volatility: Floats) -> Floats:
        """Return the prices that these normal volatilities stand for."""
        return volatility * self._swaptions.vega

    def volatility(self, price: Floats) -> Floats:
        """Return the normal volatilities that these prices imply."""
        return price / self._swaptions.vega
