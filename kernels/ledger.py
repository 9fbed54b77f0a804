"""Add up rows along paths: what they are paid, and what a table on the grid says of them.

`lives` is [path, row], and all rows share each path's place on the grid.
"""

from typing import NamedTuple

import numpy as np

from kernels.arrays import Floats, Words
from kernels.exits import ROW_BITS
from kernels.grid import Benefits, Chances, benefit, expected_benefit
from kernels.jit import kernel


class Places(NamedTuple):
    """Where each path lies on the grid: the node below it, and how far it is towards the next."""

    node: Words
    part: Floats


@kernel
def add_up(
    lives: Words, table: Floats, places: Places, units: Floats, expense: Floats, first: int, last: int, out: Floats
) -> None:
    """Fill `out[(table, units, expense), path]` with sums over the lives of rows `first` to `last`.

    One pass does all three, because reading `lives` is what takes the time.
    """
    units, expense = units[first:last], expense[first:last]
    for path in range(len(lives)):
        node, part = places.node[path], places.part[path]
        alive, below, above = lives[path, first:last], table[node, first:last], table[node + 1, first:last]
        from_below = from_above = held = spent = 0.0
        for row in range(len(alive)):
            from_below += alive[row] * below[row]
            from_above += alive[row] * above[row]
            held += alive[row] * units[row]
            spent += alive[row] * expense[row]
        out[0, path] = from_below + part * (from_above - from_below)
        out[1, path] = held
        out[2, path] = spent


@kernel
def restore_and_pay(
    lives: Words, cells: Words, numbers: Words, terms: tuple[Floats, Floats, Floats], fund: Floats, paid: Floats
) -> None:
    """Put back lives that left, and add to `paid[path]` what they took under `terms` (units, floor, cap).

    Each cell stands for so many `numbers` of lives, or for one life if there are no numbers.
    """
    units, floor, cap = terms
    for event in range(len(cells)):
        path, row = np.uint64(cells[event] >> ROW_BITS), np.uint64(cells[event] & ((1 << ROW_BITS) - 1))
        leavers = numbers[event] if len(numbers) else 1
        lives[path, row] += leavers
        paid[path] += leavers * benefit(units[row] * fund[path], floor[row], cap[row])


@kernel
def pay_survivors(
    lives: Words, terms: tuple[Floats, Floats, Floats], first: int, last: int, fund: Floats, paid: Floats
) -> None:
    """Add to `paid[path]` what the lives of rows `first` to `last` take under `terms` (units, floor, cap)."""
    units, floor, cap = terms[0][first:last], terms[1][first:last], terms[2][first:last]
    for path in range(len(lives)):
        alive, total = lives[path, first:last], 0.0
        for row in range(len(alive)):
            total += alive[row] * benefit(units[row] * fund[path], floor[row], cap[row])
        paid[path] += total


@kernel
def pay_expected(lives: Floats, benefits: Benefits, chances: Chances, step: int, fund: Floats, paid: Floats) -> None:
    """Add to `paid[path]` the step's benefits for `lives[row]` that leave in their expected numbers."""
    for row in range(len(lives)):
        for path in range(len(fund)):
            paid[path] += lives[row] * expected_benefit(benefits, chances, step, row, fund[path])
