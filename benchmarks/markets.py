"""Time the valuation of a book with riders under Heston and correlated rates, against a lognormal asset."""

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

HULL_WHITE = {"rates.hull_white": {"speed": 0.03, "volatility": 0.008}}
HESTON = {
    "market.assets.0.heston": {"start": 0.025, "mean": 0.045, "speed": 1.2, "volatility": 0.45, "correlation": -0.75}
}
MARKETS = {
    "lognormal, fixed rates": {},
    "lognormal, Hull-White rates": HULL_WHITE,
    "Heston, fixed rates": HESTON,
    "Heston, correlated Hull-White rates": HESTON | HULL_WHITE | {"market.assets.0.rate_correlation": 0.3},
}


def main() -> None:
    """Time the markets by turns on one core, and print their median times and their ratios to the first."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000)
    parser.add_argument("--paths", type=int, default=2048)
    parser.add_argument("--turns", type=int, default=3)
    arguments = parser.parse_args()
    tune_process()  # as a worker is
    with tempfile.TemporaryDirectory() as scratch:
        file = books.write(Path(scratch), arguments.rows, arguments.paths, riders=True)
        plans = [planned(thiele.read_run(file, changes))["value"] for changes in MARKETS.values()]
    with threadpool_limits(1):
        for jobs in plans:
            jobs[0].packed().run()  # compiles
        turns = [
            [sum(seconds(job.packed().run, passes=1) for job in jobs) for jobs in plans] for _ in range(arguments.turns)
        ]
    times = [statistics.median(column) for column in zip(*turns, strict=True)]
    rows = [[name, f"{time:.2f}", f"{time / times[0]:.2f}"] for name, time in zip(MARKETS, times, strict=True)]
    print_table(
        [f"{arguments.rows:,} rows with riders on {arguments.paths:,} paths, one core", "Seconds", "Ratio"], rows
    )


if __name__ == "__main__":
    main()
