"""Time the reading and checking of a large CSV, beside pyarrow's reading of it. Start-up is left out of both."""

import argparse
import tempfile
from pathlib import Path

import books
import pyarrow.csv
from timing import print_table, seconds

import thiele


def main() -> None:
    """Write a large policy file, and print the time that each reader takes."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    rows = parser.parse_args().rows
    with tempfile.TemporaryDirectory() as scratch:
        run = books.write(Path(scratch), rows, 4096, riders=True)
        if len(thiele.read_run(run).book) != rows:  # which also imports everything
            raise SystemExit("Rows were lost.")
        theirs = seconds(lambda: pyarrow.csv.read_csv(run.with_name("policies.csv")), passes=5)
        ours = seconds(lambda: thiele.read_run(run), passes=5)
    print_table(
        [f"{rows:,} rows", "seconds", "× pyarrow"],
        [["pyarrow.csv.read_csv", f"{theirs:.2f}", "1"], ["thiele.read_run", f"{ours:.2f}", f"{ours / theirs:.1f}"]],
    )


if __name__ == "__main__":
    main()
