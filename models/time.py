"""The simulation's steps, and lists that are read by year."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kernels.arrays import Floats, Integers

DAYS_PER_YEAR = 365.25
MOST_YEARS = 200
ROUNDING = 1e-9  # years; keeps a date that is whole on paper from falling into the year before


@dataclass(frozen=True)
class Timeline:
    """`steps` equal steps from the valuation date."""

    steps: int
    steps_per_year: int

    @property
    def step_length(self) -> float:
        return 1 / self.steps_per_year

    @property
    def dates(self) -> Floats:
        """In years, from 0 to the end of the last step."""
        return np.arange(self.steps + 1) / self.steps_per_year

    @property
    def midpoints(self) -> Floats:
        return (np.arange(self.steps) + 0.5) / self.steps_per_year


def whole_steps(years: Floats | float, steps_per_year: int) -> Integers:
    """To the nearest, and at least one."""
    nearest: Floats = np.floor(years * steps_per_year + 0.5 + ROUNDING)
    return np.maximum(nearest, 1).astype(np.int64)


def whole_years(years: Floats) -> Integers:
    return np.floor(years + ROUNDING).astype(np.int64)


def by_year(entries: Sequence[float] | Floats, year: Integers) -> Floats:
    """Read a list whose last entry repeats."""
    return np.asarray(entries, dtype=float).take(year, mode="clip")


def along(points: Sequence[Sequence[float]], years: Floats) -> Floats:
    """Read [year, value] points: linear between, and flat beyond."""
    known, values = np.array(points, dtype=float).T
    return np.interp(years, known, values)
