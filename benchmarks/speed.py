"""Time whole runs, with start-up and files, beside the peers. It takes about fifteen minutes."""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import arithmetic
import books
from commands import Measured, measure, thiele_run
from timing import peer_speed, print_table

import thiele

PATHS = 4096
RIDERS = {"riders": True}
PLAIN = {"riders": False, "extra": books.HEDGING}
# What a run with --no-track imports.
DEPENDENCIES = (
    "numpy, scipy.special, scipy.linalg, numba, pandas, pyarrow.csv, pyarrow.compute, pyarrow.parquet, xarray, zarr,"
    " distributed, matplotlib.figure, matplotlib.backends.backend_svg, jinja2, xlsxwriter, pydantic, typer,"
    " rich.progress"
)
NUMERICAL = {"numpy", "scipy", "numba", "pandas", "pyarrow", "xarray", "zarr", "dask", "distributed", "matplotlib"}
Row = list[str]


class Bench:
    """A `Bench` runs books of a given size in one folder, and reports each measurement as a row of the table."""

    def __init__(self, folder: Path, rows: int, peers: dict[str, float]) -> None:
        self.folder = folder
        self.rows = rows
        self.peers = peers

    def run(self, rows: int, paths: int, workers: int, **book: Any) -> Measured:
        """Write a book, and measure an untracked run of it on so many workers."""
        return thiele_run(books.write(self.folder, rows, paths, **book), "--no-track", "--workers", str(workers))

    def rate(self, name: str, seconds: float) -> Row:
        """Return a row with the last book's steps a second, and the ratio to each peer's.

        Only steps that are really projected count, and each of them once. All books have the same terms.
        """
        run = thiele.read_run(self.folder / "run.toml")
        rate = int(run.assumptions.steps(run.book).sum()) * PATHS / seconds
        against = "".join(f", {rate / theirs:,.0f} × {peer}" for peer, theirs in self.peers.items())
        return [name, f"{seconds:.1f} s: {rate / 1e9:.2f} G steps a second{against}"]

    def by_turns(self, book: dict[str, Any]) -> list[float]:
        """Return the median seconds on one worker and on two, run alternately since a shared machine's speed drifts."""
        turns = [[self.run(self.rows, PATHS, workers, **book).seconds for workers in (1, 2)] for _ in range(3)]
        return [statistics.median(times) for times in zip(*turns, strict=True)]

    def speeds(self) -> Iterator[Row]:
        """Yield the speeds of valuing and of hedging, and the gain from a second worker."""
        valuing = self.by_turns(RIDERS)
        hedging = self.by_turns(PLAIN)
        yield self.rate("valuing ratchet + withdrawal + dynamic lapse", valuing[0])
        yield self.rate("hedging plain contracts, four strategies, random lives", hedging[0])
        grouped = self.run(self.rows, PATHS, 1, **PLAIN, lives=50).seconds
        yield ["the same with 50 lives a row", f"{grouped:.1f} s: {grouped / hedging[0]:.1f} × the time"]
        minimal = self.run(self.rows, PATHS, 1, **PLAIN, market=books.MINIMAL).seconds
        yield self.rate("single lives in the minimal market", minimal)
        for name, (one, two) in {"valuing": valuing, "hedging": hedging}.items():
            yield [f"two workers against one, {name}", f"{two:.1f} s: {one / two:.2f} × the speed"]

    def scaling(self) -> Iterator[Row]:
        """Yield how time and memory grow with the policies and the paths, on two workers apart from the client."""
        rows = self.rows // 5
        base = self.run(rows, PATHS, 2, **PLAIN)
        for name, size in (("policies", (10 * rows, PATHS)), ("paths", (rows, 10 * PATHS))):
            more = self.run(*size, 2, **PLAIN)
            memory = f"a worker's memory {base.workers_memory / 2**20:,.0f} → {more.workers_memory / 2**20:,.0f} MB"
            found = f"{more.seconds / base.seconds:.1f} × the time; {memory}"
            yield [f"hedging {rows:,} rows, and then ten times the {name}", found]

    def largest(self, rows: int) -> Iterator[Row]:
        """Yield the time and total memory of a very large run with hedging and solvency."""
        taken = self.run(rows, 1000, 2, riders=False, extra=books.HEDGING + books.SOLVENCY)
        found = f"{taken.seconds:.0f} s, {taken.all_memory / 1e9:.1f} GB in all"
        yield [f"{rows:,} policies × 1,000 paths with hedging and solvency, two workers", found]

    def start_up(self) -> Iterator[Row]:
        """Yield the time of a tiny run, what Prefect adds to it, and what `thiele --help` imports."""
        run = books.write(self.folder, 10, 1000, **RIDERS)
        commands = (
            lambda: measure(sys.executable, "-c", f"import {DEPENDENCIES}"),
            lambda: thiele_run(run, "--no-track"),
            lambda: thiele_run(run),
        )
        first_tracked = commands[2]().seconds
        imports, plain, tracked = (statistics.median(command().seconds for _ in range(5)) for command in commands)
        yield ["a ten-policy run", f"{plain:.1f} s: {plain / imports:.1f} × importing its dependencies"]
        added = f"{tracked - plain:.1f} s; {first_tracked - plain:.1f} s with a new database"
        yield ["what Prefect adds to it", added]
        help_ = [sys.executable, "-X", "importtime", "-m", "thiele", "--help"]
        listed = subprocess.run(help_, check=True, capture_output=True, text=True).stderr.splitlines()
        imported = NUMERICAL & {line.split("|")[-1].strip() for line in listed}
        yield ["numerical libraries that `thiele --help` imports", ", ".join(sorted(imported)) or "none"]


def main() -> None:
    """Take every measurement, and print the table of whole runs and then that of the kernels."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", type=Path, help="the folder that holds peer_lifelib.py and peer_heavylight.py")
    parser.add_argument("--rows", type=int, default=60_000)
    parser.add_argument("--most-rows", type=int, default=1_000_000)
    arguments = parser.parse_args()
    peers = {name: peer_speed(arguments.peers, name) for name in ("lifelib", "heavylight") if arguments.peers}
    rows = [[name, f"{rate / 1e9:.4f} G steps a second"] for name, rate in peers.items()]
    with tempfile.TemporaryDirectory() as scratch:
        os.environ.pop("PREFECT_API_URL", None)
        os.environ["PREFECT_HOME"] = str(Path(scratch, "prefect"))
        bench = Bench(Path(scratch), arguments.rows, peers)
        for book in (RIDERS, PLAIN):
            bench.run(100, PATHS, 1, **book)  # compiles
        for part in (bench.speeds(), bench.scaling(), bench.largest(arguments.most_rows), bench.start_up()):
            for row in part:
                print(f"{row[0]}: {row[1]}", file=sys.stderr)
                rows.append(row)
    print_table([f"{arguments.rows:,} single lives × {PATHS:,} paths, monthly, one worker", "Measured"], rows)
    arithmetic.main()


if __name__ == "__main__":
    main()
