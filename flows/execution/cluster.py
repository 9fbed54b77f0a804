"""A Dask cluster, local or the user's, as one verb: run these jobs and give me their results in order."""

import asyncio
import itertools
import logging
import pickle
import tempfile
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import CancelledError, wait
from contextlib import ExitStack, contextmanager
from typing import Any

import cloudpickle
import dask.config
from dask.system import CPU_COUNT
from distributed import Client, Future, KilledWorker, LocalCluster

from flows.execution.identity import code_identity
from flows.execution.jobs import Job, Result, execute
from flows.execution.shared_inputs import Bundle, SharingJob, execute_with
from flows.execution.subprocesses import Child, child
from flows.progress import Watcher
from models.errors import InputError, RunError

LOOPBACK = "127.0.0.1"
LOCAL_WORKER: dict[str, Any] = {
    "host": LOOPBACK,
    "dashboard": False,
    "dashboard_address": f"{LOOPBACK}:0",
    "memory_limit": 0,
}
QUIET_DASK = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.large-graph-warning-threshold": "2GB",  # a job may carry its block of a scenario file
    "distributed.admin.tick.limit": "1h",  # compiling holds the interpreter for seconds
    "distributed.admin.tick.interval": "500ms",  # each tick takes the interpreter from the job
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
SMALL_WORK = 3_000_000_000  # row × path × steps that one core finishes before other processes would have started
_CONNECT_SECONDS = 5
_BUSY_SECONDS = 30  # how long a scheduler that has answered once may keep us waiting
_WORKERS_SECONDS = 120
_RESTARTS = 3  # for each local worker


class Workers(ABC):
    @abstractmethod
    def results(self, jobs: Sequence[Job[Result]], watcher: Watcher) -> Iterator[Result]:
        """In the order of `jobs`."""

    def prepare(self, job: Job[Any]) -> None:  # noqa: B027
        """Get ready for jobs of this kind."""


class InlineExecutor(Workers):
    """This thread, for a whole run that is itself one worker's job."""

    def results(self, jobs: Sequence[Job[Result]], watcher: Watcher) -> Iterator[Result]:
        for job in jobs:
            # As if it had been sent: that can change how an array lies in memory, and so the order of a sum.
            yield pickle.loads(cloudpickle.dumps(job.packed().run()))


class Cluster(Workers):
    """Several threads may use it at once."""

    def __init__(self, client: Client, children: Sequence[Child] = ()) -> None:
        self._client, self._children = client, children
        self._compiled: set[Hashable] = set()
        self._latest: dict[Bundle, Future[list[bytes]]] = {}
        self._restarts_left = _RESTARTS * len(children)
        self._tending = threading.Lock()

    def results(self, jobs: Sequence[Job[Result]], watcher: Watcher) -> Iterator[Result]:
        """Only a few jobs a thread are in flight, so the client's memory does not grow with the job."""
        waiting, in_flight = iter(jobs), deque[tuple[Job[Result], Future[Result]]]()
        window = 0
        for done in range(len(jobs)):
            if done % 64 == 0:  # a cluster may grow
                window = 3 * max(self._threads(), len(self._children), 1) + 1
            for job in itertools.islice(waiting, max(window - len(in_flight), 0)):
                in_flight.append((job, self._submit(job)))
            job, future = in_flight.popleft()
            result = self._wait_for(future, watcher)
            watcher.advance(job.work)
            yield result

    def prepare(self, job: Job[Any]) -> None:
        """Compile its kernels once, for all the workers of this machine."""
        if self._children and job.kind not in self._compiled and (miniature := job.miniature()):
            miniature.run()
            self._compiled.add(job.kind)

    def _threads(self) -> int:
        with self._scheduler_may_go():
            return sum(self._client.nthreads().values())

    def _submit(self, job: Job[Result]) -> Future[Result]:
        self.prepare(job)
        if isinstance(job, SharingJob):
            return self._send(execute_with, job.remainder(), code_identity(), self._sent(job.bundle))
        return self._send(execute, job.packed(), code_identity())

    def _sent(self, bundle: Bundle) -> Future[list[bytes]]:
        """As a task, which the scheduler can repeat. Scattered data would be lost with the workers that hold it."""
        with self._tending:
            if bundle not in self._latest:
                self._latest = {bundle: self._send(list, bundle.contents())}
            return self._latest[bundle]

    def _send(self, function: Callable[..., Result], *arguments: object) -> Future[Result]:
        with self._scheduler_may_go():
            return self._client.submit(function, *arguments, pure=False)

    def _wait_for(self, future: Future[Result], watcher: Watcher) -> Result:
        """Dask gives a lost worker's jobs to the others."""
        # Not `future.result(timeout)`: a time limit that runs out as the fetch begins breaks every later fetch.
        loop: Any = self._client.loop
        with self._scheduler_may_go():
            fetching = asyncio.run_coroutine_threadsafe(_fetched(future), loop.asyncio_loop)
        patience = time.monotonic() + _WORKERS_SECONDS
        self._replace_the_dead(watcher)
        while not wait([fetching], timeout=1).done:
            watcher.advance(0)
            self._replace_the_dead(watcher)
            if time.monotonic() > patience:
                if not self._threads():
                    raise RunError("the Dask scheduler has no workers; start some and run again")
                patience = time.monotonic() + _WORKERS_SECONDS
        try:
            with self._scheduler_may_go():
                return fetching.result()
        except KilledWorker:
            raise RunError("several workers died on the same block; they may have too little memory") from None

    def _replace_the_dead(self, watcher: Watcher) -> None:
        with self._tending:
            for worker in self._children:
                if not worker.alive:
                    if not self._restarts_left:
                        raise RunError(
                            f"workers keep stopping ({worker.last_words()}); they may have too little memory"
                        )
                    watcher.tell("A worker stopped. Another takes its place, and its blocks are computed again.")
                    self._restarts_left -= 1
                    worker.restart()

    @contextmanager
    def _scheduler_may_go(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            lost = isinstance(error, OSError | CancelledError)
            if self._client.status in ("running", "connecting") and not lost:
                raise
            raise RunError("the Dask scheduler has gone; once it is back, run the same command to go on") from None


async def _fetched(future: Future[Result]) -> Result:
    result: Result = await future
    return result


@contextmanager
def connect(workers: int | None, scheduler: str | None, work: int) -> Iterator[Cluster]:
    """The user's `scheduler`, or else a cluster on loopback that ends with this block."""
    with ExitStack() as stack:
        stack.enter_context(_quiet())
        stack.enter_context(dask.config.set(QUIET_DASK))
        if scheduler:
            yield Cluster(stack.enter_context(_existing(scheduler)))
            return
        workers = workers or (1 if work < SMALL_WORK else CPU_COUNT)
        scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="thiele-", ignore_cleanup_errors=True))
        stack.enter_context(dask.config.set({"temporary-directory": scratch}))
        local = stack.enter_context(_local(in_this_process=workers == 1))
        children = [
            stack.enter_context(
                child("flows.execution.worker_process", local.scheduler_address, scratch, environment=_ONE_THREAD)
            )
            for _ in range(workers if workers > 1 else 0)
        ]
        yield Cluster(stack.enter_context(Client(local, set_as_default=False)), children)


def _local(*, in_this_process: bool) -> LocalCluster:
    address = f"{LOOPBACK}:0"
    return LocalCluster(
        n_workers=int(in_this_process),
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host=LOOPBACK,
        memory_limit=0,
        dashboard_address=None,
        worker_dashboard_address=address,
        scheduler_kwargs={"dashboard": False, "dashboard_address": address},
        silence_logs=logging.CRITICAL,
    )


@contextmanager
def _existing(address: str) -> Iterator[Client]:
    try:
        Client(address, timeout=_CONNECT_SECONDS, set_as_default=False).close()
        client = Client(address, timeout=_BUSY_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(f"--scheduler {address}: is not an address such as tcp://host:8786 ({error})") from None
    except OSError:
        raise RunError(f"no Dask scheduler answers at {address}; start it, or leave out --scheduler") from None
    with client:
        try:
            theirs = client.run(code_identity)
        except Exception as error:
            raise RunError(f"the workers at {address} cannot run this Thiele ({error}); install it on them") from None
        if strangers := [worker for worker, identity in theirs.items() if identity != code_identity()]:
            raise RunError(
                f"worker {strangers[0]} has other code or numerical libraries than this client; install the same on all"
            )
        yield client


@contextmanager
def _quiet() -> Iterator[None]:
    """The logs of Dask and its event loop tell of every connection. What matters to the user is raised."""
    levels = {log: log.level for log in map(logging.getLogger, ("distributed", "asyncio"))}
    for log in levels:
        log.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for log, level in levels.items():
            log.setLevel(level)
