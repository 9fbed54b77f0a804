"""Call a compiled step, for each row and step on each tile of paths.

The step is reached through its address, so these loops are compiled once for all contracts.
"""

from typing import NamedTuple

from kernels.arrays import Flags, Floats, Integers, Reals
from kernels.jit import inlined, kernel
from kernels.lowering import call_address
from kernels.packs import LANES, WIDTH, address_of, load, store, total

ROWS_AT_ONCE, STEPS_AT_ONCE = 16, 16


class Rows(NamedTuple):
    """A compiled step, and all that it needs of some rows that is the same on every path."""

    address: int
    steps: Integers  # [row]
    opening: Reals  # [row, state]
    uniforms: Reals  # [row, uniform, step]


class Results(NamedTuple):
    """Scratch space, and then what `run_steps` fills. All are given as zeros."""

    states: Reals  # [one of `ROWS_AT_ONCE`, state, lane]
    partial_sums: Reals  # [step, sum, some lanes]
    finals: Floats  # [first states, row, path]
    sums: Floats  # [row, sum, step], or with one row for them all
    records: Reals  # [row, tile, step, record, lane]
    faulty: Flags  # [row]


@inlined
def advance(rows: Rows, row: int, step: int, places: tuple[int, int, int, int], first_path: int, lanes: int) -> bool:
    """Run one step of one row on the first `lanes` of a tile, and return whether any met the program's fault.

    `places` are the addresses of the tile's inputs, its state, its partial sums and its records.
    """
    uniforms, stride = address_of(rows.uniforms, (row, 0, step)), rows.uniforms.shape[2]
    inputs, state, sums, records = places
    return call_address(rows.address, (uniforms, stride, inputs, state, sums, records, first_path, lanes)) != 0


@inlined
def open_row(rows: Rows, row: int, state: Reals) -> None:
    """Set every lane of `state[state, lane]` to the row's opening values."""
    for field in range(rows.opening.shape[1]):
        for lane in range(0, LANES, WIDTH):
            store(state, (field, lane), rows.opening[row, field])


@kernel
def run_steps(rows: Rows, inputs: Reals, first_path: int, paths: int, out: Results) -> None:
    """Project every row on every path.

    A few rows take turns over a few steps of one tile, so that the paths and sums of those steps stay in the cache.
    """
    for tile in range(len(inputs)):
        first = tile * LANES
        lanes = min(LANES, paths - first)
        for first_row in range(0, len(rows.steps), ROWS_AT_ONCE):
            some = range(first_row, min(first_row + ROWS_AT_ONCE, len(rows.steps)))
            for row in some:
                open_row(rows, row, out.states[row - first_row])
            for start in range(0, rows.uniforms.shape[2], STEPS_AT_ONCE):
                for row in some:
                    end = min(start + STEPS_AT_ONCE, rows.steps[row])
                    for step in range(start, end):
                        places = (
                            address_of(inputs, (tile, step, 0, 0)),
                            address_of(out.states, (row - first_row, 0, 0)),
                            address_of(out.partial_sums, (step, 0, 0)),
                            address_of(out.records, (row, tile, step, 0, 0)),
                        )
                        out.faulty[row] |= advance(rows, row, step, places, first_path + first, lanes)
                    if len(out.sums) > 1:
                        _gather(out.partial_sums, start, end, out.sums[row])
            for row in some:
                for field in range(len(out.finals)):
                    for lane in range(lanes):
                        out.finals[field, row, first + lane] = out.states[row - first_row, field, lane]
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
