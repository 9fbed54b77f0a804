"""Quoted volatilities of options and of swaptions, and the arbitrages among them."""

import itertools
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from kernels.arrays import Flags, Floats, Integers
from models.bases.curve import Curve
from models.bases.swaptions import Swaptions
from models.markets.black import time_value
from models.schema import Amount, Name, Section, fault

_ROUNDING = 5e-5  # of a Black volatility; an arbitrage must survive it
_NORMAL_ROUNDING = 5e-6
_ROWS_NAMED = 8
_Range = Annotated[list[Amount], Field(min_length=2, max_length=2)]


class QuoteChoices(Section):
    """Says which of a file's quotes to use. Ranges are [lowest, highest], and include their ends."""

    terms: _Range | None = None  # years to expiry
    moneyness: _Range | None = None
    currency: Name | None = None  # in a market data file that has several

    @model_validator(mode="after")
    def _ranges_rise(self) -> Self:
        for key, bounds in (("terms", self.terms), ("moneyness", self.moneyness)):
            if bounds and bounds[0] > bounds[1]:
                raise fault(f"{key} runs from {bounds[0]:g} down to {bounds[1]:g}; give the lowest first")
        return self


@dataclass(frozen=True)
class Quotes:
    """Volatilities from one file, in order of term."""

    source: str
    rows: Integers  # in the file
    term: Floats  # years to expiry
    volatility: Floats

    def __len__(self) -> int:
        return len(self.rows)

    def named(self, chosen: Flags) -> str:
        """Return the first few chosen rows of the file, as words for a message."""
        rows = np.sort(self.rows[chosen])
        more = f" and {len(rows) - _ROWS_NAMED:,} more" if len(rows) > _ROWS_NAMED else ""
        return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:_ROWS_NAMED]))}{more}"


@dataclass(frozen=True)
class OptionQuotes(Quotes):
    """Black volatilities of European options on one asset. Within a term they are in order of moneyness."""

    moneyness: Floats  # the strike over the forward price

    def arbitrage_warnings(self) -> list[str]:
        """Return a warning for each kind of static arbitrage that the quotes allow, whatever their rounding."""
        cheap, dear = (
            np.maximum(1 - self.moneyness, 0) + time_value(self.moneyness, volatility * np.sqrt(self.term))
            for volatility in (np.maximum(self.volatility - _ROUNDING, 0), self.volatility + _ROUNDING)
        )
        cheap -= 1e-12
        vertical, butterfly, calendar = np.zeros((3, len(self)), bool)
        slices = [np.flatnonzero(self.term == term) for term in np.unique(self.term)]
        for own in slices:
            strike, low, high = self.moneyness[own], cheap[own], dear[own]
            gaps = np.diff(strike)
            vertical[own[1:]] = (low[1:] > high[:-1]) | (low[:-1] - high[1:] > gaps)
            chord = gaps[1:] * high[:-2] + gaps[:-1] * high[2:]
            butterfly[own[1:-1]] = (gaps[1:] + gaps[:-1]) * low[1:-1] > chord
        for own, later in itertools.pairwise(slices):
            # Calls are convex in the strike, so a chord between the later term's is a ceiling.
            ceiling = np.interp(self.moneyness[own], self.moneyness[later], dear[later], left=np.inf, right=np.inf)
            calendar[own] = cheap[own] > ceiling
        kinds = {
            "a vertical spread, since a call gains value as its strike rises, or loses more than that rise": vertical,
            "a butterfly, since a call is dearer than the mix of its neighbours": butterfly,
            "a calendar spread, since an option is dearer than that of the next term at the same moneyness": calendar,
        }
        return [
            f"{self.source}, {self.named(found)}: there is an arbitrage in {kind}. No model can match such quotes."
            for kind, found in kinds.items()
            if found.any()
        ]


@dataclass(frozen=True)
class SwaptionQuotes(Quotes):
    """Normal volatilities of at-the-money swaptions. Within an expiry they are in order of tenor."""

    tenor: Floats  # whole years

    def arbitrage_warnings(self, curve: Curve) -> list[str]:
        """Return a warning if a swaption has two prices, or is dearer than two that together span its swap."""
        swaptions = Swaptions.at_the_money(self.term, self.tenor, curve)
        cheap, dear = ((self.volatility + sign * _NORMAL_ROUNDING) * swaptions.vega for sign in (-1, 1))
        by_dearness = np.argsort(-dear)
        cheapest = {(round(self.term[n], 6), self.tenor[n]): n for n in by_dearness}
        found = np.zeros(len(self), bool)
        for whole, (expiry, tenor) in enumerate(zip(self.term, self.tenor, strict=True)):
            spans = [[(expiry, tenor)], *([(expiry, cut), (expiry + cut, tenor - cut)] for cut in np.arange(1, tenor))]
            for span in spans:
                keys = [(round(start, 6), length) for start, length in span]
                if all(key in cheapest for key in keys):
                    parts = [cheapest[key] for key in keys]
                    # Each part has its own strike, and moving that to the whole's costs at most an annuity.
                    restriking = swaptions.annuity[parts] * np.maximum(swaptions.rate[parts] - swaptions.rate[whole], 0)
                    found[whole] |= cheap[whole] > (dear[parts] + restriking).sum()
        warning = (
            f"{self.source}, {self.named(found)}: there is an arbitrage, since a swaption is dearer than another quote"
            " for it, or than two that span its swap. No model can match such quotes."
        )
        return [warning] if found.any() else []
