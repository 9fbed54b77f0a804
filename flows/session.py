"""A session gives a computation its workers, its checkpoints, a record of its stages and a watcher."""

import hashlib
import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

from threadpoolctl import threadpool_limits

from flows.execution import cluster
from flows.execution.executors import Executor
from flows.execution.jobs import Job
from flows.progress import StageRunner, Watcher, unrecorded
from flows.provenance import as_unicode
from models.errors import InputError, RunError
from storage.output.checkpoints import Checkpoints
from storage.output.published_files import REPORT

if TYPE_CHECKING:
    from flows.tracking.server import Server

Result = TypeVar("Result")
Task = TypeVar("Task", bound=Job[Any])


@dataclass(frozen=True)
class Options:
    """The options say how to compute, and none of them changes a figure."""

    workers: int | None = None  # of a local cluster; not used with a `scheduler`
    scheduler: str | None = None
    track: bool = False
    overwrite: bool = False
    abandon: bool = False  # another run's unfinished work in the folder, though never its results
    assignments: tuple[str, ...] = ()  # as given to --set, for the record in Prefect

    def __post_init__(self) -> None:
        if self.workers is not None and self.workers < 1:
            raise InputError(f"workers is {self.workers}; it must be at least 1")


@dataclass(frozen=True)
class Session:
    """A computation runs its jobs and its stages through a session, which checkpoints their results."""

    cluster: Executor
    stage: StageRunner
    watcher: Watcher
    checkpoints: Checkpoints | None = None  # of this very computation
    _begun: Counter[str] = field(default_factory=Counter)

    def results(self, activity: str, jobs: Sequence[Job[Result]]) -> Iterator[Result]:
        """Return the results of `jobs` in order, without computing again those that a stopped run finished."""
        name = self._begin(activity, jobs)
        return self._resumed(activity, {f"{name}-{place}": job for place, job in enumerate(jobs)}, len(jobs))

    def totals(
        self,
        activity: str,
        groups: Sequence[Sequence[Task]],
        add_up: Callable[[Sequence[Task], Iterator[Any]], Result],
    ) -> Iterator[Result]:
        """Yield each group's results added up. A total is checkpointed even if its parts are too large to be."""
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
        """Announce an activity, and return the name that its checkpoints start with."""
        self.watcher.begin(activity, sum(job.work for job in jobs))
        self._begun[activity] += 1
        return hashlib.sha256(f"{activity} {self._begun[activity]}".encode()).hexdigest()[:16]

    def _resumed(self, activity: str, jobs: Mapping[str, Job[Result]], of: int) -> Iterator[Result]:
        """Return the results of `jobs`, which are by checkpoint key, and say how many of all `of` were done before."""
        if self.checkpoints is None:
            return self.cluster.results(list(jobs.values()), self.watcher)
        kept = self.checkpoints.keys() & jobs.keys()
        if done := of - len(jobs) + len(kept):
            self.watcher.tell(f"{activity}: resuming, with {done:,} of {of:,} blocks done.")
        return self._kept_or_fresh(jobs, self.checkpoints, kept)

    def _kept_or_fresh(
        self, jobs: Mapping[str, Job[Result]], checkpoints: Checkpoints, kept: set[str]
    ) -> Iterator[Result]:
        """Yield each job's result from its checkpoint, or compute and checkpoint it if that is missing or damaged."""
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
    stage: StageRunner = unrecorded,
) -> Result:
    """Start the workers and any Prefect server, call `body`, and stop them however that ends.

    `names` are the Prefect flow's and this run's. `stage` runs the stages, unless the options ask for tracking.
    """
    watcher.begin("Starting")
    with ExitStack() as stack:
        server = _started_server(stack, watcher) if options.track else None
        workers = stack.enter_context(cluster.connect(options.workers, options.scheduler, work))
        stack.enter_context(threadpool_limits(1))
        if server:
            from flows.tracking.flow_runs import create_flow_run, recording

            try:
                flow_run = create_flow_run(server, names, _parameters(options, checkpoints), checkpoints)
            except RunError as error:
                _go_on_unrecorded(error, watcher)
            else:
                watcher = recorder = stack.enter_context(recording(server, flow_run, watcher, checkpoints))
                stage = recorder.stage
        return body(Session(workers, stage, watcher, checkpoints))


def _started_server(stack: ExitStack, watcher: Watcher) -> "Server | None":
    """Return the Prefect server that records this run, or None if there can be none."""
    from flows.tracking.server import server

    try:
        return stack.enter_context(server())
    except RunError as error:
        _go_on_unrecorded(error, watcher)
        return None


def _go_on_unrecorded(error: RunError, watcher: Watcher) -> None:
    """Warn that the run cannot be recorded. If PREFECT_API_URL is what is wrong, raise, as no work has begun."""
    from flows.tracking.server import is_named_in_environment

    if is_named_in_environment():
        raise RunError(f"{error}. --no-track runs without Prefect") from None
    watcher.warn(f"{error}. The run goes on without being recorded in Prefect.")


def _parameters(options: Options, checkpoints: Checkpoints | None) -> dict[str, Any]:
    """Return the parameters that tell this run from others in Prefect: its folder, its overrides and its report."""
    parameters: dict[str, Any] = {"overrides": list(map(as_unicode, options.assignments))}
    if checkpoints:
        folder = checkpoints.directory.root.absolute()
        parameters |= {"folder": as_unicode(str(folder)), "report": as_unicode(str(folder / REPORT))}
    return parameters
