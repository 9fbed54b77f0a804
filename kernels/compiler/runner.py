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
from kernels.stepping import ROWS_AT_ONCE, Results, Rows, interleave, run_steps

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

    totals: Floats  # [total, row, path]; in single precision, [total, row, tile × batch]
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
    values = uniform_values(program.uniforms, inputs, states)
    places = [place for place, value in enumerate(values) if np.shape(value)[-1:] > (1,)]
    by_row = _by_row([0 if place in places else value for place, value in enumerate(values)], rows)
    by_step, uniforms = np.empty((len(places), rows, longest)), np.empty((rows, longest, len(values)), dtype)
    for own, place in zip(by_step, places, strict=True):
        own[:] = values[place]
    interleave(by_row, by_step, np.array(places, np.int64), uniforms)
    openings = uniform_values([program.states[name].opening for name in program.path_states], inputs)
    with np.errstate(all="ignore"):
        opening = _by_row([0] * len(program.totals) + openings, rows).astype(dtype)
    return Rows(address(program, dtype), steps, opening, uniforms)


def _by_row(values: list[Floats | float], rows: int) -> Floats:
    """Return values that broadcast to [row, 1], as [row, value]."""
    found = np.empty((rows, len(values)))
    for place, value in enumerate(values):
        found[:, place : place + 1] = value
    return found


def in_single_precision(program: Program, rows: Rows) -> Rows:
    """Return rows that were prepared in double precision, rounded."""
    with np.errstate(over="ignore"):
        return Rows(address(program, np.float32), rows.steps, *(part.astype(np.float32) for part in rows[2:]))


def some_of(rows: Rows, which: Flags | slice) -> Rows:
    """Return some of the prepared rows."""
    return Rows(rows.address, rows.steps[which], rows.opening[which], rows.uniforms[which])


def narrowed(rows: Rows, program: Program, smaller: Program) -> Rows:
    """Return rows that were prepared for one program, for a smaller one whose uniforms are its `first_uniforms`."""
    fields = [program.fields.index(name) for name in smaller.fields]
    return Rows(address(smaller, rows.uniforms.dtype), rows.steps, rows.opening.take(fields, axis=1), rows.uniforms)


def projected(
    program: Program, rows: Rows, tiles: Tiles, *, sums_by_row: bool = False, sums_by_lane: bool = False
) -> Projection:
    """Run the program from each row's opening state to its last step, on every path."""
    (count, steps, _), dtype, paths = rows.uniforms.shape, rows.uniforms.dtype, len(tiles.paths)
    width = BATCHES if dtype == np.float32 else LANES
    results = Results(
        states=aligned_zeros(ROWS_AT_ONCE, len(program.fields), LANES, dtype=dtype),
        partial_sums=aligned_zeros(steps, len(program.sums), BATCHES, dtype=dtype),
        totals=np.empty((len(program.totals), count, len(tiles.inputs), width)),
        sums=np.zeros((0 if sums_by_lane else count if sums_by_row else 1, len(program.sums), steps)),
        records=aligned_zeros(count, len(tiles.inputs), steps, len(program.records), LANES, dtype=dtype),
        faulty=np.zeros(count, dtype=bool),
    )
    run_steps(rows, tiles.inputs, tiles.paths.start, tiles.paths.step, paths, results)
    records = results.records.transpose(0, 3, 2, 1, 4).reshape(
        count, len(program.records), steps, len(tiles.inputs) * LANES
    )
    # With nowhere to gather them to, the partial sums have been left to build up.
    sums = results.partial_sums.T.astype(float, order="C") if sums_by_lane else results.sums
    totals = results.totals.reshape(len(program.totals), count, len(tiles.inputs) * width)
    return Projection(totals[..., :paths], sums, records[..., :paths], results.faulty)
