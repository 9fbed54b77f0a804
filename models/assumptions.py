"""Everything that a value depends on, apart from the policies."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from kernels.arrays import Flags, Floats, Integers
from models.bases.behaviour import ProductBasis
from models.bases.curve import Curve
from models.bases.mortality import Mortality
from models.bases.short_rates import RandomRates
from models.markets.base import Market
from models.markets.paths import FundPaths, MarketPaths, Measure
from models.montecarlo.randomness import Draws
from models.policies.book import SPREAD, Book
from models.schema import Section
from models.time import ROUNDING, Timeline, by_year, whole_steps, whole_years

MOST_PATHS = 100_000_000


class Simulation(Section):
    """`[simulation]`."""

    paths: Annotated[int, Field(ge=2, le=MOST_PATHS)] = 10_000
    seed: Annotated[int, Field(ge=0)] = 1
    steps_per_year: Annotated[int, Field(ge=1, le=366)] = 12
    method: Literal["best", "simulation"] = "best"  # the second passes over closed forms and other exact methods


@dataclass(frozen=True)
class Assumptions:
    """A stress or a sensitivity is a changed copy, revalued on the same random numbers."""

    simulation: Simulation
    mortality: Mortality
    curve: Curve
    products: tuple[ProductBasis, ...]
    market: Market
    rates: RandomRates | None = None

    def paths(
        self, measure: Measure[FundPaths], funds: Iterable[int], timeline: Timeline, paths: range
    ) -> MarketPaths[FundPaths]:
        """Simulate some of the market's funds, with its deflator and its states, under a measure."""
        draws = Draws(self.simulation.seed, measure.purpose, paths)
        return MarketPaths.simulated(measure, (self.market, self.curve, self.rates), funds, timeline, draws)

    @property
    def real_world_paths(self) -> int:
        """Return how many paths a hedge is followed along: a scenario file's, or else as many as value the book."""
        return self.market.real_world_paths or self.simulation.paths

    def term_in_steps(self, book: Book) -> Integers:
        return whole_steps(book.term, self.simulation.steps_per_year)

    def steps(self, book: Book) -> Integers:
        """How long each row is projected: to its term, or through the step that leaves nobody alive."""
        years_left = np.maximum(self.mortality.end_age(book.sex) - book.age, 0)
        last_death = np.floor((years_left + ROUNDING) * self.simulation.steps_per_year) + 1
        steps: Floats = np.minimum(self.term_in_steps(book), last_death)
        return steps.astype(np.int64)

    def timeline(self, book: Book) -> Timeline:
        """To the end of the longest row."""
        return Timeline(int(self.steps(book).max()), self.simulation.steps_per_year)

    def accounts(self, book: Book) -> Floats:
        """One life's account today, after any shock to the market."""
        return book.fund_value * book.per_row(np.array([fund.opening_price for fund in self.market.funds]))

    def surrender_values(self, book: Book) -> Floats:
        """What one life would be paid for leaving today."""
        year, charge = whole_years(book.duration + 0.5 / self.simulation.steps_per_year), book.surrender_charge.copy()
        for product, basis in enumerate(self.products):
            on_scale = np.isnan(charge) & (book.product == product)
            charge[on_scale] = by_year(basis.surrender_charges, year[on_scale])
        return self.accounts(book) * (1 - charge)

    def riders(self, book: Book) -> dict[str, Flags]:
        """The rows that have each of the terms which make a contract's value depend on the fund's path."""
        dynamic = np.array([basis.lapse.dynamic is not None and any(basis.lapse.rate) for basis in self.products])
        return {
            "a regular premium": (book.premium > 0) & (book.premium_term > 0),
            "withdrawals": (book.withdrawal > 0) & (book.withdrawal_balance > 0),
            "a ratchet": book.ratchet & ((book.death_guarantee > 0) | (book.maturity_guarantee > 0)),
            "dynamic lapses": dynamic[book.product],
            "several funds": book.fund == SPREAD,
        }

    def plain(self, book: Book) -> Flags:
        has_rider: Flags = np.logical_or.reduce(list(self.riders(book).values()))
        return ~has_rider
