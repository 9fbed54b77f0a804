"""Paths that were made elsewhere."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from kernels.arrays import Floats, Integers
from models.errors import InputError
from models.montecarlo.randomness import PATH_TILE
from models.time import Timeline

SCENARIO, TIME, DEFLATOR = "scenario", "time", "deflator"
_SAME_TIME = 6e-4  # years; a month may be written 0.083
_CELLS_AT_ONCE = 1_000_000


class Rows(Protocol):
    """An array that may lie on disk, so read it by block."""

    def __getitem__(self, rows: slice, /) -> Floats: ...


@dataclass(frozen=True)
class ScenarioSet:
    """Total-return indices by asset, and perhaps the deflator."""

    name: str
    times: Floats  # rising from 0
    columns: Mapping[str, Rows]  # [scenario, time]
    paths: range  # those that the columns hold
    unread: tuple[str, ...] = ()  # the file's other columns

    @property
    def assets(self) -> list[str]:
        return [name for name in self.columns if name != DEFLATOR]

    def levels(self, column: str, timeline: Timeline, paths: range) -> Floats:
        """From 1, as [date, path]."""
        levels = self._cells(column, timeline, paths).T
        return np.ascontiguousarray(levels / levels[0])

    def part(self, columns: Iterable[str], timeline: Timeline, paths: range) -> Self:
        """In memory, and so fit to be sent to a worker."""
        cells = {column: self._cells(column, timeline, paths) for column in columns}
        return replace(self, times=timeline.dates, columns=cells, paths=paths)

    def blocks(self) -> Iterator[range]:
        size = max(_CELLS_AT_ONCE // len(self.times) // PATH_TILE, 1) * PATH_TILE
        return (self.paths[first : first + size] for first in range(0, len(self.paths), size))

    def require(self, timeline: Timeline) -> None:
        """Every date must be in the file: a path that was interpolated or extended would have too little risk."""
        dates, end = timeline.dates, self.times[-1]
        if end < dates[-1] - _SAME_TIME:
            raise InputError(
                f"{self.name}: ends too early, at {end:g} years, for a book that runs for {dates[-1]:g}; make longer"
                " scenarios"
            )
        if (missing := np.abs(self.times[self._nearest(timeline)] - dates) > _SAME_TIME).any():
            raise InputError(
                f"{self.name}: is too coarse for {timeline.steps_per_year} steps a year, having nothing at time"
                f" {dates[missing][0]:.4g}; set simulation.steps_per_year so that every step ends at one of its times"
            )

    def _cells(self, column: str, timeline: Timeline, paths: range) -> Floats:
        first = paths.start - self.paths.start
        return self.columns[column][first : first + len(paths)][:, self._nearest(timeline)]

    def _nearest(self, timeline: Timeline) -> Integers:
        return np.searchsorted((self.times[1:] + self.times[:-1]) / 2, timeline.dates)


@dataclass(frozen=True)
class Mix:
    """Shares of a set's assets, restored at every step. The rest is in savings."""

    scenarios: ScenarioSet
    shares: dict[str, float]

    def growth(self, deflator: Floats, timeline: Timeline, paths: range) -> Floats:
        """Of the deflated price, as [step, path]. Savings are taken to grow as one over the deflator."""
        growth = np.full((timeline.steps, len(paths)), 1.0 - sum(self.shares.values()))
        for asset, share in self.shares.items():
            price = self.scenarios.levels(asset, timeline, paths) * deflator
            growth += share * price[1:] / price[:-1]
        return growth

    def part(self, timeline: Timeline, paths: range) -> Self:
        needed = [column for column in self.scenarios.columns if column in (DEFLATOR, *self.shares)]
        return replace(self, scenarios=self.scenarios.part(needed, timeline, paths))

    @classmethod
    def of(cls, scenarios: ScenarioSet, assets: Iterable[str], weights: Floats) -> Self:
        return cls(scenarios, {asset: float(share) for asset, share in zip(assets, weights, strict=True) if share})

    @property
    def borrows(self) -> bool:
        return min(self.shares.values(), default=0) < 0 or sum(self.shares.values()) > 1

    def require_solvent(self, fund: str, growth: Floats, timeline: Timeline, paths: range) -> None:
        for step, path in np.argwhere(growth <= 0)[:1]:
            raise InputError(
                f"{self.scenarios.name}: the fund {fund!r} would lose everything by time {timeline.dates[step + 1]:.4g}"
                f" of the file's scenario number {paths[path] + 1}; borrow less, or take shorter steps"
            )
