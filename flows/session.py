"""What a computation has to work with: workers, a record of its stages, and somebody watching."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Protocol, TypeVar

from threadpoolctl import threadpool_limits

from flows import cluster
from flows.jobs import Job
from flows.watching import Watcher as Watcher
from models.errors import InputError
from storage.checkpoints import Checkpoints

Result = TypeVar("Result")


class Stage(Protocol):
    def __call__(self, name: str, work: Callable[[], Result]) -> Result:
        """Do `work` as a named stage of the computation."""


def unrecorded(name: str, work: Callable[[], Result]) -> Result:
    """The `Stage` of a computation that Prefect does not follow."""
    return work()


@dataclass(frozen=True)
class Options:
    """How to compute. None of it changes a figure."""

    workers: int | None = None  # of a local cluster; not used with a `scheduler`
    scheduler: str | None = None
    track: bool = False
    overwrite: bool = False
    abandon: bool = False  # another run's unfinished work in the folder, though never its results
    in_flow: bool = False  # the caller is a Prefect flow, and the stages become its tasks

    def __post_init__(self) -> None:
        if self.workers is not None and self.workers < 1:
            raise InputError(f"workers is {self.workers}; it must be at least 1")


@dataclass(frozen=True)
class Session:
    cluster: cluster.Workers
    stage: Stage
    watcher: Watcher
    checkpoints: Checkpoints | None = None  # of this very computation
    _begun: Counter[str] = field(default_factory=Counter)

    def results(self, activity: str, jobs: Sequence[Job[Result]]) -> Iterator[Result]:
        """In the order of `jobs`, whichever worker finishes first. What a stopped run finished is not done again."""
        self.watcher.begin(activity, sum(job.work for job in jobs))
        if self.checkpoints is None:
            return self.cluster.results(jobs, self.watcher)
        self._begun[activity] += 1
        name = hashlib.sha256(f"{activity} {self._begun[activity]}".encode()).hexdigest()[:16]
        return self._resumed(activity, jobs, self.checkpoints, [f"{name}-{place}" for place in range(len(jobs))])

    def _resumed(
        self, activity: str, jobs: Sequence[Job[Result]], checkpoints: Checkpoints, keys: Sequence[str]
    ) -> Iterator[Result]:
        if kept := checkpoints.keys() & set(keys):
            self.watcher.tell(f"{activity}: resuming, with {len(kept):,} of {len(jobs):,} blocks done.")
        remaining = [job for job, key in zip(jobs, keys, strict=True) if key not in kept]
        fresh = self.cluster.results(remaining, self.watcher)
        for job, key in zip(jobs, keys, strict=True):
            if key in kept and (result := checkpoints.get(key)) is not None:
                self.watcher.advance(job.work)
            else:
                result = next(self.cluster.results([job], self.watcher) if key in kept else fresh)
                checkpoints.offer(key, result, job.work)
            yield result


def in_session(
    body: Callable[[Session], Result],
    names: tuple[str, str],
    work: int,
    options: Options,
    watcher: Watcher,
    checkpoints: Checkpoints | None = None,
) -> Result:
    """Start what `body` needs, and stop it however that ends. `names` are the Prefect flow's and this run's."""
    watcher.begin("Starting")
    with ExitStack() as stack:
        if options.track:
            from flows.server import server

            address = stack.enter_context(server())
        workers = stack.enter_context(cluster.connect(options.workers, options.scheduler, work))
        stack.enter_context(threadpool_limits(1))

        def begin(stage: Stage, watcher: Watcher) -> Result:
            return body(Session(workers, stage, watcher, checkpoints))

        if not (options.track or options.in_flow):
            return begin(unrecorded, watcher)
        from flows import tracking

        if options.track:
            return tracking.tracked(address(), names, begin, watcher, checkpoints)
        return begin(tracking.as_task, watcher)
