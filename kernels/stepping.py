"""Call a compiled step, for each row and step on each tile of paths.

The step is reached through its address, so these loops are compiled once for all contracts.
"""

from typing import NamedTuple

from kernels.arrays import Flags, Floats, Integers, Reals
from kernels.jit import inlined, kernel
from kernels.lowering import call_address
from kernels.packs import LANES, WIDTH, address_of, double, load, store, total

ROWS_AT_ONCE, STEPS_AT_ONCE = 16, 16


class Rows(NamedTuple):
    """A compiled step, and all that it needs of some rows that is the same on every path."""

    address: int
    steps: Integers  # [row]
    opening: Reals  # [row, field]
    uniforms: Reals  # [row, step, uniform]


class Results(NamedTuple):
    """Scratch space, and then what `run_steps` fills. All are given as zeros."""

    states: Reals  # [one of `ROWS_AT_ONCE`, field, lane]
    partial_sums: Reals  # [step, sum, some lanes]
    totals: Floats  # [first fields, row, tile, some lanes]
    sums: Floats  # [row, sum, step], or with one row for them all
    records: Reals  # [row, tile, step, record, lane]
    faulty: Flags  # [row]


@kernel
def interleave(by_row: Floats, by_step: Floats, places: Integers, uniforms: Reals) -> None:
    """Fill `uniforms[row, step, uniform]` from `by_row[row, uniform]`, but the `places` from `by_step[:, row, step]`.

    A step then reads neighbouring numbers, which the processor fetches ahead.
    """
    for row in range(len(uniforms)):
        for step in range(uniforms.shape[1]):
            for place in range(uniforms.shape[2]):
                uniforms[row, step, place] = by_row[row, place]
            for number in range(len(places)):
                uniforms[row, step, places[number]] = by_step[number, row, step]


@inlined
def advance(rows: Rows, row: int, step: int, places: tuple[int, int, int, int], paths: tuple[int, int, int]) -> bool:
    """Run one step of one row on a tile, and return whether any path met the program's fault.

    `places` are the addresses of the tile's inputs, its state, its partial sums and its records. `paths` are the number
    of its first path, the spacing of their numbers, and how many there are.
    """
    return call_address(rows.address, (address_of(rows.uniforms, (row, step, 0)), *places, *paths)) != 0


@inlined
def open_row(rows: Rows, row: int, state: Reals) -> None:
    """Set every lane of `state[field, lane]` to the row's opening values."""
    for field in range(rows.opening.shape[1]):
        for lane in range(0, LANES, WIDTH):
            store(state, (field, lane), rows.opening[row, field])


@kernel
def run_steps(rows: Rows, inputs: Reals, first_path: int, spacing: int, paths: int, out: Results) -> None:
    """Project every row on every path.

    A few rows take turns over a few steps of one tile, so that the paths and sums of those steps stay in the cache.
    """
    for tile in range(len(inputs)):
        own_paths = first_path + tile * LANES * spacing, spacing, min(LANES, paths - tile * LANES)
        for first_row in range(0, len(rows.steps), ROWS_AT_ONCE):
            some = range(first_row, min(first_row + ROWS_AT_ONCE, len(rows.steps)))
            for row in some:
                open_row(rows, row, out.states[row - first_row])
            for start in range(0, rows.uniforms.shape[1], STEPS_AT_ONCE):
                for row in some:
                    end = min(start + STEPS_AT_ONCE, rows.steps[row])
                    for step in range(start, end):
                        places = (
                            address_of(inputs, (tile, step, 0, 0)),
                            address_of(out.states, (row - first_row, 0, 0)),
                            address_of(out.partial_sums, (step, 0, 0)),
                            address_of(out.records, (row, tile, step, 0, 0)),
                        )
                        out.faulty[row] |= advance(rows, row, step, places, own_paths)
                    if len(out.sums) > 1:
                        _gather(out.partial_sums, start, end, out.sums[row])
            for row in some:
                for field in range(len(out.totals)):
                    for lane in range(0, out.totals.shape[3], WIDTH):
                        total_so_far = double(load(out.states, (row - first_row, field, lane)))
                        store(out.totals, (field, row, tile, lane), total_so_far)
        if len(out.sums) == 1:
            _gather(out.partial_sums, 0, len(out.partial_sums), out.sums[0])


@inlined
def _gather(partial_sums: Reals, start: int, end: int, sums: Floats) -> None:
    """Move the partial sums of some steps into `sums[sum, step]`."""
    for step in range(start, end):
        for place in range(len(sums)):
            both = load(partial_sums, (step, place, 0))
            store(partial_sums, (step, place, 0), 0)
            for lane in range(WIDTH, partial_sums.shape[2], WIDTH):
                both += load(partial_sums, (step, place, lane))
                store(partial_sums, (step, place, lane), 0)
            sums[place, step] += total(both)
