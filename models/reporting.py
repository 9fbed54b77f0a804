"""The `[report]` section of a run file, and the groups of policies by which results are given."""

import datetime
from typing import NamedTuple

from kernels.arrays import Flags
from models.policies.book import Book
from models.schema import Name, Section
from models.time import DAYS_PER_YEAR, ROUNDING

MOST_GROUPS = 10_000
_QUARTER = 0.25


class Report(Section):
    """`[report]`. Nothing in it changes a value."""

    group_by: list[Name] = []
    previous: Name | None = None  # an earlier run's output folder, or its summary.json
    new_business_since: datetime.date | None = None

    def new_business(self, book: Book, today: datetime.date) -> Flags:
        """Return the rows issued since the date given, or else in the last quarter, if the book has durations."""
        if self.new_business_since:
            return book.duration <= (today - self.new_business_since).days / DAYS_PER_YEAR + ROUNDING
        return (book.duration <= _QUARTER + ROUNDING) & book.duration.any()


class Groups(NamedTuple):
    """Each combination of a line with the cells of the `group_by` columns that some row has."""

    columns: tuple[str, ...] = ()  # the first is the line
    cells: tuple[tuple[str, ...], ...] = ()  # [group][column]
