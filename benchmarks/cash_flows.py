"""Time a valuation that keeps its cash flows and certainty-equivalent values, against one that does not."""

import argparse
import statistics
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import books
from threadpoolctl import threadpool_limits
from timing import print_table

import thiele
from flows.execution.jobs import Job
from flows.execution.process_tuning import tune_process
from flows.run import planned
from flows.stages.valuation import value_jobs

HULL_WHITE = "rates.hull_white = { speed = 0.1, volatility = 0.01 }\n"
BOOKS = {  # riders, further settings, and rows for each of those asked for
    "riders": (True, "", 1),
    "riders, Hull-White rates": (True, HULL_WHITE, 1),
    "plain": (False, "", 10),
    "plain, Hull-White rates": (False, HULL_WHITE, 10),
}


def processor_seconds(jobs: Sequence[Job[Any]]) -> float:
    """Return the processor time of some jobs."""
    start = time.process_time()
    for job in jobs:
        job.packed().run()
    return time.process_time() - start


def by_turns(first: Sequence[Job[Any]], second: Sequence[Job[Any]]) -> list[float]:
    """Return the times of two lists of jobs. They alternate, so that a busy machine slows both alike."""
    times = [0.0, 0.0]
    for place in range(max(len(first), len(second))):
        for side in (place % 2, 1 - place % 2):  # whichever is second may find its paths ready
            times[side] += processor_seconds((first, second)[side][place : place + 1])
    return times


def main() -> None:
    """Time both by turns on one core, and print their median times and the median of their ratios."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=3000)
    parser.add_argument("--paths", type=int, default=10_000)
    parser.add_argument("--turns", type=int, default=5)
    arguments = parser.parse_args()
    tune_process()  # as a worker is
    table = []
    for name, (riders, extra, factor) in BOOKS.items():
        with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
            file = books.write(Path(scratch), factor * arguments.rows, arguments.paths, riders=riders, extra=extra)
            stages = planned(run := thiele.read_run(file))
            both = value_jobs(run.book, run.assumptions), [*stages["value"], *stages["cash flows"]]
            processor_seconds([jobs[place] for jobs in both for place in (0, -1)])  # compiles
            turns = [by_turns(*both) for _ in range(arguments.turns)]
        added = statistics.median(kept / bare - 1 for bare, kept in turns)
        times = (f"{statistics.median(some):.2f}" for some in zip(*turns, strict=True))
        table.append([f"{len(run.book):,} {name}", *times, f"{added:+.0%}"])
    print_table(["Model points, on one core", "Seconds to value", "With cash flows", "Added"], table)


if __name__ == "__main__":
    main()
