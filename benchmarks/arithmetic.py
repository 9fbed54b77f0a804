"""Measure how much of the core's peak arithmetic each kernel uses.

Operations are counted from a step's graph or from the source: a fused multiply-add is two, and a division or a maximum
is one. One in double precision counts twice, since a register holds half as many.
"""

import tempfile
import time
import timeit
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any
from unittest import mock

import books
import numba
import numpy as np
from threadpoolctl import threadpool_limits
from timing import print_table

import thiele
from flows.run import planned
from kernels import hedge_paths, ledger, regression
from kernels.compiler import runner, sweeping
from kernels.compiler.expressions import in_order
from kernels.packs import LANES, WIDTH, load, total
from kernels.stepping import Rows
from models.methods.grid import sweep as grid
from models.methods.regression import walk

_ROUNDS = 1_000_000


@cache
def _operations(address: int) -> int:
    """Return the operations on each path in an ordinary step of the program that was compiled to this address."""
    program = next(program for program, known in runner._addresses.items() if address in known.values())
    uniforms, outputs = set(program.uniforms), program.usual_outputs
    varying = (value for value in in_order(outputs.flat(), uniforms.__contains__) if value not in uniforms)
    sums = len({term.varying for terms in (*outputs.sums, *outputs.totals.values()) for term in terms})
    return sums + sum(bool(value.operands) and value.op != "assumed" for value in varying)


def _step(rows: Rows) -> int:
    """Return the operations, for one path, in a step of the program that these rows run."""
    return _operations(rows.address) * rows.uniforms.itemsize // 4


def _run_steps(rows: Rows, inputs: Any, first_path: int, spacing: int, paths: int, out: Any) -> int:
    """Return the operations in a call of the kernel `run_steps` with these arguments."""
    return _step(rows) * rows.steps.sum() * paths


def _sweep(
    rows: tuple[Rows, Rows], inputs: Any, states: Any, record: int, first_path: int, paths: int, out: Any
) -> int:
    """Return the operations in a call of the kernel `sweep` with these arguments."""
    return sum(map(_step, rows)) * rows[1].steps.sum() * paths


def _sum_over_lives(lives: Any, table: Any, places: Any, amounts: Any, rows: int, out: Any) -> int:
    """Return the operations in a call of the kernel `sum_over_lives` with these arguments."""
    return (4 + 2 * 4) * len(lives) * rows


def _roll_back(later: Any, nodes: Any, first: Any, weights: Any, expense: Any, out: Any) -> int:
    """Return the operations in a call of the kernel `roll_back` with these arguments."""
    return 2 * 2 * len(nodes) * weights.shape[1] * len(expense)


def _fit(programs: regression.Programs, row: int, training: Any, edges: Any, layout: Any, *_: Any) -> int:
    """Return the operations in a call of the kernel `fit` with these arguments."""
    products = layout.regressors * (layout.regressors + 3)
    in_intervals = (len(edges) - 1) * (products + _step(programs.first) + _step(programs.values) + 2 * layout.values)
    in_steps = edges[-1] * _step(programs.states) + (edges[-1] - len(edges) + 1) * _step(programs.gains)
    return (in_steps + in_intervals) * len(training.inputs) * LANES


def _follow(rows: Rows, some: tuple[int, int], lives: Any, inputs: Any, first_path: int, work: Any, out: Any) -> int:
    """Return the operations in a call of the kernel `follow` with these arguments."""
    for_lives = 2 * 14 if len(lives.keys) else 0
    return (_step(rows) + 2 * out.by_step.shape[1] + for_lives) * rows.steps[slice(*some)].sum() * LANES


KERNELS: dict[tuple[Any, str], tuple[str, Callable[..., int]]] = {
    (runner, "run_steps"): ("valuing riders", _run_steps),
    (sweeping, "sweep"): ("differentiating them, for Greeks", _sweep),
    (grid, "roll_back"): ("solving on the grid", _roll_back),
    (ledger, "sum_over_lives"): ("reading the grid along paths", _sum_over_lives),
    (regression, "fit"): ("fitting a regression", _fit),
    (hedge_paths, "follow"): ("hedging by it along paths", _follow),
}


@numba.njit
def _multiply_and_add(numbers: np.ndarray) -> float:
    """Run ten independent chains of fused multiply-adds, which is enough to keep every arithmetic unit busy."""
    x = load(numbers, 0)
    y = load(numbers, WIDTH)
    a = x
    b = x + 1
    c = x + 2
    d = x + 3
    e = x + 4
    f = x + 5
    g = x + 6
    h = x + 7
    i = x + 8
    j = x + 9
    for _ in range(_ROUNDS):
        a = a * x + y
        b = b * x + y
        c = c * x + y
        d = d * x + y
        e = e * x + y
        f = f * x + y
        g = g * x + y
        h = h * x + y
        i = i * x + y
        j = j * x + y
    return total(a + b + c + d + e + f + g + h + i + j)


def peak() -> float:
    """Return the core's best operations a second, on fused multiply-adds in single precision."""
    numbers = np.full(2 * WIDTH, 0.5, np.float32)
    return 2 * 10 * WIDTH * _ROUNDS / min(timeit.repeat(lambda: _multiply_and_add(numbers), number=1, repeat=200))


def shares(folder: Path) -> list[list[str]]:
    """Run jobs with each kernel timed, and return rows with its operations a second and its share of the peak."""
    riders = planned(thiele.read_run(books.write(folder, 2000, 4096, riders=True, extra=books.HEDGING + books.GREEKS)))
    plain = planned(thiele.read_run(books.write(folder, 2000, 4096, riders=False, extra=books.HEDGING)))
    jobs = [*riders["value"], riders["greeks"][0], riders["hedge"][0], *plain["hedge"]]
    spent = {kernel: np.zeros(2) for kernel in KERNELS}

    def clocked(key: tuple[Any, str], kernel: Callable[..., None]) -> Callable[..., None]:
        """Wrap a kernel so that each call adds its time and operations to `spent`."""

        def call(*arguments: Any) -> None:
            """Call the kernel and record it."""
            start = time.perf_counter()
            kernel(*arguments)
            spent[key] += time.perf_counter() - start, KERNELS[key][1](*arguments)

        return call

    with threadpool_limits(1), ExitStack() as patches:
        for job in jobs:
            job.packed().run()  # compiles
        walk._fits.clear()
        for key in KERNELS:
            patches.enter_context(mock.patch.object(*key, clocked(key, getattr(*key))))
        for job in jobs:
            job.packed().run()
    most = peak()
    rates = {f"`{key[1]}`: {KERNELS[key][0]}": done / taken for key, (taken, done) in spent.items()}
    return [[name, f"{rate / 1e9:.0f} G", f"{rate / most:.0%}"] for name, rate in ({"peak": most} | rates).items()]


def main() -> None:
    """Print the table of the kernels."""
    with tempfile.TemporaryDirectory() as scratch:
        print_table(["Kernel", "Operations a second", "Share of peak"], shares(Path(scratch)))


if __name__ == "__main__":
    main()
