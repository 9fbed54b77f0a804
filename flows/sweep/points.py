"""Compute the points of a sweep, each just as that run alone would be, and keep them in the output folder."""

import threading
from collections.abc import Iterator, Mapping
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from typing import NamedTuple, Self

from flows.execution.shared_inputs import Bundle
from flows.progress import Watcher, unrecorded
from flows.run import planned, results_of, work_of
from flows.session import Session
from flows.sweep.point_jobs import ShelvedPointJob
from flows.sweep.spool import Shelf, Shelved
from models.run import Run
from storage.output.sweep_layout import as_point
from storage.output.sweep_store import SweepStore

# A point within all three is one job, which spares the client and the scheduler. A larger one is spread by its blocks.
_SMALL_WORK, _SMALL_BOOK, _SMALL_BYTES = 5_000_000_000, 20_000, 100_000_000
_OVERHEAD = 100_000_000  # the work of gathering and storing a point's results
_LARGE_AT_ONCE = 3  # so that others' blocks keep the workers busy while one point is between stages


class Waiting(NamedTuple):
    shelved: Shelved
    small: bool
    work: int  # of a large point, only a lower bound

    @classmethod
    def of(cls, run: Run, shelf: Shelf) -> Self:
        shelved = shelf.put(run)
        work = work_of(run, enough=_SMALL_WORK) if len(run.book) <= _SMALL_BOOK else _SMALL_WORK
        small = work < _SMALL_WORK and sum(part.size for part in shelved.parts) <= _SMALL_BYTES
        return cls(shelved, small, work + _OVERHEAD)


def compute(session: Session, grid: SweepStore, points: Mapping[int, Waiting]) -> None:
    small = list(_bundled(grid, {number: point for number, point in points.items() if point.small}))
    large = {number: point.shelved for number, point in points.items() if not point.small}
    # For the progress bar alone, so one large point stands for all.
    large_work = work_of(next(iter(large.values())).run()) + _OVERHEAD if large else 0
    session.watcher.begin("Sweeping", sum(job.work for job in small) + large_work * len(large))
    if small:
        for blocks in planned(small[0].shelved.run()).values():
            for block in blocks:
                session.cluster.prepare(block)
        for job, relayed in zip(small, session.cluster.results(small, session.watcher), strict=True):
            if relayed is not None:
                grid.keep(job.number, relayed)
    _spread(session, grid, large, large_work)


def _bundled(grid: SweepStore, points: Mapping[int, Waiting]) -> Iterator[ShelvedPointJob]:
    bundle = Bundle()
    for number, point in points.items():
        while (places := bundle.add(point.shelved.parts, _SMALL_BYTES)) is None:
            bundle = Bundle()
        yield ShelvedPointJob(grid, number, point.work, point.shelved, bundle, places)


def _spread(session: Session, grid: SweepStore, points: Mapping[int, Shelved], work: int) -> None:
    turn, ended = threading.Lock(), threading.Event()

    def by_blocks(number: int) -> None:
        assert session.checkpoints, "a sweep needs a folder"
        blocks, share = session.checkpoints.within(f"blocks-{number}"), _Share(session.watcher, work, turn, ended)
        results = results_of(Session(session.cluster, unrecorded, share, blocks), points[number].run())
        grid.keep(number, as_point(results))
        blocks.discard()
        share.advance(work)

    threads = ThreadPoolExecutor(_LARGE_AT_ONCE)
    try:
        for finished in as_completed([threads.submit(by_blocks, number) for number in points]):
            finished.result()
    finally:
        ended.set()
        threads.shutdown(cancel_futures=True)


@dataclass
class _Share(Watcher):
    """One point's part of the sweep's progress. It stops the point once the sweep has ended."""

    whole: Watcher
    left: int
    turn: threading.Lock
    ended: threading.Event

    def advance(self, work: int) -> None:
        if self.ended.is_set():
            raise CancelledError
        counted = min(work, self.left)
        self.left -= counted
        with self.turn:
            self.whole.advance(counted)

    def tell(self, message: str) -> None:
        with self.turn:
            self.whole.tell(message)
