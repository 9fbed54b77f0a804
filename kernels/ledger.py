"""Kernels that sum over lives along paths: what they are paid, and their values or deltas in a table on the grid.

`lives` is [path, row], and all rows share each path's position on the grid.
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


class GridPositions(NamedTuple):
    """Each path lies on the grid above a `node`, and a `fraction` of the way to the next."""

    node: Words
    fraction: Floats


@kernel
def locate(nodes: Floats, levels: Floats, out: GridPositions) -> None:
    """Fill `out` with each level's position on the grid. Beyond the grid, the outermost cell is extrapolated."""
    for path, level in enumerate(levels):
        out.node[path] = node = cell(nodes, level)
        out.fraction[path] = (level - nodes[node]) / (nodes[node + 1] - nodes[node])


@kernel
def sum_over_lives(
    lives: Counts, table: Singles, positions: GridPositions, amounts: Floats, rows: int, out: Floats
) -> None:
    """Fill `out[(table, units, expense), path]` with sums over the lives of the first `rows`, in whole packs.

    The table is interpolated linearly. `amounts` are [(units, expense), row]. One pass does all three, because reading
    `lives` is what takes the time.
    """
    for path in range(len(lives)):
        node, fraction = np.uint64(positions.node[path]), positions.fraction[path]
        alive, below, above = lives[path], table[node], table[node + np.uint64(1)]
        from_below = from_above = like(load(below, 0), 0)
        held = spent = double(from_below)
        for row in range(0, rows, WIDTH):
            these = load(alive, row)
            from_below += single(these) * load(below, row)
            from_above += single(these) * load(above, row)
            held += double(these) * load(amounts, (0, row))
            spent += double(these) * load(amounts, (1, row))
        out[0, path] = total(from_below + fraction * (from_above - from_below))
        out[1, path] = total(held)
        out[2, path] = total(spent)


@kernel
def round_table(table: Floats, first: int, last: int, out: Singles) -> None:
    """Copy rows `first` to `last` to single precision, with zeros before them and in the rest of their last pack."""
    for node in range(len(table)):
        exact, rounded = table[node], out[node]
        for row in range(last + -last % WIDTH):
            rounded[row] = exact[row] if first <= row < last else 0.0


@kernel
def restore_and_pay(
    lives: Counts, cells: Words, numbers: Words, terms: tuple[Floats, Floats, Floats], fund: Floats, paid: Floats
) -> None:
    """Undo some decrements, and add to `paid[path]` what they were paid under `terms` (units, floor, cap).

    Each cell stands for so many `numbers` of lives, or for one life if there are no numbers.
    """
    units, floor, cap = terms
    for event in range(len(cells)):
        path, row = np.uint64(cells[event] >> ROW_BITS), np.uint64(cells[event] & ((1 << ROW_BITS) - 1))
        decrements = numbers[event] if len(numbers) else 1
        lives[path, row] += decrements
        paid[path] += decrements * benefit(units[row] * fund[path], floor[row], cap[row])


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
