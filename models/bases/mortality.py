"""Chances of death, from Makeham's law or from tables."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Protocol, Self

import numpy as np
from pydantic import Field, model_validator

from kernels.arrays import Flags, Floats, Integers
from models.policies.book import Book
from models.schema import Amount, AnyFile, Section, fault
from models.time import ROUNDING, Timeline, by_year, whole_years

SEXES = ("M", "F")


class Law(Protocol):
    @property
    def first_age(self) -> float: ...

    @property
    def end_age(self) -> float:
        """Nobody lives beyond this exact age."""

    def hazard(self, age: Floats, duration: Floats, timeline: Timeline) -> Floats:
        """The force of mortality integrated over each step, as [row, step]."""


class Makeham(Section):
    """The force of mortality is a + b × c^age."""

    a: Annotated[float, Field(ge=0, le=1)]
    b: Annotated[float, Field(ge=0, le=1)]
    c: Annotated[float, Field(ge=1, le=2)]

    @property
    def first_age(self) -> float:
        return 0.0

    @property
    def end_age(self) -> float:
        """The law has no last age, so take the one at which a year is survived with a chance of e^-40."""
        return math.log(40 / self.b) / math.log(self.c) if self.b > 0 and self.c > 1 else math.inf

    def hazard(self, age: Floats, duration: Floats, timeline: Timeline) -> Floats:
        h, ageing = timeline.step_length, math.log(self.c)
        over_step = math.expm1(ageing * h) / ageing if ageing else h
        return self.a * h + np.outer(self.b * over_step * self.c**age, self.c ** timeline.dates[:-1])


@dataclass(frozen=True)
class AgeRates:
    """One rate for each whole age from `first_age`."""

    first_age: int
    rates: Floats

    def at(self, age: Integers) -> Floats:
        return by_year(self.rates, age - self.first_age)


@dataclass(frozen=True)
class Table:
    """Yearly death rates, with a constant force through each year of age."""

    ultimate: AgeRates
    select: AgeRates | None = None  # [issue age, policy year]; NaN where the table has no entry
    improvement: AgeRates | None = None
    years_improved: float = 0.0  # from the scale's base year to the valuation date

    @property
    def first_age(self) -> float:
        return min(self.ultimate.first_age, self.select.first_age if self.select else math.inf)

    @property
    def end_age(self) -> float:
        return self.ultimate.first_age + len(self.ultimate.rates)

    def improved(self, scale: AgeRates, years: float) -> "Table":
        return replace(self, improvement=scale, years_improved=years)

    def hazard(self, age: Floats, duration: Floats, timeline: Timeline) -> Floats:
        h = timeline.step_length
        start = age[:, None] + timeline.dates[:-1]
        before = whole_years(start)
        after_birthday = start + h - (before + 1)
        crosses = after_birthday > ROUNDING
        force_before = self._force(before, age, duration, timeline)
        force_after = self._force(before + 1, age, duration, timeline)
        # Written so that an infinite force never meets a zero length of time.
        after_birthday = np.where(crosses, after_birthday, 0.0)
        return force_before * (h - after_birthday) + np.where(crosses, force_after, 0.0) * after_birthday

    def _force(self, attained: Integers, age: Floats, duration: Floats, timeline: Timeline) -> Floats:
        rate = self.ultimate.at(attained)
        if self.select:
            issue_ages, period = self.select.rates.shape
            issued = whole_years(age - duration)[:, None] - self.select.first_age
            year = whole_years(duration[:, None] + timeline.midpoints)
            selected = self.select.rates[issued.clip(0, issue_ages - 1), year.clip(0, period - 1)]
            applies = (issued >= 0) & (issued < issue_ages) & (year < period) & ~np.isnan(selected)
            rate = np.where(applies, selected, rate)
        if self.improvement:
            years = self.years_improved + attained - age[:, None]
            rate = np.minimum(rate * (1 - self.improvement.at(attained)) ** years, 1.0)
        with np.errstate(divide="ignore"):
            return -np.log1p(-rate)


@dataclass(frozen=True)
class Mortality:
    """One law for everybody, or one for each of `SEXES`, and what is done to its annualised rates."""

    laws: tuple[Law, ...]
    multiplier: float = 1.0
    stress: float = 1.0
    first_year_addition: float = 0.0

    @property
    def by_sex(self) -> bool:
        return len(self.laws) > 1

    def first_age(self, sex: Integers) -> Floats:
        return by_year([law.first_age for law in self.laws], sex)

    def end_age(self, sex: Integers) -> Floats:
        return by_year([law.end_age for law in self.laws], sex)

    def outside_select_rates(self, book: Book) -> Flags:
        """The rows that are too young for a table's ultimate rates, in a year that its select rates lack too."""
        outside = np.zeros(len(book), dtype=bool)
        for sex, law in enumerate(self.laws):
            if not (isinstance(law, Table) and law.select):
                continue
            years = np.minimum(law.ultimate.first_age - book.age, book.term)
            rows = (years > ROUNDING) & (book.duration >= 0) & ((book.sex == sex) | (not self.by_sex))
            age, duration = book.age[rows], book.duration[rows]
            first, end = whole_years(duration), whole_years(duration + years[rows] - 2 * ROUNDING) + 1
            issue_ages, period = law.select.rates.shape
            issued = whole_years(age - duration) - law.select.first_age
            held = ~np.isnan(law.select.rates[issued.clip(0, issue_ages - 1)])
            needed = (first[:, None] <= np.arange(period)) & (np.arange(period) < end[:, None])
            outside[rows] = (issued < 0) | (issued >= issue_ages) | (end > period) | (needed & ~held).any(axis=1)
        return outside

    def death_chances(self, sex: Integers, age: Floats, duration: Floats, timeline: Timeline) -> Floats:
        """The chance of dying in each step, having started it, as [row, step]."""
        hazard = np.empty((len(age), timeline.steps))
        for number, law in enumerate(self.laws):
            rows = sex == number if self.by_sex else slice(None)
            hazard[rows] = law.hazard(age[rows], duration[rows], timeline)
        if (self.multiplier, self.stress, self.first_year_addition) != (1, 1, 0):
            hazard = self._adjusted(hazard, timeline)
        past_the_end = age[:, None] + timeline.dates[1:] > self.end_age(sex)[:, None] + ROUNDING
        return np.where(past_the_end, 1.0, -np.expm1(-hazard))

    def _adjusted(self, hazard: Floats, timeline: Timeline) -> Floats:
        yearly = np.minimum(-np.expm1(-hazard * timeline.steps_per_year) * self.multiplier, 1.0)
        yearly = np.minimum(yearly * self.stress + self.first_year_addition * (timeline.midpoints < 1), 1.0)
        with np.errstate(divide="ignore"):
            adjusted: Floats = -np.log1p(-yearly) * timeline.step_length
        return adjusted


class TableFiles(Section):
    """One file for everybody, or one for each sex."""

    table: AnyFile | None = None
    male: AnyFile | None = None
    female: AnyFile | None = None

    @property
    def files(self) -> dict[str, AnyFile]:
        return {key: file for key in ("table", "male", "female") if (file := getattr(self, key))}

    @model_validator(mode="after")
    def _both_sexes(self) -> Self:
        if (self.male is None) != (self.female is None):
            raise fault("give both male and female, or one file for everybody as table")
        return self


class Improvement(TableFiles):
    """`[mortality.improvement]`."""

    base_year: Annotated[float, Field(ge=1800, le=2200)]

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self.exactly_one("table", "male")
        return self


class MortalitySettings(TableFiles):
    """`[mortality]`."""

    makeham: Makeham | None = None
    year: int | None = None  # picks from a file of many calendar years
    multiplier: Amount = 1.0
    improvement: Improvement | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self.exactly_one("makeham", "table", "male")
        if self.makeham and self.improvement:
            raise fault("an improvement scale acts on a table, not on Makeham's law; remove one of them")
        return self
