"""What a computation has to work with: workers, a record of its stages, and somebody watching."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Protocol, TypeVar

from threadpoolctl import threadpool_limits

from flows import cluster
from flows.jobs import Job
from models.errors import InputError

Result = TypeVar("Result")


class Stage(Protocol):
    def __call__(self, name: str, work: Callable[[], Result]) -> Result:
        """Do `work` as a named stage of the computation."""


class Watcher:
    """Is told of progress. This one ignores it."""

    def begin(self, activity: str, work: int | None = None) -> None:
        """A new activity has started, with so much work in it if that is known."""

    def advance(self, work: int) -> None:
        """So much more of it is done."""

    def tell(self, message: str) -> None:
        """Something that the user would want to know."""


@dataclass(frozen=True)
class Options:
    """How to compute. None of it changes a figure."""

    workers: int | None = None  # of a local cluster; not used with a `scheduler`
    scheduler: str | None = None
    track: bool = False
    overwrite: bool = False

    def __post_init__(self) -> None:
        if self.workers is not None and self.workers < 1:
            raise InputError(f"workers is {self.workers}; it must be at least 1")


@dataclass(frozen=True)
class Session:
    cluster: cluster.Cluster
    stage: Stage
    watcher: Watcher

    def results(self, activity: str, jobs: Sequence[Job[Result]]) -> Iterator[Result]:
        """In the order of `jobs`, whichever worker finishes first."""
        self.watcher.begin(activity, sum(job.work for job in jobs))
        return self.cluster.results(jobs, self.watcher.advance)


def in_session(
    body: Callable[[Session], Result], names: tuple[str, str], work: int, options: Options, watcher: Watcher
) -> Result:
    """Start what `body` needs, and stop it however that ends. `names` are the Prefect flow's and this run's."""
    watcher.begin("Starting")
    with ExitStack() as stack:
        if options.track:
            from flows.server import server

            address = stack.enter_context(server())
        workers = stack.enter_context(cluster.connect(options.workers, options.scheduler, work))
        stack.enter_context(threadpool_limits(1))
        if not options.track:
            return body(Session(workers, lambda name, work: work(), watcher))
        from flows.tracking import tracked

        return tracked(address(), *names, lambda stage: body(Session(workers, stage, watcher)))
