"""This module times a whole command, and watches the memory of all its processes."""

import contextlib
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import psutil

_POLL_INTERVAL = 0.1  # seconds


class Measured(NamedTuple):
    """`Measured` holds a command's wall time and peak memory."""

    seconds: float
    all_memory: int  # the most that its processes held together, in bytes
    workers_memory: int  # the most that any one of its children held


def measure(*command: str | Path) -> Measured:
    """Run a command to its end and return its time and peak memory, or exit with its errors if it fails."""
    start = time.perf_counter()
    together = 0
    one = 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    while True:
        with contextlib.suppress(subprocess.TimeoutExpired):
            _, errors = process.communicate(timeout=_POLL_INTERVAL)
            break
        with contextlib.suppress(psutil.Error):
            children = [child.memory_info().rss for child in process.children(recursive=True)]
            together = max(together, process.memory_info().rss + sum(children))
            one = max([one, *children])
    if process.returncode:
        raise SystemExit(f"{' '.join(map(str, command))} failed:\n{errors}")
    return Measured(time.perf_counter() - start, together, one)


def thiele_run(run: Path, *options: str) -> Measured:
    """Measure `thiele run` on a run file, writing the results beside it."""
    return measure(sys.executable, "-m", "thiele", "run", run, "--out", run.with_name("out"), "--overwrite", *options)
