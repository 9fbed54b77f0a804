"""Rates by age as a file publishes them, before they are checked and turned into death rates or improvements."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from kernels.arrays import Floats, Integers
from models.bases.mortality import AgeRates, AgeYearRates
from models.errors import InputError

OLDEST = 200
FIRST_YEAR, LAST_YEAR = 1600, 2400
Function = Literal["qx", "mx", "px", "lx", "improvement", "trend"]

_WORDS_FOR_SEX = {
    "male": {"male", "males", "men", "männer", "männlich", "homme", "hommes"},
    "female": {"female", "females", "women", "frauen", "weiblich", "femme", "femmes"},
}
SEX_WORDS = frozenset().union(*_WORDS_FOR_SEX.values())


@dataclass(frozen=True)
class PublishedRates:
    """One life-table function by age, or by age and calendar year. It is NaN where the file has no figure."""

    source: str  # the file and sheet, for messages
    title: str
    rates: AgeRates
    function: Function | None = None  # None if the file does not say
    select: AgeRates | None = None  # [issue age, policy year]
    content_type: str = ""  # as the Society of Actuaries classes its tables
    sex: str | None = None  # that the file names

    def fault(self, message: str) -> InputError:
        """Return an error about this table."""
        return InputError(f"{self.source}: {message}")


def sex_named_in(text: str) -> str | None:
    """Return "male" or "female" if the text names exactly one sex."""
    words = set(re.findall(r"[^\W\d_]+", text.lower()))
    named = [sex for sex, names in _WORDS_FOR_SEX.items() if words & names]
    return named[0] if len(named) == 1 else None


def by_age(ages: Integers, values: Floats) -> AgeRates:
    """Return the values in order of age, with NaN for an age that has none."""
    rates = np.full(np.ptp(ages) + 1, np.nan)
    rates[ages - ages.min()] = values
    return AgeRates(int(ages.min()), rates)


def by_age_and_duration(ages: Integers, durations: Integers, values: Floats) -> AgeRates:
    """Return the values as [age, duration from 0], with NaN where there is none."""
    rates = np.full((np.ptp(ages) + 1, durations.max() + 1), np.nan)
    rates[ages - ages.min(), durations] = values
    return AgeRates(int(ages.min()), rates)


def by_age_and_year(ages: Integers, years: Integers, values: Floats) -> AgeYearRates:
    """Return the values as [age, calendar year], with NaN where there is none."""
    grid = by_age_and_duration(ages, years - years.min(), values)
    return AgeYearRates(grid.first_age, grid.rates, int(years.min()))


def select_rates(issue_ages: Integers, durations: Integers, values: Floats) -> AgeRates | None:
    """Return select rates by issue age and policy year, or None if there are none."""
    given = (issue_ages >= 0) & ~np.isnan(values)
    return by_age_and_duration(issue_ages[given], durations[given], values[given]) if given.any() else None
