"""Time hedging riders by regression, against valuing them on as many paths as fitting and measuring use together."""

import argparse
import statistics
import tempfile
from pathlib import Path

import books
from threadpoolctl import threadpool_limits
from timing import print_table, seconds

import thiele
from flows.execution.process_tuning import tune_process
from flows.run import planned


def main() -> None:
    """Time the two stages by turns on one core, and print their median times and their ratio."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1000)
    parser.add_argument("--paths", type=int, default=10_000)
    arguments = parser.parse_args()
    tune_process()  # as a worker is
    with tempfile.TemporaryDirectory() as scratch:
        file = books.write(Path(scratch), arguments.rows, arguments.paths, riders=True, extra=books.HEDGING)
        hedged = thiele.read_run(file)
        together = arguments.paths + hedged.settings.hedging.paths_to_train_on(hedged.assumptions.market.funds)
        stages = planned(thiele.read_run(file, {"simulation.paths": together}))["value"], planned(hedged)["hedge"]
    with threadpool_limits(1):
        for jobs in stages:
            jobs[0].packed().run()  # compiles
        turns = [[sum(seconds(job.packed().run, passes=1) for job in jobs) for jobs in stages] for _ in range(5)]
    valuing, hedging = map(statistics.median, zip(*turns, strict=True))
    rows = [
        [f"valuing on {together:,} paths", f"{valuing:.2f}", "1"],
        [f"fitting, and hedging on {arguments.paths:,}", f"{hedging:.2f}", f"{hedging / valuing:.1f}"],
    ]
    print_table([f"{arguments.rows:,} rows with riders, on one core", "Seconds", "Ratio"], rows)


if __name__ == "__main__":
    main()
