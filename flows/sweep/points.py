"""Each point of a sweep is computed just as that run alone would be, and is kept in the output folder."""

import threading
from collections.abc import Iterator, Mapping
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from typing import NamedTuple, Self

from flows.execution.shared_inputs import Bundle
from flows.progress import Watcher, unrecorded
from flows.run import planned, results_of, work_of
from flows.session import Session
from flows.sweep.point_jobs import SpooledPointJob
from flows.sweep.spool import Spool, SpooledRun
from models.run import Run
from storage.output.sweep_layout import as_point
from storage.output.sweep_store import SweepStore

# A point within all three is one job, which spares the client and the scheduler. A larger one is spread by its blocks.
_SMALL_WORK, _SMALL_BOOK, _SMALL_BYTES = 5_000_000_000, 20_000, 100_000_000
_OVERHEAD = 100_000_000  # the work of gathering and storing a point's results
_LARGE_AT_ONCE = 3  # so that others' blocks keep the workers busy while one point is between stages


class PendingPoint(NamedTuple):
    """A pending point has been checked, and waits to be computed."""

    spooled: SpooledRun
    small: bool
    work: int  # of a large point, only a lower bound

    @classmethod
    def of(cls, run: Run, spool: Spool) -> Self:
        """Put a run in the spool, and judge whether it is small enough to be one job."""
        spooled = spool.put(run)
        work = work_of(run, enough=_SMALL_WORK) if len(run.book) <= _SMALL_BOOK else _SMALL_WORK
        small = work < _SMALL_WORK and sum(part.size for part in spooled.parts) <= _SMALL_BYTES
        return cls(spooled, small, work + _OVERHEAD)


def compute(session: Session, store: SweepStore, points: Mapping[int, PendingPoint]) -> None:
    """Compute these points, by number: each small one as one job, and each large one by blocks."""
    small = list(_bundled(store, {number: point for number, point in points.items() if point.small}))
    large = {number: point.spooled for number, point in points.items() if not point.small}
    # For the progress bar alone, so one large point stands for all.
    large_work = work_of(next(iter(large.values())).run()) + _OVERHEAD if large else 0
    session.watcher.begin("Sweeping", sum(job.work for job in small) + large_work * len(large))
    if small:
        for blocks in planned(small[0].spooled.run()).values():
            for block in blocks:
                session.cluster.prepare(block)
        for job, relayed in zip(small, session.cluster.results(small, session.watcher), strict=True):
            if relayed is not None:
                store.keep(job.number, relayed)
    _compute_by_blocks(session, store, large, large_work)


def _bundled(store: SweepStore, points: Mapping[int, PendingPoint]) -> Iterator[SpooledPointJob]:
    """Yield a job for each small point, with neighbours sharing one bundle of inputs for as long as it has room."""
    bundle = Bundle()
    for number, point in points.items():
        while (places := bundle.add(point.spooled.parts, _SMALL_BYTES)) is None:
            bundle = Bundle()
        yield SpooledPointJob(store, number, point.work, point.spooled, bundle, places)


def _compute_by_blocks(session: Session, store: SweepStore, points: Mapping[int, SpooledRun], work: int) -> None:
    """Compute large points a few at a time, each from a thread that spreads its blocks over the workers."""
    lock, ended = threading.Lock(), threading.Event()

    def by_blocks(number: int) -> None:
        assert session.checkpoints, "a sweep needs a folder"
        blocks, share = (
            session.checkpoints.within(f"blocks-{number}"),
            _PointProgress(session.watcher, work, lock, ended),
        )
        results = results_of(Session(session.cluster, unrecorded, share, blocks), points[number].run())
        store.keep(number, as_point(results))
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
class _PointProgress(Watcher):
    """This watcher counts one point towards the sweep's progress, and stops it once the sweep has ended."""

    whole: Watcher
    left: int
    lock: threading.Lock
    ended: threading.Event

    def advance(self, work: int) -> None:
        if self.ended.is_set():
            raise CancelledError
        counted = min(work, self.left)
        self.left -= counted
        with self.lock:
            self.whole.advance(counted)

    def tell(self, message: str) -> None:
        with self.lock:
            self.whole.tell(message)
