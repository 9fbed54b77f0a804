"""What a computation has to work with: workers, a record of its stages, and somebody watching."""

import hashlib
import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from flows.execution import cluster
from flows.execution.jobs import Job
from flows.progress import StageRunner, Watcher, unrecorded
from models.errors import InputError
from storage.output.checkpoints import Checkpoints

Result = TypeVar("Result")
Task = TypeVar("Task", bound=Job[Any])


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
    stage: StageRunner
    watcher: Watcher
    checkpoints: Checkpoints | None = None  # of this very computation
    _begun: Counter[str] = field(default_factory=Counter)

    def results(self, activity: str, jobs: Sequence[Job[Result]]) -> Iterator[Result]:
        """In the order of `jobs`, whichever worker finishes first. What a stopped run finished is not done again."""
        name = self._begin(activity, jobs)
        return self._resumed(activity, {f"{name}-{place}": job for place, job in enumerate(jobs)}, len(jobs))

    def totals(
        self,
        activity: str,
        groups: Sequence[Sequence[Task]],
        add_up: Callable[[Sequence[Task], Iterator[Any]], Result],
    ) -> Iterator[Result]:
        """Each group's results, added up. Totals are kept too, for results that are too large to be worth keeping."""
        name, checkpoints = self._begin(activity, list(itertools.chain(*groups))), self.checkpoints
        keys = [f"{name}-total-{number}" for number in range(len(groups))]
        kept = {key: checkpoints.get(key) for key in checkpoints.keys() & set(keys)} if checkpoints else {}
        jobs = {
            f"{name}-{number}-{place}": job
            for number, group in enumerate(groups)
            if kept.get(keys[number]) is None
            for place, job in enumerate(group)
        }
        results = self._resumed(activity, jobs, sum(map(len, groups)))
        for key, group in zip(keys, groups, strict=True):
            if (total := kept.pop(key, None)) is not None:
                self.watcher.advance(sum(job.work for job in group))
            else:
                total = add_up(group, results)
                if checkpoints:
                    checkpoints.put(key, total)
            yield total

    def _begin(self, activity: str, jobs: Sequence[Job[Any]]) -> str:
        """The name of its checkpoints."""
        self.watcher.begin(activity, sum(job.work for job in jobs))
        self._begun[activity] += 1
        return hashlib.sha256(f"{activity} {self._begun[activity]}".encode()).hexdigest()[:16]

    def _resumed(self, activity: str, jobs: Mapping[str, Job[Result]], of: int) -> Iterator[Result]:
        """`jobs` are by key, and are those of the activity's `of` whose results are still needed."""
        if self.checkpoints is None:
            return self.cluster.results(list(jobs.values()), self.watcher)
        kept = self.checkpoints.keys() & jobs.keys()
        if done := of - len(jobs) + len(kept):
            self.watcher.tell(f"{activity}: resuming, with {done:,} of {of:,} blocks done.")
        return self._kept_or_fresh(jobs, self.checkpoints, kept)

    def _kept_or_fresh(
        self, jobs: Mapping[str, Job[Result]], checkpoints: Checkpoints, kept: set[str]
    ) -> Iterator[Result]:
        fresh = self.cluster.results([job for key, job in jobs.items() if key not in kept], self.watcher)
        for key, job in jobs.items():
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
            from flows.tracking.server import server

            address = stack.enter_context(server())
        workers = stack.enter_context(cluster.connect(options.workers, options.scheduler, work))
        stack.enter_context(threadpool_limits(1))

        def begin(stage: StageRunner, watcher: Watcher) -> Result:
            return body(Session(workers, stage, watcher, checkpoints))

        if not (options.track or options.in_flow):
            return begin(unrecorded, watcher)
        from flows.tracking import flow as tracking

        if options.track:
            return tracking.tracked(address(), names, begin, watcher, checkpoints)
        return begin(tracking.as_task, watcher)
