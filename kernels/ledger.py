"""Add up rows along paths: what they are paid, and what a table on the grid says of them.

`lives` is [path, row], and all rows share each path's place on the grid.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.arrays import Floats, Singles, Words
from kernels.decrements import ROW_BITS
from kernels.grid import Benefits, Chances, benefit, cell, expected_benefit
from kernels.jit import kernel
from kernels.packs import WIDTH, double, like, load, single, total

Counts = NDArray[np.uint8] | Words  # bytes where they will do, so that a tile's stay in the cache


class Places(NamedTuple):
    """Where each path lies on the grid: the node below it, and how far it is towards the next."""

    node: Words
    part: Floats


@kernel
def locate(nodes: Floats, levels: Floats, out: Places) -> None:
    """The outermost cells are straight, so beyond the grid values go on in a line and positions stay as they are."""
    for path, level in enumerate(levels):
        out.node[path] = node = cell(nodes, level)
        out.part[path] = (level - nodes[node]) / (nodes[node + 1] - nodes[node])


@kernel
def add_up(lives: Counts, table: Singles, places: Places, amounts: Floats, rows: int, out: Floats) -> None:
    """Fill `out[(table, units, expense), path]` with sums over the lives of the first `rows`, in whole packs.

    `amounts` are [(units, expense), row]. One pass does all three, because reading `lives` is what takes the time.
    """
    for path in range(len(lives)):
        node, part = np.uint64(places.node[path]), places.part[path]
        alive, below, above = lives[path], table[node], table[node + np.uint64(1)]
        from_below = from_above = like(load(below, 0), 0)
        held = spent = double(from_below)
        for row in range(0, rows, WIDTH):
            these = load(alive, row)
            from_below += single(these) * load(below, row)
            from_above += single(these) * load(above, row)
            held += double(these) * load(amounts, (0, row))
            spent += double(these) * load(amounts, (1, row))
        out[0, path] = total(from_below + part * (from_above - from_below))
        out[1, path] = total(held)
        out[2, path] = total(spent)


@kernel
def round_table(table: Floats, first: int, last: int, out: Singles) -> None:
    """Copy rows `first` to `last` for `add_up`, with zeros in the rest of their packs and before."""
    for node in range(len(table)):
        exact, rounded = table[node], out[node]
        for row in range(last + -last % WIDTH):
            rounded[row] = exact[row] if first <= row < last else 0.0


@kernel
def restore_and_pay(
    lives: Counts, cells: Words, numbers: Words, terms: tuple[Floats, Floats, Floats], fund: Floats, paid: Floats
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
    lives: Counts, terms: tuple[Floats, Floats, Floats], first: int, last: int, fund: Floats, paid: Floats
) -> None:
    """Add to `paid[path]` what the lives of rows `first` to `last` take under `terms` (units, floor, cap)."""
    units, floor, cap = terms[0][first:last], terms[1][first:last], terms[2][first:last]
    for path in range(len(lives)):
        alive, taken = lives[path, first:last], 0.0
        for row in range(len(alive)):
            taken += alive[row] * benefit(units[row] * fund[path], floor[row], cap[row])
        paid[path] += taken


@kernel
def pay_expected(lives: Floats, benefits: Benefits, chances: Chances, step: int, fund: Floats, paid: Floats) -> None:
    """Add to `paid[path]` the step's benefits for `lives[row]` that leave in their expected numbers."""
    for row in range(len(lives)):
        for path in range(len(fund)):
            paid[path] += lives[row] * expected_benefit(benefits, chances, step, row, fund[path])
