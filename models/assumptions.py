"""Everything that a value depends on, apart from the policies."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from kernels.arrays import Flags, Floats, Integers
from models.bases import joint_lives
from models.bases.behaviour import LapseStress, ProductBasis, by_mortality
from models.bases.curve import Curve
from models.bases.life_stresses import LifeStress, MortalityStress
from models.bases.mortality import Mortality
from models.bases.short_rates import RandomRates
from models.contracts.graph import ProductContract
from models.contracts.riders import without_riders
from models.markets.base import Market
from models.markets.paths import FundPaths, MarketPaths, Measure
from models.montecarlo.randomness import Draws
from models.policies.book import SPREAD, Book
from models.schema import Section
from models.time import ROUNDING, Timeline, whole_steps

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
    unstressed_curve: Curve | None = None  # at which the accounts' bonds were valued; by default `curve`
    unread: frozenset[str] = frozenset()  # figures, "charges" or "flows", which a simulation may leave at 0
    faults_as_nan: bool = False  # a row that gives a verb an invalid argument is worth NaN, and stops nothing
    path_by_path: bool = False  # each path's own value will be read, where otherwise its batch's mean would do
    life_stresses: tuple[LifeStress, ...] = ()  # under which a simulation also values the rows, in the same pass
    unread_in_stresses: frozenset[str] = frozenset()  # beside those that are `unread`
    rows_in_book: int = 0  # where a job has only some of them

    def paths(
        self, measure: Measure[FundPaths], funds: Iterable[int], timeline: Timeline, paths: range
    ) -> MarketPaths[FundPaths]:
        """Simulate some of the market's funds, with its deflator and its states, under a measure."""
        draws = Draws(self.simulation.seed, measure.purpose, paths)
        return MarketPaths.simulated(measure, (self.market, self.curve, self.rates), funds, timeline, draws)

    @property
    def random_discount(self) -> bool:
        """Return whether the savings account differs from path to path."""
        return bool(self.rates or self.market.scenarios)

    def without_figures(self, *names: str) -> Self:
        """Return the same assumptions, for a valuation of which these figures will not be read."""
        return replace(self, unread=self.unread.union(names))

    def with_life_stress(self, stress: LifeStress) -> Self:
        """Return the assumptions under a life stress."""
        base = replace(self.without_figures(*self.unread_in_stresses), life_stresses=())
        if isinstance(stress, MortalityStress):
            return replace(base, mortality=replace(self.mortality, **vars(stress)))
        if isinstance(stress, LapseStress):
            return replace(base, products=tuple(basis.with_lapse_stress(stress) for basis in self.products))
        return replace(base, products=tuple(replace(p, expenses=stress.applied(p.expenses)) for p in self.products))

    @property
    def real_world_paths(self) -> int:
        """Return how many paths a hedge is followed along: a scenario file's, or else as many as value the book."""
        return self.market.real_world_paths or self.simulation.paths

    def death_chances(self, book: Book, timeline: Timeline) -> Floats:
        """Return the chance that a policy which starts a step ends by death in it, as [row, step]."""
        chances = np.empty((len(book), timeline.steps))
        for mortality, rows in by_mortality(book, self.mortality, self.products):
            chances[rows] = joint_lives.death_chances(mortality, book.take(rows), timeline)
        return chances

    def years_left(self, book: Book) -> Floats:
        """Return the years after which the mortality basis leaves no policy of each row in force."""
        years = np.empty(len(book))
        for mortality, rows in by_mortality(book, self.mortality, self.products):
            years[rows] = joint_lives.years_left(mortality, book, rows)
        return years

    def term_in_steps(self, book: Book) -> Integers:
        """Return each row's term, rounded to whole steps."""
        return whole_steps(book.term, self.simulation.steps_per_year)

    def steps(self, book: Book) -> Integers:
        """Return how long each row is projected: to its term, or through the step that leaves nobody alive."""
        last_death = np.floor((self.years_left(book) + ROUNDING) * self.simulation.steps_per_year) + 1
        steps: Floats = np.minimum(self.term_in_steps(book), last_death)
        return steps.astype(np.int64)

    def timeline(self, book: Book) -> Timeline:
        """Return the steps up to the end of the longest row."""
        return Timeline(int(self.steps(book).max()), self.simulation.steps_per_year)

    def accounts(self, book: Book) -> Floats:
        """Return one life's account today, after any shock to the fund that it holds, or to its bonds."""
        price = book.per_row(np.array([fund.opening_price for fund in self.market.funds]))
        moved = book.opening_share * price + (1 - book.opening_share)
        if self.unstressed_curve and book.opening_bond_share.any():
            term = self.steps(book) / self.simulation.steps_per_year
            moved += book.opening_bond_share * (self.curve.discount(term) / self.unstressed_curve.discount(term) - 1)
        return book.fund_value * np.maximum(moved, 0)

    def rows_whose(self, book: Book, test: Callable[[ProductBasis], object]) -> Flags:
        """Return the rows whose product passes a test."""
        return np.array([bool(test(basis)) for basis in self.products])[book.product]

    def contract_of(self, book: Book) -> Integers:
        """Return a number for each row, which rows share if they have the same contract and tables."""
        numbers: dict[ProductContract, int] = {}
        return np.array([numbers.setdefault(basis.contract, len(numbers)) for basis in self.products])[book.product]

    def plain(self, book: Book) -> Flags:
        """Return the rows of the standard contract whose benefits are options on one fund's price."""
        steady = self.rows_whose(book, lambda basis: basis.lapse.dynamic is None or not any(basis.lapse.rate))
        standard = self.rows_whose(book, lambda basis: basis.contract.standard_kind)
        return standard & steady & (book.fund != SPREAD) & without_riders(book.terms)
