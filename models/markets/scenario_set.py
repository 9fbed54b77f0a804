"""This module holds scenarios from an external economic scenario generator (ESG), and builds funds on them."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from kernels.arrays import Floats, Integers
from models.errors import InputError
from models.montecarlo.randomness import PATH_TILE
from models.time import Timeline

SCENARIO = "scenario"
TIME = "time"
DEFLATOR = "deflator"
_SAME_TIME = 6e-4  # years; a month may be written 0.083
_CELLS_AT_ONCE = 1_000_000


class Rows(Protocol):
    """`Rows` is an array that may lie on disk, and so is read one block of rows at a time."""

    def __getitem__(self, rows: slice, /) -> Floats: ...


@dataclass(frozen=True)
class ScenarioSet:
    """A `ScenarioSet` holds a file's total-return indices by asset, and perhaps its deflator."""

    name: str
    times: Floats  # rising from 0
    columns: Mapping[str, Rows]  # [scenario, time]
    paths: range  # those that the columns hold
    unread: tuple[str, ...] = ()  # the file's other columns

    @property
    def assets(self) -> list[str]:
        """Return the names of the columns other than the deflator."""
        return [name for name in self.columns if name != DEFLATOR]

    def levels(self, column: str, timeline: Timeline, paths: range) -> Floats:
        """Return a column at the timeline's dates, scaled to start at 1, as [date, path]."""
        levels = self._cells(column, timeline, paths).T
        return np.ascontiguousarray(levels / levels[0])

    def part(self, columns: Iterable[str], timeline: Timeline, paths: range) -> Self:
        """Return just these columns, dates and paths, loaded into memory so that they can be sent to a worker."""
        cells = {column: self._cells(column, timeline, paths) for column in columns}
        return replace(self, times=timeline.dates, columns=cells, paths=paths)

    def blocks(self) -> Iterator[range]:
        """Yield ranges of paths that cover the set, each small enough to load at once."""
        size = max(_CELLS_AT_ONCE // len(self.times) // PATH_TILE, 1) * PATH_TILE
        return (self.paths[first : first + size] for first in range(0, len(self.paths), size))

    def require(self, timeline: Timeline) -> None:
        """Raise an `InputError` unless the file has every date of the timeline.

        A path that was interpolated or extended would have too little risk.
        """
        dates = timeline.dates
        end = self.times[-1]
        if end < dates[-1] - _SAME_TIME:
            raise InputError(
                f"{self.name}: ends too early, at {end:g} years, for a book that runs for {dates[-1]:g}; make longer"
                " scenarios"
            )
        if (missing := np.abs(self.times[self._nearest_times(timeline)] - dates) > _SAME_TIME).any():
            raise InputError(
                f"{self.name}: is too coarse for {timeline.steps_per_year} steps a year, having nothing at time"
                f" {dates[missing][0]:.4g}; set simulation.steps_per_year so that every step ends at one of its times"
                + ", or divide them by 12 if they are months"
                * bool(self.times[1] >= 3)
            )

    def _cells(self, column: str, timeline: Timeline, paths: range) -> Floats:
        """Load a column's values on these paths at the timeline's dates, as [path, date]."""
        first = paths.start - self.paths.start
        return self.columns[column][first : first + len(paths)][:, self._nearest_times(timeline)]

    def _nearest_times(self, timeline: Timeline) -> Integers:
        """Return the index of the file's time that is nearest to each date of the timeline."""
        return np.searchsorted((self.times[1:] + self.times[:-1]) / 2, timeline.dates)


@dataclass(frozen=True)
class Mix:
    """A `Mix` is a constant mix of a scenario set's assets, rebalanced at every step. The rest is in savings."""

    scenarios: ScenarioSet
    shares: dict[str, float]

    def growth(self, deflator: Floats, timeline: Timeline, paths: range) -> Floats:
        """Return the growth of the deflated price, as [step, path], taking savings to grow as one over the deflator."""
        growth = np.full((timeline.steps, len(paths)), 1.0 - sum(self.shares.values()))
        for asset, share in self.shares.items():
            price = self.scenarios.levels(asset, timeline, paths) * deflator
            growth += share * price[1:] / price[:-1]
        return growth

    def part(self, timeline: Timeline, paths: range) -> Self:
        """Return the mix with only the scenarios that it needs on these paths, loaded into memory."""
        needed = [column for column in self.scenarios.columns if column in (DEFLATOR, *self.shares)]
        return replace(self, scenarios=self.scenarios.part(needed, timeline, paths))

    @classmethod
    def of(cls, scenarios: ScenarioSet, assets: Iterable[str], weights: Floats) -> Self:
        """Return the mix with these weights in these assets, leaving out those of weight 0."""
        return cls(scenarios, {asset: float(share) for asset, share in zip(assets, weights, strict=True) if share})

    @property
    def borrows(self) -> bool:
        """Return whether the mix sells short or borrows, and so could lose more than everything."""
        return min(self.shares.values(), default=0) < 0 or sum(self.shares.values()) > 1

    def require_solvent(self, fund: str, growth: Floats, timeline: Timeline, paths: range) -> None:
        """Raise an `InputError` if the fund loses everything in some step of some scenario."""
        for step, path in np.argwhere(growth <= 0)[:1]:
            raise InputError(
                f"{self.scenarios.name}: the fund {fund!r} would lose everything by time {timeline.dates[step + 1]:.4g}"
                f" of the file's scenario number {paths[path] + 1}; borrow less, or take shorter steps"
            )
