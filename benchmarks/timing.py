"""This module has the timers and the table printing that the benchmarks share."""

import os
import platform
import statistics
import time
from collections.abc import Callable, Sequence
from pathlib import Path


def seconds(work: Callable[[], object], passes: int = 3) -> float:
    """Call `work` several times, and return the median wall time of a call."""
    times = []
    for _ in range(passes):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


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
