"""Hedging riders by regression, against valuing them on as many paths as fitting and measuring use together."""

import argparse
import tempfile
from pathlib import Path

import books
from timing import print_table, speed

import thiele
from flows.run import planned


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=300)
    parser.add_argument("--paths", type=int, default=10_000)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        file = books.write(Path(scratch), arguments.rows, arguments.paths, riders=True, extra=books.HEDGING)
        hedged = thiele.read_run(file)
        together = arguments.paths + hedged.settings.hedging.paths_to_train_on(hedged.assumptions.market.funds)
        valued = thiele.read_run(file, {"simulation.paths": together})
    seconds = {}
    for stage, run in (("value", valued), ("hedge", hedged)):
        jobs = planned(run)[stage]
        seconds[stage] = sum(job.size for job in jobs) / speed(jobs)
    rows = [
        [f"valuing on {together:,} paths", f"{seconds['value']:.2f}", "1"],
        [
            f"fitting, and hedging on {arguments.paths:,}",
            f"{seconds['hedge']:.2f}",
            f"{seconds['hedge'] / seconds['value']:.1f}",
        ],
    ]
    print_table([f"{arguments.rows:,} rows with riders, on one core", "seconds", "ratio"], rows)


if __name__ == "__main__":
    main()
