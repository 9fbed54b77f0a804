"""Run a compiled program on some rows along some paths."""

import weakref
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from kernels.arrays import Flags, Floats, Integers, Reals, aligned_zeros
from kernels.compiler.interpreter import Inputs, uniform_states, uniform_values
from kernels.compiler.machine_code import address_of
from kernels.compiler.program import Program
from kernels.moments import BATCHES
from kernels.packs import LANES
from kernels.stepping import ROWS_AT_ONCE, Results, Rows, run_steps

_addresses: weakref.WeakKeyDictionary[Program, dict[int, int]] = weakref.WeakKeyDictionary()


class Tiles(NamedTuple):
    """A program's inputs that vary by path, as [tile, step, input, lane], in the precision that it is to run in."""

    inputs: Reals
    paths: range

    @classmethod
    def of(
        cls, program: Program, by_path: Callable[[str], Floats], steps: int, paths: range, dtype: DTypeLike = float
    ) -> "Tiles":
        """Lay out the inputs, which `by_path` gives as [step, path]. The last tile is padded with the last path."""
        count = len(paths)
        tiles = aligned_zeros(-(-count // LANES), steps, len(program.path_inputs), LANES, dtype=dtype)
        for place, name in enumerate(program.path_inputs):
            given = by_path(name)[:steps, :count]
            given = np.broadcast_to(given, (steps, count))
            with np.errstate(over="ignore"):
                for tile, first in zip(tiles, range(0, count, LANES), strict=True):
                    tile[:, place, : count - first] = given[:, first : first + LANES]
                tiles[-1, :, place, (count - 1) % LANES + 1 :] = given[:, -1:]
        return cls(tiles, paths)


class Projection(NamedTuple):
    """What a program gives."""

    finals: Floats  # [final state, row, path]
    sums: Floats  # [row, sum, step]; or with one row for them all; or [path modulo `BATCHES`, sum, step]
    records: Reals  # [row, record, step, path]
    faulty: Flags  # [row]


def address(program: Program, dtype: DTypeLike) -> int:
    """Return the address of the program's machine code in this precision."""
    bits, known = 8 * np.dtype(dtype).itemsize, _addresses.setdefault(program, {})
    if bits not in known:
        known[bits] = address_of(program, bits)
    return known[bits]


def prepared(program: Program, inputs: Inputs, steps: Integers, dtype: DTypeLike = float) -> Rows:
    """Work out all that is the same on every path, for rows that run for these numbers of steps."""
    rows, longest = len(steps), int(steps.max())
    states = uniform_states(program, inputs, rows, longest)
    uniforms = np.empty((rows, len(program.uniforms), longest), dtype)
    opening = np.empty((rows, len(program.path_states), 1), dtype)
    openings = [program.states[name].opening for name in program.path_states]
    with np.errstate(all="ignore"):
        for place, value in enumerate(uniform_values(program.uniforms, inputs, states)):
            uniforms[:, place] = value
        for place, value in enumerate(uniform_values(openings, inputs)):
            opening[:, place] = value
    return Rows(address(program, dtype), steps, opening[:, :, 0].copy(), uniforms)


def in_single_precision(program: Program, rows: Rows) -> Rows:
    """Return rows that were prepared in double precision, rounded."""
    with np.errstate(over="ignore"):
        return Rows(address(program, np.float32), rows.steps, *(part.astype(np.float32) for part in rows[2:]))


def some_of(rows: Rows, which: Flags | slice) -> Rows:
    """Return some of the prepared rows."""
    return Rows(rows.address, rows.steps[which], rows.opening[which], rows.uniforms[which])


def narrowed(rows: Rows, program: Program, smaller: Program) -> Rows:
    """Return rows that were prepared for one program, for a smaller one whose uniforms are its `first_uniforms`."""
    states = [program.path_states.index(name) for name in smaller.path_states]
    return Rows(address(smaller, rows.uniforms.dtype), rows.steps, rows.opening.take(states, axis=1), rows.uniforms)


def projected(
    program: Program,
    rows: Rows,
    tiles: Tiles,
    *,
    sums_by_row: bool = False,
    sums_by_lane: bool = False,
    finals: Floats | None = None,
) -> Projection:
    """Run the program from each row's opening state to its last step, on every path.

    `finals` is an array to fill, which may have room for further paths after these.
    """
    (count, _, steps), dtype, paths = rows.uniforms.shape, rows.uniforms.dtype, len(tiles.paths)
    results = Results(
        states=aligned_zeros(ROWS_AT_ONCE, len(program.path_states), LANES, dtype=dtype),
        partial_sums=aligned_zeros(steps, len(program.sums), BATCHES, dtype=dtype),
        finals=np.empty((len(program.finals), count, paths)) if finals is None else finals,
        sums=np.zeros((0 if sums_by_lane else count if sums_by_row else 1, len(program.sums), steps)),
        records=aligned_zeros(count, len(tiles.inputs), steps, len(program.records), LANES, dtype=dtype),
        faulty=np.zeros(count, dtype=bool),
    )
    run_steps(rows, tiles.inputs, tiles.paths.start, paths, results)
    records = results.records.transpose(0, 3, 2, 1, 4).reshape(
        count, len(program.records), steps, len(tiles.inputs) * LANES
    )
    # With nowhere to gather them to, the partial sums have been left to build up.
    sums = results.partial_sums.T.astype(float, order="C") if sums_by_lane else results.sums
    return Projection(results.finals, sums, records[..., :paths], results.faulty)
