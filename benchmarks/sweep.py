"""Measure how busy a sweep keeps the cores, and what each task costs the client and the scheduler."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import books
import numpy as np
from dask.system import CPU_COUNT
from timing import print_table

import thiele
from flows.progress import Watcher
from flows.session import Options, Session, in_session
from flows.stages.valuation import value_jobs

_TASKS = 300


def sweep(folder: Path, points: int, rows: int, paths: int) -> list[list[str]]:
    """Run the whole sweep command, and return rows with its time, use of the cores and peak memory."""
    run = books.write(folder, rows, paths, riders=True)
    thiele.run(run)  # compiles
    rates = np.linspace(0, 0.05, max(points // 10, 1)).tolist()
    volatilities = np.linspace(0.1, 0.28, 10).tolist()
    grid = f'"rates.flat" = {rates}\n"market.assets.0.volatility" = {volatilities}\n'
    (folder / "sweep.toml").write_text(f'run = "run.toml"\n[grid]\n{grid}')
    command = [sys.executable, "-m", "thiele", "sweep", "sweep.toml", "--out", "out", "--no-track"]
    start = time.perf_counter()
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    _, status, used = os.wait4(process.pid, 0)  # with the workers, which it has waited for
    seconds = time.perf_counter() - start
    if status:
        raise SystemExit("the sweep failed")
    processor = used.ru_utime + used.ru_stime
    busy = processor / seconds / CPU_COUNT
    return [
        [f"{10 * len(rates):,} points of {rows} rows with riders, {paths:,} paths", f"{seconds:.1f} s"],
        ["processor time for each point", f"{1000 * processor / (10 * len(rates)):,.0f} ms"],
        ["cores busy", f"{busy:.0%}"],
        ["most memory of any process", f"{used.ru_maxrss / 1024:,.0f} MB"],
    ]


def task_cost(folder: Path, tasks: int) -> list[list[str]]:
    """Return rows with the processor time that the client and scheduler spend on each task of next to no work."""
    run = thiele.read_run(books.write(folder, 1, 2, riders=True))
    job = value_jobs(run.book, run.assumptions)[0]

    def timed(session: Session) -> float:
        """Return this process's processor seconds for each task, after warming up."""
        list(session.results("Warming up", [job] * 20))
        start = time.process_time()
        list(session.results("Timing", [job] * tasks))
        return (time.process_time() - start) / tasks

    seconds = in_session(timed, ("", ""), 0, Options(workers=2), Watcher())
    return [
        ["client and scheduler, for each task", f"{1000 * seconds:.1f} ms"],
        ["workers that they can feed with tasks of a second", f"{1 / seconds:,.0f}"],
    ]


def main() -> None:
    """Take both measurements, and print them as one table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=1000)
    parser.add_argument("--rows", type=int, default=8)
    parser.add_argument("--paths", type=int, default=1024)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        rows = sweep(Path(scratch), arguments.points, arguments.rows, arguments.paths)
        print_table(["sweep", "measured"], rows + task_cost(Path(scratch), _TASKS))


if __name__ == "__main__":
    main()
