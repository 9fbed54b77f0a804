"""The same run over a grid of assumptions. Each point is computed just as that run alone would be."""

import hashlib
import json
import tempfile
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from typing import Any

from flows import run as one_run
from flows.points import PointJob, Shelf
from flows.provenance import provenance
from flows.publishing import Sweep
from flows.session import Session, Watcher, unrecorded
from models.errors import FAULTS_SHOWN, InputError, RunError
from storage.checkpoints import Checkpoints
from storage.grid import Grid, Point
from storage.readers.sweep_file import SweepFile
from storage.reports.sweep import report

# A point within both is one job, which spares the client and the scheduler. A larger one is spread by its blocks.
_SMALL_WORK, _SMALL_BOOK = 5_000_000_000, 20_000
_OVERHEAD = 100_000_000  # the work of gathering and storing a point's results
_LARGE_AT_ONCE = 3  # so that others' blocks keep the workers busy while one point is between stages


@contextmanager
def sweep(file: SweepFile, watcher: Watcher) -> Iterator[Sweep]:
    """Reads and checks every point."""
    with tempfile.TemporaryFile() as scratch:
        try:
            jobs, attributes = _read(file, Shelf(scratch), watcher)
        except OSError as error:
            raise RunError(
                f"{tempfile.gettempdir()}: cannot be written ({error.strerror}); mend that, or set TMPDIR"
            ) from None
        names = "thiele-sweep", f"{file.name}: {len(file):,} points"
        work = sum(job.work for job in jobs)
        yield Sweep(names, attributes, work, lambda session: _compute(session, file, jobs), report)


def _read(file: SweepFile, shelf: Shelf, watcher: Watcher) -> tuple[list[PointJob], dict[str, Any]]:
    watcher.begin("Checking", len(file))
    jobs, fingerprints = list[PointJob](), hashlib.sha256()
    checksums: dict[str, str] = {}
    said: dict[str, dict[str, None]] = {"warnings": {}, "notes": {}, "valuation_date": {}, "run": {}}
    for run in file.runs():
        for name, checksum in run.checksums.items():
            if checksums.setdefault(name, checksum) != checksum:
                raise InputError(f"{name}: changed while the sweep was being read; run the same command again")
        alone = one_run.computation(run)
        jobs.append(PointJob.shelved(len(jobs), run, alone.work + _OVERHEAD, shelf))
        fingerprints.update(alone.attributes["fingerprint"].encode())
        for name, texts in said.items():
            if len(texts) < FAULTS_SHOWN:
                found = alone.attributes[name]
                texts |= dict.fromkeys(found if isinstance(found, list) else [found])
        watcher.advance(1)
    attributes = provenance(file.name, file.settings, checksums)
    fingerprints.update(json.dumps({key: labels.tolist() for key, labels in file.labels.items()}).encode())
    dates = list(said["valuation_date"])
    return jobs, attributes | ({"valuation_date": dates[0]} if len(dates) == 1 else {}) | {
        "fingerprint": fingerprints.hexdigest(),
        "swept": list(file.labels),
        "first_point": next(iter(said["run"])),
        "warnings": list(said["warnings"]),
        "notes": list(said["notes"]),
    }


def _compute(session: Session, file: SweepFile, jobs: Sequence[PointJob]) -> Grid:
    assert session.checkpoints, "a sweep needs a folder"
    points = session.checkpoints.within("points")

    def stored(number: int) -> Point:
        point: Point | None = points.get(str(number))
        if point is None:
            raise RunError(f"point {number + 1} was lost from the output folder; the same command computes it again")
        return point

    session.stage("points", lambda: _finish(session, jobs, points))
    return Grid(file.labels, stored)


def _finish(session: Session, jobs: Sequence[PointJob], points: Checkpoints) -> None:
    kept = points.keys()
    remaining = [job for job in jobs if str(job.number) not in kept or points.get(str(job.number)) is None]
    if done := len(jobs) - len(remaining):
        session.watcher.tell(f"Resuming, with {done:,} of {len(jobs):,} points done.")
    session.watcher.begin("Sweeping", sum(job.work for job in remaining))
    if small := [job for job in remaining if _is_small(job)]:
        for blocks in one_run.planned(small[0].unshelved()).values():
            for block in blocks:
                session.cluster.prepare(block)
        for job, point in zip(small, session.cluster.results(small, session.watcher), strict=True):
            points.put(str(job.number), point)
    _spread(session, [job for job in remaining if not _is_small(job)], points)


def _is_small(job: PointJob) -> bool:
    return job.work <= _SMALL_WORK and job.rows <= _SMALL_BOOK


def _spread(session: Session, jobs: Sequence[PointJob], points: Checkpoints) -> None:
    shared = _Shared(session.watcher)

    def compute(job: PointJob) -> None:
        blocks = points.within(f"blocks-{job.number}")
        points.put(str(job.number), job.run_in(Session(session.cluster, unrecorded, shared, blocks)))
        blocks.discard()
        shared.advance(_OVERHEAD)

    threads = ThreadPoolExecutor(_LARGE_AT_ONCE)
    try:
        for finished in as_completed([threads.submit(compute, job) for job in jobs]):
            finished.result()
    finally:
        shared.ended = True
        threads.shutdown(cancel_futures=True)


class _Shared(Watcher):
    """Adds up the progress of several points, and stops them all once the sweep has ended."""

    def __init__(self, watcher: Watcher) -> None:
        self._watcher, self._lock = watcher, threading.Lock()
        self.ended = False

    def advance(self, work: int) -> None:
        if self.ended:
            raise CancelledError
        with self._lock:
            self._watcher.advance(work)

    def tell(self, message: str) -> None:
        with self._lock:
            self._watcher.tell(message)
