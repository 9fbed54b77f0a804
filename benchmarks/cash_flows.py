"""Time a valuation that keeps its cash flows and certainty-equivalent values, against one that does not."""

import argparse
import itertools
import math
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


def least_seconds(first: Sequence[Job[Any]], second: Sequence[Job[Any]], turns: int) -> list[float]:
    """Return the processor time of two lists of jobs. They run by turns, and each job counts at its fastest."""
    least = [[math.inf] * len(jobs) for jobs in (first, second)]
    for _, place in itertools.product(range(turns), range(max(len(first), len(second)))):
        for jobs, times in zip((first, second), least, strict=True):
            if place < len(jobs):
                start = time.process_time()
                jobs[place].packed().run()
                times[place] = min(times[place], time.process_time() - start)
    return [sum(times) for times in least]


def main() -> None:
    """Time both on one core, and print their times and what the cash flows add."""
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
            with_cash_flows = [*stages["value"], *stages["cash flows"]]
            bare, kept = least_seconds(value_jobs(run.book, run.assumptions), with_cash_flows, arguments.turns)
        table.append([f"{len(run.book):,} {name}", f"{bare:.2f}", f"{kept:.2f}", f"{kept / bare - 1:+.0%}"])
    print_table(["Model points, on one core", "Seconds to value", "With cash flows", "Added"], table)


if __name__ == "__main__":
    main()
