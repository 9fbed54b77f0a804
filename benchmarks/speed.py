"""Time whole runs, with start-up and files, beside JAX. All parts together take about 50 minutes on two cores."""

import argparse
import os
import statistics
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from unittest import mock

import arithmetic
import books
from commands import Measured, measure, thiele_run
from timing import print_table

Row = tuple[str, str, str]  # the work, what was measured, and the target
_ROWS_TO_COMPILE = 200  # enough for single precision


class Bench:
    """A `Bench` runs books in one folder. Each of its `PARTS` yields rows of the table."""

    PARTS = ("income", "riders", "workers", "many", "release", "annuities", "million", "start_up", "compiling")

    def __init__(self, folder: Path, scale: float, released: Path | None) -> None:
        self.folder, self.scale, self.released = folder, scale, released

    def rows(self, full: int) -> int:
        """Return the rows of a book that has so many at full scale."""
        return round(full * self.scale)

    def run(
        self, book: Callable[[Path, int], Path], rows: int, workers: int | None, python: str | Path = sys.executable
    ) -> Measured:
        """Measure an untracked run of a book, after a small one that compiles its kernels.

        With no number of `workers`, the whole run is kept to one core.
        """
        thiele_run(book(self.folder, _ROWS_TO_COMPILE), "--no-track", python=python)
        options = "--no-track", "--workers", str(workers or 1)
        return thiele_run(book(self.folder, rows), *options, python=python, one_core=not workers)

    def income(self) -> Iterator[Row]:
        """Yield the speed of valuing a user's contract in one fund and in ten, against JAX."""
        peer = ["uv", "run", "--quiet", "--isolated", "--no-project", "--with", "jax"]
        version, speed = measure(*peer, Path(__file__).with_name("peer_jax.py")).output.split()
        jax = float(speed)
        yield f"a lifetime withdrawal written in JAX {version}, one core", f"{jax / 1e9:.2f} G steps a second", ""
        rows = self.rows(50_000)
        one, ten = (self.run(partial(books.incomes, paths=4096, funds=n), rows, None).seconds for n in (1, 10))
        rate = rows * 4096 * 360 / one
        found = f"{one:.0f} s: {rate / 1e9:.2f} G steps a second, {rate / jax:.1f} × JAX"
        yield f"the same as a user's contract: {rows:,} rows × 4,096 paths × 360 months, one core", found, "3 × JAX"
        yield "the same, spread over ten funds", f"{ten:.0f} s: {one / ten:.2f} × that speed", "0.5 ×"

    def riders(self) -> Iterator[Row]:
        """Yield the time of hedging and stressing a large book with riders, against valuing it."""
        rows, book = self.rows(200_000), partial(books.write, paths=1024, riders=True)
        valuing = self.run(book, rows, 2).seconds
        all_stages = self.run(partial(book, extra=books.HEDGING + books.SOLVENCY), rows, 2).seconds
        found = f"{all_stages:.0f} s: {all_stages / valuing:.1f} × the {valuing:.0f} s of valuing them"
        yield f"{rows:,} rider rows × 1,024 paths with hedging and solvency, two workers", found, "15 ×"

    def workers(self) -> Iterator[Row]:
        """Yield the gain from a second worker, on books that two workers take about half a minute for."""
        for name, full, riders, extra in (
            ("valuing riders", 75_000, True, ""),
            ("hedging plain contracts", 100_000, False, books.HEDGING),
        ):
            rows, book = self.rows(full), partial(books.write, paths=4096, riders=riders, extra=extra)
            one, two = (self.run(book, rows, workers).seconds for workers in (1, 2))
            found = f"{two:.0f} s against {one:.0f} s: {one / two:.2f} × the speed"
            yield f"two workers against one, {name}: {rows:,} rows × 4,096 paths", found, "1.7 ×"

    def many(self) -> Iterator[Row]:
        """Yield the time with 2,000 products, funds or lines against that with 20."""
        rows, most = self.rows(20_000), self.rows(2000)
        for column in ("product", "fund", "line"):
            book = partial(books.in_many, paths=4096, column=column)
            few, many = (self.run(partial(book, count=count), rows, 2).seconds for count in (20, most))
            found = f"{many:.0f} s: {many / few:.1f} × the time"
            yield f"{most:,} {column}s against 20: {rows:,} rows × 4,096 paths, two workers", found, "3 ×"

    def release(self) -> Iterator[Row]:
        """Yield the time of the standard contract against that of an earlier release, if its Python was given.

        Where the two are close, they take turns and the medians are compared.
        """
        if not self.released:
            yield "the standard contract against an earlier release", "not measured without --released", "1 ×"
            return
        for full, riders, extra, turns in (
            (30_000, True, "", 3),
            (30_000, False, books.HEDGING, 3),
            (1000, True, books.HEDGING, 3),
            (6000, True, books.HEDGING, 1),
        ):
            rows, book = self.rows(full), partial(books.write, paths=4096, riders=riders, extra=extra)
            both = sys.executable, self.released
            in_turn = [[self.run(book, rows, None, python).seconds for python in both] for _ in range(turns)]
            now, before = map(statistics.median, zip(*in_turn, strict=True))
            work = f"{'hedging' if extra else 'valuing'} {rows:,} {'rider' if riders else 'plain'} rows"
            found = f"{now:.0f} s: {now / before:.2f} × the earlier release's time"
            yield f"{work} × 4,096 paths, one core", found, "1 ×"

    def annuities(self) -> Iterator[Row]:
        """Yield the time of all Greeks for a book like Gan and Valdez's."""
        rows = self.rows(190_000)
        taken = self.run(partial(books.annuities, paths=1000, extra=books.GREEKS), rows, 2)
        yield f"{rows:,} annuities in ten funds × 1,000 paths with all Greeks, two workers", _time_and_memory(taken), ""

    def million(self) -> Iterator[Row]:
        """Yield the time and the memory of every stage on a very large book of the shipped contracts."""
        rows, extra = self.rows(1_000_000), books.HEDGING + books.GREEKS + books.SOLVENCY
        taken = self.run(partial(books.mixed, paths=256, extra=extra), rows, 2)
        name = f"{rows:,} policies of eight contracts × 256 paths with hedging, Greeks and solvency, two workers"
        yield name, _time_and_memory(taken), "600 s, 6 GB"

    def start_up(self) -> Iterator[Row]:
        """Yield the time of a tiny run, and what Prefect adds to it."""
        file = books.write(self.folder, 10, 1000, riders=True)
        thiele_run(file, "--no-track")
        first_tracked = thiele_run(file).seconds
        plain, tracked = (
            statistics.median(thiele_run(file, *options).seconds for _ in range(3)) for options in (["--no-track"], [])
        )
        yield "a ten-policy run", f"{plain:.1f} s", ""
        added = f"{tracked - plain:.1f} s; {first_tracked - plain:.1f} s with a new database"
        yield "what Prefect adds to it", added, ""

    def compiling(self) -> Iterator[Row]:
        """Yield the time that a valuation spends compiling: on a new machine, and then for a new contract."""
        standard = books.write(self.folder / "standard", 10, 1000, riders=True)
        own = books.incomes(self.folder / "own", 10, 1000)

        def first_time_less_second(file: Path, python: str | Path = sys.executable) -> str:
            first, second = (thiele_run(file, "--no-track", python=python).seconds for _ in range(2))
            return f"{first - second:.1f} s"

        with mock.patch.dict(os.environ, NUMBA_CACHE_DIR=str(self.folder / "empty cache")):
            yield "compiling a first valuation", first_time_less_second(standard), ""
            yield "compiling a new contract after that", first_time_less_second(own), ""
            if self.released:
                before = first_time_less_second(standard, self.released)
                yield "compiling a first valuation in the earlier release", before, ""


def _time_and_memory(taken: Measured) -> str:
    return f"{taken.seconds:.0f} s, {taken.all_memory / 1e9:.1f} GB in all"


def main() -> None:
    """Take the measurements, and print the table of whole runs and then that of the kernels."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[*Bench.PARTS, "kernels"], default=[*Bench.PARTS, "kernels"])
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the number of rows in every book")
    parser.add_argument("--released", type=Path, help="the Python of an environment that has an earlier release")
    arguments, rows = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as scratch:
        os.environ.pop("PREFECT_API_URL", None)
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
        os.environ["PREFECT_HOME"] = str(Path(scratch, "prefect"))
        bench = Bench(Path(scratch), arguments.scale, arguments.released)
        for part in (name for name in arguments.only if name in Bench.PARTS):
            for row in getattr(bench, part)():
                print(*row, sep=": ", file=sys.stderr)
                rows.append(row)
    print_table(["Whole runs", "Measured", "Target"], rows)
    if "kernels" in arguments.only:
        arithmetic.main()


if __name__ == "__main__":
    main()
