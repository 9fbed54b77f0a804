"""A small point of a sweep is one job. Its result goes back to the client only if the worker cannot keep it."""

import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from flows.execution.executors import InlineExecutor
from flows.execution.jobs import Job
from flows.execution.shared_inputs import Bundle, SharingJob
from flows.progress import Watcher, unrecorded
from flows.run import results_of
from flows.session import Session
from flows.sweep.spool import SpooledRun, unpickle_run
from storage.output.sweep_layout import Point, as_point
from storage.output.sweep_store import SweepStore


@dataclass(frozen=True)
class PointJob(Job[Point | None]):
    """A worker receives a point as this job: the pickled run, and the shared inputs that it refers to."""

    store: SweepStore
    number: int
    effort: int
    rest: bytes
    places: tuple[int, ...]  # of the run's parts
    contents: Sequence[bytes]

    @property
    def size(self) -> int:
        return self.effort

    def run(self) -> Point | None:
        """Compute the point and write its file. Return its results only if the folder cannot be reached."""
        run = unpickle_run(self.rest, [pickle.loads(self.contents[place]) for place in self.places])
        point = as_point(results_of(Session(InlineExecutor(), unrecorded, Watcher()), run))
        return None if self.store.if_reachable(lambda store: store.keep(self.number, point)) else point


@dataclass(frozen=True)
class SpooledPointJob(SharingJob[Point | None]):
    """The client holds a point as this job, with its run still in the spool."""

    store: SweepStore
    number: int
    effort: int
    spooled: SpooledRun
    bundle: Bundle
    places: tuple[int, ...]

    @property
    def size(self) -> int:
        return self.effort

    def remainder(self) -> Callable[[Sequence[bytes]], PointJob]:
        return partial(PointJob, self.store, self.number, self.effort, self.spooled.rest.content(), self.places)
