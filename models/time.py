"""This module has the simulation's time grid, and looks up assumptions that vary by year."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kernels.arrays import Floats, Integers

DAYS_PER_YEAR = 365.25
MOST_YEARS = 200
ROUNDING = 1e-9  # years; keeps a date that is whole on paper from falling into the year before


@dataclass(frozen=True)
class Timeline:
    """A `Timeline` is a grid of `steps` equal time steps that starts at the valuation date."""

    steps: int
    steps_per_year: int

    @property
    def step_length(self) -> float:
        """Return the length of one step, in years."""
        return 1 / self.steps_per_year

    @property
    def dates(self) -> Floats:
        """Return the steps' boundaries in years, from 0 to the end of the last step."""
        return np.arange(self.steps + 1) / self.steps_per_year

    @property
    def year_ends(self) -> Integers:
        """Return the places among the dates at which years end. The last year ends with the timeline."""
        return np.append(np.arange(self.steps_per_year, self.steps, self.steps_per_year), self.steps)

    @property
    def midpoints(self) -> Floats:
        """Return the middle of each step, in years."""
        return (np.arange(self.steps) + 0.5) / self.steps_per_year


def whole_steps(years: Floats | float, steps_per_year: int) -> Integers:
    """Convert years to the nearest whole number of steps, which is at least one."""
    nearest: Floats = np.floor(years * steps_per_year + 0.5 + ROUNDING)
    return np.maximum(nearest, 1).astype(np.int64)


def whole_years(years: Floats) -> Integers:
    """Round years down to whole years, allowing for floating-point error."""
    return np.floor(years + ROUNDING).astype(np.int64)


def by_year(entries: Sequence[float] | Floats, year: Integers) -> Floats:
    """Return the entry for each year, counted from 0, from a list whose last entry repeats."""
    return np.asarray(entries, dtype=float).take(year, mode="clip")


def along(points: Sequence[Sequence[float]], years: Floats) -> Floats:
    """Interpolate [year, value] points linearly at these years, holding the end values flat beyond them."""
    known, values = np.array(points, dtype=float).T
    return np.interp(years, known, values)
