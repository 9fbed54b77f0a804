"""This module connects to the user's Dask cluster, or starts a local one."""

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import dask.config
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from flows.execution.executors import BUSY_SECONDS, WORKERS_SECONDS, Cluster
from flows.execution.identity import code_identity
from flows.execution.subprocesses import child
from models.errors import InputError, RunError
from storage.scratch import scratch_folder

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
_CLOSE_SECONDS = 3


@contextmanager
def connect(workers: int | None, scheduler: str | None, work: int) -> Iterator[Cluster]:
    """Give the cluster at the user's `scheduler`, or else start one on loopback that ends with this block."""
    with ExitStack() as stack:
        stack.enter_context(_quiet())
        stack.enter_context(dask.config.set(QUIET_DASK))
        if scheduler:
            yield Cluster(stack.enter_context(_existing(scheduler)), remote=True)
            return
        workers = workers or (1 if work < SMALL_WORK else CPU_COUNT)
        scratch = str(stack.enter_context(scratch_folder()))
        stack.enter_context(dask.config.set({"temporary-directory": scratch}))
        local = stack.enter_context(_local(in_this_process=workers == 1))
        environment = os.environ | _ONE_THREAD
        children = [
            stack.enter_context(
                child(f"{__package__}.worker_process", local.scheduler_address, scratch, environment=environment)
            )
            for _ in range(workers if workers > 1 else 0)
        ]
        yield Cluster(stack.enter_context(Client(local, set_as_default=False)), children)


def _local(*, in_this_process: bool) -> LocalCluster:
    """Return a scheduler in this process, with one worker thread if `in_this_process` and otherwise none."""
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
    """Give a client of the user's scheduler, after checking that its workers have our code."""
    try:
        Client(address, timeout=_CONNECT_SECONDS, set_as_default=False).close()
        client = Client(address, timeout=BUSY_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(f"--scheduler {address}: is not an address such as tcp://host:8786 ({error})") from None
    except OSError:
        raise RunError(f"no Dask scheduler answers at {address}; start it, or leave out --scheduler") from None
    try:
        try:
            theirs = client.run(code_identity, callback_timeout=WORKERS_SECONDS)
        except TimeoutError:
            raise RunError(f"the Dask scheduler at {address}, or one of its workers, does not answer") from None
        except Exception as error:
            raise RunError(f"the workers at {address} cannot run this Thiele ({error}); install it on them") from None
        if strangers := [worker for worker, identity in theirs.items() if identity != code_identity()]:
            raise RunError(
                f"worker {strangers[0]} has other code or numerical libraries than this client; install the same on all"
            )
        yield client
    finally:
        with suppress(TimeoutError):  # a frozen scheduler does not say goodbye
            client.close(timeout=_CLOSE_SECONDS)


@contextmanager
def _quiet() -> Iterator[None]:
    """Silence the logs of Dask and its event loop, which tell of every connection. What matters is raised."""
    levels = {log: log.level for log in map(logging.getLogger, ("distributed", "asyncio"))}
    for log in levels:
        log.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for log, level in levels.items():
            log.setLevel(level)
