"""A small point of a sweep as one job. Its result goes back to the client only if the worker cannot keep it."""

import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from flows.execution.cluster import InlineExecutor
from flows.execution.jobs import Job
from flows.execution.shared_inputs import Bundle, SharingJob
from flows.progress import Watcher, unrecorded
from flows.run import results_of
from flows.session import Session
from flows.sweep.spool import Shelved, assembled
from storage.output.sweep_layout import Point, as_point
from storage.output.sweep_store import SweepStore


@dataclass(frozen=True)
class PointJob(Job[Point | None]):
    """As a worker has it."""

    grid: SweepStore
    number: int
    effort: int
    rest: bytes
    places: tuple[int, ...]  # of the run's parts
    contents: Sequence[bytes]

    @property
    def size(self) -> int:
        return self.effort

    def run(self) -> Point | None:
        run = assembled(self.rest, [pickle.loads(self.contents[place]) for place in self.places])
        point = as_point(results_of(Session(InlineExecutor(), unrecorded, Watcher()), run))
        return None if self.grid.if_reachable(lambda grid: grid.keep(self.number, point)) else point


@dataclass(frozen=True)
class ShelvedPointJob(SharingJob[Point | None]):
    """As the client has it."""

    grid: SweepStore
    number: int
    effort: int
    shelved: Shelved
    bundle: Bundle
    places: tuple[int, ...]

    @property
    def size(self) -> int:
        return self.effort

    def remainder(self) -> Callable[[Sequence[bytes]], PointJob]:
        return partial(PointJob, self.grid, self.number, self.effort, self.shelved.rest.content(), self.places)
