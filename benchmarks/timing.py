"""This module has the timers and the table printing that the benchmarks share."""

import json
import os
import platform
import statistics
import subprocess
import time
from collections.abc import Callable, Sequence
from pathlib import Path

PEER_PACKAGES = {
    "lifelib": ["lifelib==0.17.6", "modelx==0.33.0", "pandas", "scipy", "openpyxl"],
    "heavylight": ["heavylight==1.0.11"],
}


def seconds(work: Callable[[], object], passes: int = 3) -> float:
    """Call `work` several times, and return the median wall time of a call."""
    times = []
    for _ in range(passes):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def peer_speed(folder: Path, name: str) -> float:
    """Return a peer's steps a second by running `peer_NAME.py` in an environment of its own.

    The script's last line of output is JSON with `policy_path_steps` and `seconds`.
    """
    packages = [word for package in PEER_PACKAGES[name] for word in ("--with", package)]
    command = ["uv", "run", "--quiet", "--isolated", "--no-project", *packages, str(folder / f"peer_{name}.py")]
    timed = json.loads(subprocess.run(command, check=True, capture_output=True, text=True).stdout.splitlines()[-1])
    return timed["policy_path_steps"] / timed["seconds"]


def hardware() -> str:
    """Return the processor's name, whether it has AVX-512, and its number of cores."""
    described = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    names = [line.split(":")[1].strip() for line in described.splitlines() if line.startswith("model name")]
    vectors = ", AVX-512" if "avx512f" in described else ""
    return f"{names[0] if names else platform.processor()}{vectors}, {os.cpu_count()} cores"


def print_table(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Print a Markdown table, followed by the hardware on which it was measured."""
    for row in (headers, ["---"] * len(headers), *rows):
        print("| " + " | ".join(row) + " |")
    print(f"\n{hardware()}")
