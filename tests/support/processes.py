"""Servers that tests start for themselves, on loopback."""

import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.1)


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def running(*command, **options):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen(list(map(str, command)), **quiet | options)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


_DASK = sys.executable, "-m", "dask"
_ON_LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


def dask_worker(address, cwd, env=None):
    return running(*_DASK, "worker", address, "--no-nanny", "--nthreads", 1, *_ON_LOOPBACK, cwd=cwd, env=env)


@contextmanager
def scheduler_with_workers(folder, workers=2):
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    with ExitStack() as stack:
        stack.enter_context(running(*_DASK, "scheduler", "--port", port, *_ON_LOOPBACK, cwd=folder))
        for _ in range(workers):
            stack.enter_context(dask_worker(address, folder))
        wait_until(lambda: listening(port))
        yield address
