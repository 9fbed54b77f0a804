"""Mortality bases: the chance of death in each step, from Makeham's law or from life tables."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Literal, Protocol, Self

import numpy as np
from pydantic import Field, model_validator

from kernels.arrays import Flags, Floats, Integers
from models.policies.book import Book
from models.schema import Amount, AnyFile, Section, fault
from models.time import ROUNDING, Timeline, by_year, whole_years

SEXES = ("M", "F")


class Law(Protocol):
    """A force of mortality by age, and perhaps by issue age and calendar year."""

    @property
    def first_age(self) -> float:
        """The youngest age that the law covers."""

    @property
    def end_age(self) -> float:
        """The exact age beyond which nobody lives."""

    def hazard(self, age: Floats, duration: Floats, issue_age: Floats, timeline: Timeline) -> Floats:
        """Return the force of mortality integrated over each step, as [row, step]."""


class Makeham(Section):
    """Makeham's law, in which the force of mortality is a + b × c^age."""

    a: Annotated[float, Field(ge=0, le=1)]
    b: Annotated[float, Field(ge=0, le=1)]
    c: Annotated[float, Field(ge=1, le=2)]

    @property
    def first_age(self) -> float:
        """The law covers every age from birth."""
        return 0.0

    @property
    def end_age(self) -> float:
        """The age at which a year is survived with a chance of e^-40, since the law has no last age."""
        return math.log(40 / self.b) / math.log(self.c) if self.b > 0 and self.c > 1 else math.inf

    def hazard(self, age: Floats, duration: Floats, issue_age: Floats, timeline: Timeline) -> Floats:
        """Return the exact integral of the force over each step, as [row, step]."""
        h = timeline.step_length
        ageing = math.log(self.c)
        over_step = math.expm1(ageing * h) / ageing if ageing else h
        return self.a * h + np.outer(self.b * over_step * self.c**age, self.c ** timeline.dates[:-1])


@dataclass(frozen=True)
class AgeRates:
    """A rate, or a row of rates, for each whole age from `first_age`."""

    first_age: int
    rates: Floats

    @property
    def ages(self) -> Integers:
        """The age of each rate or row."""
        return self.first_age + np.arange(len(self.rates))

    def at(self, age: Integers) -> Floats:
        """Return the rate at each age. The first and last rates also serve the ages beyond them."""
        return by_year(self.rates, age - self.first_age)

    def reduction_factor(self, age: Integers, base_year: float, years: Floats) -> Floats:
        """Return what these rates, as yearly improvements, leave of a death rate `years` after the base year."""
        return (1 - self.at(age)) ** years


@dataclass(frozen=True)
class AgeYearRates(AgeRates):
    """Rates as [age, calendar year]. The first and last ages and years also serve those beyond them."""

    first_year: int

    def in_year(self, age: Integers, year: Integers) -> Floats:
        """Return the rate at each age in each calendar year."""
        return self.rates[self._place(age, year)]

    def reduction_factor(self, age: Integers, base_year: float, years: Floats) -> Floats:
        """Return the product of 1 − s(age, y) over the years y after the base year, with a power for part of one.

        As in the Society of Actuaries' MP scales, the rate of year y takes mortality from year y − 1 to year y.
        """
        logs = np.log1p(-self.rates)
        to_year_end = logs.cumsum(axis=1)

        def log_factor(date: Floats) -> Floats:
            row, column = self._place(age, np.ceil(date).astype(np.int64))
            return to_year_end[row, column] + (date - self.first_year - column) * logs[row, column]

        return np.exp(log_factor(base_year + years) - log_factor(np.full(1, base_year)))

    def _place(self, age: Integers, year: Integers) -> tuple[Integers, Integers]:
        ages, years = self.rates.shape
        return (age - self.first_age).clip(0, ages - 1), (year - self.first_year).clip(0, years - 1)


@dataclass(frozen=True)
class Table:
    """A life table of yearly death rates q(x), with a constant force of mortality through each year of age."""

    ultimate: AgeRates
    select: AgeRates | None = None  # [issue age, policy year]; NaN where the table has no entry
    improvement: AgeRates | None = None
    years_improved: float = 0.0  # from the scale's base year to the valuation date
    by_year: AgeYearRates | None = None  # a projected table, which takes the place of the ultimate rates
    valuation_year: float = 0.0  # the valuation date in decimal years
    nearest_birthday: bool = False  # whether the issue age is the nearest whole age, and not the last

    @property
    def first_age(self) -> float:
        """The youngest age with a select or an ultimate rate."""
        return min(self.ultimate.first_age, self.select.first_age if self.select else math.inf)

    @property
    def end_age(self) -> float:
        """The birthday after the table's last age."""
        return self.ultimate.first_age + len(self.ultimate.rates)

    def improved(self, scale: AgeRates, years: float) -> "Table":
        """Return the table with an improvement scale whose base year was `years` before the valuation date."""
        return replace(self, improvement=scale, years_improved=years)

    def whole_issue_age(self, issue_age: Floats) -> Integers:
        """Return the exact age at issue as the table counts it, at the last or at the nearest birthday."""
        return whole_years(issue_age + 0.5 * self.nearest_birthday)

    def hazard(self, age: Floats, duration: Floats, issue_age: Floats, timeline: Timeline) -> Floats:
        """Return the force integrated over each step, as [row, step]. A step may cross a birthday."""
        h = timeline.step_length
        start = age[:, None] + timeline.dates[:-1]
        before = whole_years(start)
        after_birthday = start + h - (before + 1)
        crosses = after_birthday > ROUNDING
        force_before = self._force(before, age, duration, issue_age, timeline)
        force_after = self._force(before + 1, age, duration, issue_age, timeline)
        # Written so that an infinite force never meets a zero length of time.
        after_birthday = np.where(crosses, after_birthday, 0.0)
        return force_before * (h - after_birthday) + np.where(crosses, force_after, 0.0) * after_birthday

    def _force(
        self, attained: Integers, age: Floats, duration: Floats, issue_age: Floats, timeline: Timeline
    ) -> Floats:
        """Return the force of mortality in the year of age `attained`, as [row, step]."""
        if self.by_year:
            rate = self.by_year.in_year(attained, whole_years(self.valuation_year + attained - age[:, None]))
        else:
            rate = self.ultimate.at(attained)
        if self.select:
            issue_ages, period = self.select.rates.shape
            issued = self.whole_issue_age(issue_age)[:, None] - self.select.first_age
            year = whole_years(duration[:, None] + timeline.midpoints)
            selected = self.select.rates[issued.clip(0, issue_ages - 1), year.clip(0, period - 1)]
            applies = (issued >= 0) & (issued < issue_ages) & (year < period) & ~np.isnan(selected)
            rate = np.where(applies, selected, rate)
        if self.improvement:
            years = self.years_improved + attained - age[:, None]
            base_year = self.valuation_year - self.years_improved
            rate = np.minimum(rate * self.improvement.reduction_factor(attained, base_year, years), 1.0)
        with np.errstate(divide="ignore"):
            return -np.log1p(-rate)


@dataclass(frozen=True)
class Mortality:
    """A law for everybody or for each of `SEXES`, with the multiplier and stresses on its annualised rates."""

    laws: tuple[Law, ...]
    multiplier: float = 1.0
    stress: float = 1.0
    first_year_addition: float = 0.0
    addition_years: float = 1.0  # for which that addition lasts

    @property
    def by_sex(self) -> bool:
        """Whether each sex has its own law."""
        return len(self.laws) > 1

    def first_age(self, sex: Integers) -> Floats:
        """Return the youngest age that the law for each row's sex covers."""
        return by_year([law.first_age for law in self.laws], sex)

    def end_age(self, sex: Integers) -> Floats:
        """Return the age beyond which nobody of each row's sex lives."""
        return by_year([law.end_age for law in self.laws], sex)

    def outside_select_rates(self, book: Book) -> Flags:
        """Return which rows are too young for a table's ultimate rates, in a year that its select rates lack too."""
        outside = np.zeros(len(book), dtype=bool)
        for table, select, own in self._select_tables(book):
            years = np.minimum(table.ultimate.first_age - book.age, book.term)
            rows = own & (years > ROUNDING)
            first = whole_years(book.duration[rows])
            end = whole_years(book.duration[rows] + years[rows] - 2 * ROUNDING) + 1
            issue_ages, period = select.rates.shape
            issued = table.whole_issue_age(book.issue_age[rows]) - select.first_age
            held = ~np.isnan(select.rates[issued.clip(0, issue_ages - 1)])
            needed = (first[:, None] <= np.arange(period)) & (np.arange(period) < end[:, None])
            outside[rows] = (issued < 0) | (issued >= issue_ages) | (end > period) | (needed & ~held).any(axis=1)
        return outside

    def without_select_row(self, book: Book) -> tuple[Flags, Flags]:
        """Return which rows, within the select period, have an issue age that their table skips, and one beyond it."""
        skipped, beyond = np.zeros((2, len(book)), dtype=bool)
        for table, select, own in self._select_tables(book):
            rows = own & (book.duration < select.rates.shape[1] - ROUNDING)
            issued = table.whole_issue_age(book.issue_age[rows])
            beyond[rows] = ~np.isin(issued, select.ages)
            skipped[rows] = np.isin(issued, select.ages[np.isnan(select.rates).all(axis=1)])
        return skipped, beyond

    def select_period(self, book: Book, among: Flags) -> tuple[int, int]:
        """Return the longest select period that applies `among` some rows, and how many of them are within theirs."""
        years, within = 0, 0
        for _, select, own in self._select_tables(book):
            if (rows := own & among).any():
                years = max(years, select.rates.shape[1])
                within += int((book.duration[rows] < select.rates.shape[1] - ROUNDING).sum())
        return years, within

    def _select_tables(self, book: Book) -> Iterator[tuple[Table, AgeRates, Flags]]:
        """Yield each table that has select rates, with those rates and the rows that use it."""
        for sex, law in enumerate(self.laws):
            if isinstance(law, Table) and law.select:
                yield law, law.select, ~np.isnan(book.issue_age) & ((book.sex == sex) | (not self.by_sex))

    def death_chances(
        self, sex: Integers, age: Floats, duration: Floats, timeline: Timeline, issue_age: Floats | None = None
    ) -> Floats:
        """Return the chance of dying in each step, having started it, as [row, step].

        `issue_age` is the exact age at issue, where the calendar gives it better than `age - duration` does.
        """
        issue_age = age - duration if issue_age is None else issue_age
        hazard = np.empty((len(age), timeline.steps))
        for number, law in enumerate(self.laws):
            rows = sex == number if self.by_sex else slice(None)
            hazard[rows] = law.hazard(age[rows], duration[rows], issue_age[rows], timeline)
        if (self.multiplier, self.stress, self.first_year_addition) != (1, 1, 0):
            hazard = self._adjusted(hazard, timeline)
        past_the_end = age[:, None] + timeline.dates[1:] > self.end_age(sex)[:, None] + ROUNDING
        return np.where(past_the_end, 1.0, -np.expm1(-hazard))

    def _adjusted(self, hazard: Floats, timeline: Timeline) -> Floats:
        """Return the integrated force after the multiplier and the stresses, which act on yearly rates."""
        yearly = np.minimum(-np.expm1(-hazard * timeline.steps_per_year) * self.multiplier, 1.0)
        yearly = np.minimum(
            yearly * self.stress + self.first_year_addition * (timeline.midpoints < self.addition_years), 1.0
        )
        with np.errstate(divide="ignore"):
            adjusted: Floats = -np.log1p(-yearly) * timeline.step_length
        return adjusted


class TableFiles(Section):
    """The keys that name one file for everybody, or one for each sex."""

    table: AnyFile | None = None
    male: AnyFile | None = None
    female: AnyFile | None = None

    @property
    def files(self) -> dict[str, AnyFile]:
        """The files that are given, under "table" or under "male" and "female"."""
        return {key: file for key in ("table", "male", "female") if (file := getattr(self, key))}

    @model_validator(mode="after")
    def _both_sexes(self) -> Self:
        if (self.male is None) != (self.female is None):
            raise fault("give both male and female, or one file for everybody as table")
        return self


class Improvement(TableFiles):
    """`[mortality.improvement]`: a scale of yearly improvements, and the year that the life table is for."""

    base_year: Annotated[float, Field(ge=1800, le=2200)]

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self.exactly_one("table", "male")
        return self


class MortalitySettings(TableFiles):
    """`[mortality]`: Makeham's law or life tables, with any multiplier and improvement scale."""

    makeham: Makeham | None = None
    year: int | None = None  # picks from a file of many calendar years
    age_basis: Literal["last", "nearest"] | None = None  # of a select table's issue ages; by default, as its title says
    multiplier: Amount = 1.0
    improvement: Improvement | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self.exactly_one("makeham", "table", "male")
        if self.makeham and self.improvement:
            raise fault("an improvement scale acts on a table, not on Makeham's law; remove one of them")
        return self
