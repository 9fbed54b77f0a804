"""Executors run jobs and return their results in order: on a Dask cluster, or in the calling thread."""

import asyncio
import itertools
import pickle
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Coroutine, Hashable, Iterator, Sequence
from concurrent.futures import CancelledError, wait
from concurrent.futures import Future as Pending
from contextlib import contextmanager
from typing import Any

import cloudpickle
from distributed import Client, Future, KilledWorker

from flows.execution.identity import code_identity
from flows.execution.jobs import Batch, Job, Result, execute
from flows.execution.shared_inputs import Bundle, SharingJob, execute_with
from flows.execution.subprocesses import Child
from flows.progress import Watcher
from models.errors import RunError

BUSY_SECONDS = 30  # how long a scheduler that has answered once may keep us waiting
WORKERS_SECONDS = 120
_FEW_JOBS = 64  # are not worth batching
_RESTARTS = 3  # for each local worker


class Executor(ABC):
    """An executor runs jobs, and returns their results in the order of the jobs."""

    @abstractmethod
    def results(self, jobs: Sequence[Job[Result]], watcher: Watcher) -> Iterator[Result]:
        """Yield the results of `jobs` in order, whichever finishes first, and report progress to `watcher`."""

    def prepare(self, job: Job[Any]) -> None:  # noqa: B027
        """Get ready for jobs of this kind."""


class InlineExecutor(Executor):
    """This executor uses the calling thread, for a whole run that is itself one worker's job."""

    def results(self, jobs: Sequence[Job[Result]], watcher: Watcher) -> Iterator[Result]:
        for job in jobs:
            # As if it had been sent: that can change how an array lies in memory, and so the order of a sum.
            yield pickle.loads(cloudpickle.dumps(job.packed().run()))


class Cluster(Executor):
    """This executor runs jobs on a Dask cluster. Several threads may use it at once."""

    def __init__(self, client: Client, children: Sequence[Child] = (), *, remote: bool = False) -> None:
        """Take a client, any local workers as `children`, and whether the scheduler is `remote` and so may freeze."""
        self._client, self._children, self._remote = client, children, remote
        self._compiled: set[Hashable] = set()
        self._latest: dict[Bundle, Future[list[bytes]]] = {}
        self._restarts_left = _RESTARTS * len(children)
        self._lock = threading.Lock()

    def results(self, jobs: Sequence[Job[Result]], watcher: Watcher) -> Iterator[Result]:
        """Return the results in order, with only a few tasks a thread in flight so that memory stays bounded."""
        if len(jobs) <= _FEW_JOBS or isinstance(jobs[0], SharingJob):
            return self._one_by_one(jobs, watcher)
        return itertools.chain.from_iterable(self._one_by_one(Batch.of(jobs), watcher))

    def _one_by_one(self, jobs: Sequence[Job[Result]], watcher: Watcher) -> Iterator[Result]:
        """Make each job a task of Dask's, and yield the results in order."""
        waiting, in_flight = iter(jobs), deque[tuple[Job[Result], Future[Result]]]()
        window = 0
        for done in range(len(jobs)):
            if done % 64 == 0:  # a cluster may grow
                window = 3 * max(self._threads(watcher), len(self._children), 1) + 1
            for job in itertools.islice(waiting, max(window - len(in_flight), 0)):
                in_flight.append((job, self._submit(job)))
            job, future = in_flight.popleft()
            result = self._wait_for(future, watcher)
            watcher.advance(job.work)
            yield result

    def prepare(self, job: Job[Any]) -> None:
        """Compile a job's kernels once, for all the workers of this machine."""
        for part in job.jobs if isinstance(job, Batch) else ():
            self.prepare(part)
        if self._children and job.kind not in self._compiled and (miniature := job.miniature()):
            miniature.run()
            self._compiled.add(job.kind)

    def _threads(self, watcher: Watcher) -> int:
        """Return the number of threads that the cluster has now."""
        return self._await(self._on_loop(_thread_count(self._client)), watcher)

    def _submit(self, job: Job[Result]) -> Future[Result]:
        """Send a job to the cluster, with any inputs that it shares with others."""
        self.prepare(job)
        if isinstance(job, SharingJob):
            return self._send(execute_with, job.remainder(), code_identity(), self._sent(job.bundle))
        return self._send(execute, job.packed(), code_identity())

    def _sent(self, bundle: Bundle) -> Future[list[bytes]]:
        """Return a bundle as a task, which the scheduler can repeat. Scattered data would be lost with its workers."""
        with self._lock:
            if bundle not in self._latest:
                self._latest = {bundle: self._send(list, bundle.contents())}
            return self._latest[bundle]

    def _send(self, function: Callable[..., Result], *arguments: object) -> Future[Result]:
        """Submit a call to the scheduler, and return its future."""
        with self._explaining_lost_scheduler():
            return self._client.submit(function, *arguments, pure=False)

    def _wait_for(self, future: Future[Result], watcher: Watcher) -> Result:
        """Return a job's result. Dask gives a lost worker's jobs to the others."""
        self._restart_dead_workers(watcher)
        try:
            # Not `future.result(timeout)`: a time limit that runs out as the fetch begins breaks every later fetch.
            return self._await(self._on_loop(_fetched(future)), watcher)
        except KilledWorker:
            raise RunError("several workers died on the same block; they may have too little memory") from None

    def _on_loop(self, request: Coroutine[Any, Any, Result]) -> Pending[Result]:
        """Start a request on the client's event loop."""
        loop: Any = self._client.loop
        with self._explaining_lost_scheduler():
            return asyncio.run_coroutine_threadsafe(request, loop.asyncio_loop)

    def _await(self, request: Pending[Result], watcher: Watcher) -> Result:
        """Return the answer to a request. Raise `RunError` if the scheduler falls silent or stays without workers.

        Seconds are counted as they are waited, and not by the clock, so a pause or a sleeping laptop adds none.
        """
        probe: Pending[int] | None = None
        silent = idle = 0
        while not wait([request], timeout=1).done:
            watcher.advance(0)
            self._restart_dead_workers(watcher)
            silent += 1
            if probe and probe.done():
                with self._explaining_lost_scheduler():
                    idle = 0 if probe.result() else idle + silent
                probe, silent = None, 0
            probe = probe or self._on_loop(_thread_count(self._client))
            if self._remote and silent >= BUSY_SECONDS:
                raise RunError(
                    f"the Dask scheduler has not answered for {BUSY_SECONDS} seconds;"
                    " once it is back, run the same command to go on"
                )
            if idle >= WORKERS_SECONDS:
                raise RunError("the Dask scheduler has no workers; start some and run again")
        with self._explaining_lost_scheduler():
            return request.result()

    def _restart_dead_workers(self, watcher: Watcher) -> None:
        """Replace each local worker that has stopped, and raise `RunError` if that keeps happening."""
        with self._lock:
            for worker in self._children:
                if not worker.alive:
                    if not self._restarts_left:
                        raise RunError(
                            f"workers keep stopping ({worker.last_output()}); they may have too little memory"
                        )
                    watcher.tell("A worker stopped. Another takes its place, and its blocks are computed again.")
                    self._restarts_left -= 1
                    worker.restart()

    @contextmanager
    def _explaining_lost_scheduler(self) -> Iterator[None]:
        """Turn any error that comes of losing the scheduler into a `RunError`."""
        try:
            yield
        except Exception as error:
            lost = isinstance(error, OSError | CancelledError)
            if self._client.status in ("running", "connecting") and not lost:
                raise
            raise RunError("the Dask scheduler has gone; once it is back, run the same command to go on") from None


async def _fetched(future: Future[Result]) -> Result:
    """Wait on the client's event loop for a future's result."""
    result: Result = await future
    return result


async def _thread_count(client: Any) -> int:
    """Ask the scheduler how many threads its workers have in all."""
    return sum((await client.scheduler.ncores()).values())
