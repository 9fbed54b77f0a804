"""A Dask cluster, local or the user's, as one verb: run these jobs and give me their results in order."""

import itertools
import logging
import tempfile
import time
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import dask.config
from dask.system import CPU_COUNT
from distributed import Client, Future, KilledWorker, LocalCluster

from flows.children import Child, child
from flows.identity import code_identity
from flows.jobs import Job, Result, execute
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
    "distributed.admin.tick.limit": "1h",  # compiling holds the interpreter for seconds
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_SMALL_WORK = 3_000_000_000  # row × path × steps that one core finishes before other processes would have started
_CONNECT_SECONDS = 5
_WORKERS_SECONDS = 120


class Cluster:
    def __init__(self, client: Client, children: Sequence[Child] = ()) -> None:
        self._client, self._children = client, children
        self._compiled: set[Hashable] = set()

    def results(self, jobs: Sequence[Job[Result]], advance: Callable[[int], object]) -> Iterator[Result]:
        """Only a few jobs a thread are in flight, so the client's memory does not grow with the job."""
        waiting, in_flight = iter(jobs), deque[tuple[Job[Result], Future[Result]]]()
        window = 0
        for done in range(len(jobs)):
            if done % 64 == 0:  # a cluster may grow
                window = 3 * max(sum(self._client.nthreads().values()), len(self._children), 1) + 1
            for job in itertools.islice(waiting, max(window - len(in_flight), 0)):
                in_flight.append((job, self._submit(job)))
            job, future = in_flight.popleft()
            result = self._wait_for(future)
            advance(job.work)
            yield result

    def _submit(self, job: Job[Result]) -> Future[Result]:
        if self._children and job.kind not in self._compiled and (miniature := job.miniature()):
            miniature.run()
            self._compiled.add(job.kind)
        return self._client.submit(execute, job.packed(), code_identity(), pure=False)

    def _wait_for(self, future: Future[Result]) -> Result:
        patience = time.monotonic() + _WORKERS_SECONDS
        while True:
            try:
                return future.result(timeout=1)
            except TimeoutError:
                if self._children and not any(worker.alive for worker in self._children):
                    raise RunError(f"every worker has stopped ({self._children[0].last_words()})") from None
                if time.monotonic() > patience and not self._client.nthreads():
                    raise RunError("the Dask scheduler has no workers; start some and run again") from None
            except KilledWorker:
                raise RunError("several workers died on the same block; they may have too little memory") from None


@contextmanager
def connect(workers: int | None, scheduler: str | None, work: int) -> Iterator[Cluster]:
    """The user's `scheduler`, or else a cluster on loopback that ends with this block."""
    with ExitStack() as stack:
        stack.enter_context(_quiet())
        if scheduler:
            yield Cluster(stack.enter_context(_existing(scheduler)))
            return
        workers = workers or (1 if work < _SMALL_WORK else CPU_COUNT)
        scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="thiele-", ignore_cleanup_errors=True))
        stack.enter_context(dask.config.set(QUIET_DASK | {"temporary-directory": scratch}))
        local = stack.enter_context(_local(in_this_process=workers == 1))
        children = [
            stack.enter_context(
                child("flows.worker_process", local.scheduler_address, scratch, environment=_ONE_THREAD)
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
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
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
    """Dask's own log tells of every connection. What matters to the user is raised."""
    log = logging.getLogger("distributed")
    level = log.level
    log.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        log.setLevel(level)
