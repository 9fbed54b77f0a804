"""How much of the core's peak arithmetic each kernel uses.

Operations are counted from the source: a fused multiply-add is two, and a division or a maximum is one. One in double
precision counts twice, since a register holds half as many.
"""

import tempfile
import time
import timeit
from collections.abc import Callable
from contextlib import ExitStack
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
from kernels import hedge_paths, ledger
from kernels.contract import LANES
from kernels.packs import WIDTH, load, total
from models.methods.grid import sweep as grid
from models.methods.regression import fitting
from models.projection import projecting

_ROUNDS = 1_000_000


def _project(contracts: Any, lapses: Any, paths: Any, *_: Any) -> int:
    return 58 * contracts.steps.sum() * len(paths.growth) * LANES * paths.growth.itemsize // 4


def _add_up(lives: Any, table: Any, places: Any, amounts: Any, rows: int, out: Any) -> int:
    return (4 + 2 * 4) * len(lives) * rows


def _roll_back(later: Any, nodes: Any, first: Any, weights: Any, expense: Any, out: Any) -> int:
    return 2 * 2 * len(nodes) * weights.shape[1] * len(expense)


def _fit(terms: Any, row: int, shape: Any, around: Any, training: Any, pace: Any, *_: Any) -> int:
    """Every step is traced and described, a fitted one has its products, and each pass corrects two parts."""
    return (210 + 715 * (pace.passes > 0) + 140 * pace.passes).sum() * len(training.start)


def _follow(terms: Any, rows: tuple[int, int], *_: Any) -> int:
    return (122 + 2 * 64) * terms[0].steps[slice(*rows)].sum() * LANES


KERNELS: dict[tuple[Any, str], tuple[str, Callable[..., int]]] = {
    (projecting, "project"): ("valuing riders", _project),
    (grid, "roll_back"): ("solving on the grid", _roll_back),
    (ledger, "add_up"): ("reading the grid along paths", _add_up),
    (fitting, "fit"): ("fitting a regression", _fit),
    (hedge_paths, "follow"): ("hedging by it along paths", _follow),
}


@numba.njit
def _multiply_and_add(numbers: np.ndarray) -> float:
    """Ten chains, which is enough to keep every unit busy."""
    x, y = load(numbers, 0), load(numbers, WIDTH)
    a, b, c, d, e, f, g, h, i, j = x, x + 1, x + 2, x + 3, x + 4, x + 5, x + 6, x + 7, x + 8, x + 9
    for _ in range(_ROUNDS):
        a, b, c, d, e = a * x + y, b * x + y, c * x + y, d * x + y, e * x + y
        f, g, h, i, j = f * x + y, g * x + y, h * x + y, i * x + y, j * x + y
    return total(a + b + c + d + e + f + g + h + i + j)


def peak() -> float:
    """Operations a second of fused multiply-adds in single precision, at its best."""
    numbers = np.full(2 * WIDTH, 0.5, np.float32)
    return 2 * 10 * WIDTH * _ROUNDS / min(timeit.repeat(lambda: _multiply_and_add(numbers), number=1, repeat=200))


def shares(folder: Path) -> list[list[str]]:
    riders = planned(thiele.read_run(books.write(folder, 2000, 4096, riders=True, extra=books.HEDGING)))
    plain = planned(thiele.read_run(books.write(folder, 2000, 4096, riders=False, extra=books.HEDGING)))
    jobs = [*riders["value"], riders["hedge"][0], *plain["hedge"]]
    spent = {kernel: np.zeros(2) for kernel in KERNELS}

    def clocked(key: tuple[Any, str], kernel: Callable[..., None]) -> Callable[..., None]:
        def call(*arguments: Any) -> None:
            start = time.perf_counter()
            kernel(*arguments)
            spent[key] += time.perf_counter() - start, KERNELS[key][1](*arguments)

        return call

    with threadpool_limits(1), ExitStack() as patches:
        for job in jobs:
            job.packed().run()  # compiles
        for key in KERNELS:
            patches.enter_context(mock.patch.object(*key, clocked(key, getattr(*key))))
        for job in jobs:
            job.packed().run()
    most = peak()
    rates = {f"`{key[1]}`: {KERNELS[key][0]}": done / taken for key, (taken, done) in spent.items()}
    return [[name, f"{rate / 1e9:.0f} G", f"{rate / most:.0%}"] for name, rate in ({"peak": most} | rates).items()]


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        print_table(["Kernel", "Operations a second", "Share of peak"], shares(Path(scratch)))


if __name__ == "__main__":
    main()
