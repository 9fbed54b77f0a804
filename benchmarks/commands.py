"""Time a whole command, and watch the memory of all its processes."""

import contextlib
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import psutil

_GLANCE = 0.1  # seconds


class Measured(NamedTuple):
    seconds: float
    all_memory: int  # the most that its processes held together, in bytes
    workers_memory: int  # the most that any one of its children held


def measure(*command: str | Path) -> Measured:
    start, together, one = time.perf_counter(), 0, 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    while True:
        with contextlib.suppress(subprocess.TimeoutExpired):
            _, said = process.communicate(timeout=_GLANCE)
            break
        with contextlib.suppress(psutil.Error):
            children = [child.memory_info().rss for child in process.children(recursive=True)]
            together, one = max(together, process.memory_info().rss + sum(children)), max([one, *children])
    if process.returncode:
        raise SystemExit(f"{' '.join(map(str, command))} failed:\n{said}")
    return Measured(time.perf_counter() - start, together, one)


def thiele_run(run: Path, *options: str) -> Measured:
    return measure(sys.executable, "-m", "thiele", "run", run, "--out", run.with_name("out"), "--overwrite", *options)
