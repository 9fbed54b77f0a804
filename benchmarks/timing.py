"""Clocks, peers and tables for the benchmarks."""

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
    """The median wall time of a pass."""
    times = []
    for _ in range(passes):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def peer_speed(folder: Path, name: str) -> float:
    """Runs `peer_NAME.py`, whose last line is JSON with `policy_path_steps` and `seconds`."""
    packages = [word for package in PEER_PACKAGES[name] for word in ("--with", package)]
    command = ["uv", "run", "--quiet", "--isolated", "--no-project", *packages, str(folder / f"peer_{name}.py")]
    timed = json.loads(subprocess.run(command, check=True, capture_output=True, text=True).stdout.splitlines()[-1])
    return timed["policy_path_steps"] / timed["seconds"]


def hardware() -> str:
    described = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    names = [line.split(":")[1].strip() for line in described.splitlines() if line.startswith("model name")]
    vectors = ", AVX-512" if "avx512f" in described else ""
    return f"{names[0] if names else platform.processor()}{vectors}, {os.cpu_count()} cores"


def print_table(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    for row in (headers, ["---"] * len(headers), *rows):
        print("| " + " | ".join(row) + " |")
    print(f"\n{hardware()}")
