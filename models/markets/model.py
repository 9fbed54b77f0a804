"""What every `[market]` section must say."""

from abc import ABC, abstractmethod
from typing import Self

from models.bases.short_rates import RandomRates
from models.errors import InputError
from models.markets.base import Market, MarketFiles
from models.markets.funds import FundSettings
from models.schema import Section


class MarketModel(Section, ABC):
    """The settings of one kind of market. A subclass adds a `model` field, which is a `Literal` of its name."""

    @abstractmethod
    def build(self, funds: dict[str, FundSettings], files: MarketFiles, rates: RandomRates | None) -> Market:
        """Build the market with these funds, or with a fund for each asset if none is given, under these rates."""

    @abstractmethod
    def more_volatile(self, step: float) -> Self | None:
        """Return the settings with every pricing volatility raised by `step`, for vega; or None if there is none."""

    def require_exportable(self) -> None:
        """Raise `InputError` unless this market's paths can be written as a scenario file."""
        raise InputError('market.model: only a market that says so can be written as scenarios; use "stocks"')


def not_exportable(model: str, why: str) -> InputError:
    """Return the error for a market whose paths cannot be written as a scenario file."""
    return InputError(f'market.model: "{model}" cannot be written as scenarios: {why}; use "stocks"')
