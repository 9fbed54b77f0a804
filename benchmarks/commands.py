"""This module times a whole command, and watches the memory of all its processes."""

import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import psutil

_POLL_INTERVAL = 0.1  # seconds


class Measured(NamedTuple):
    """`Measured` holds a command's wall time, its peak memory and what it printed."""

    seconds: float
    all_memory: int  # the most that its processes held together, in bytes
    output: str


def measure(*command: str | Path, one_core: bool = False) -> Measured:
    """Run a command to its end and return its time and peak memory, or exit with its errors if it fails."""
    start = time.perf_counter()
    together = 0
    process = psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    if one_core:
        process.cpu_affinity(process.cpu_affinity()[:1])
    while True:
        with contextlib.suppress(subprocess.TimeoutExpired):
            output, errors = process.communicate(timeout=_POLL_INTERVAL)
            break
        with contextlib.suppress(psutil.Error):
            children = [child.memory_info().rss for child in process.children(recursive=True)]
            together = max(together, process.memory_info().rss + sum(children))
    if process.returncode:
        raise SystemExit(f"{' '.join(map(str, command))} failed:\n{errors}")
    return Measured(time.perf_counter() - start, together, output)


def thiele_run(run: Path, *options: str, python: str | Path = sys.executable, one_core: bool = False) -> Measured:
    """Measure `thiele run` on a run file, with its results in a new folder beside it."""
    with tempfile.TemporaryDirectory(dir=run.parent) as out:
        # -P keeps this checkout off the path of another release's Python.
        return measure(python, "-P", "-m", "thiele", "run", run, "--out", out, *options, one_core=one_core)
