"""Run a differentiation's forward and backward sweeps, for some rows along some paths."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from kernels.arrays import Floats, Reals, aligned_zeros
from kernels.compiler.adjoint import RECORDED, Sweeps
from kernels.compiler.runner import Tiles
from kernels.jit import kernel
from kernels.moments import BATCHES
from kernels.packs import LANES, address_of, prefetch
from kernels.stepping import Rows, advance, open_row


class Tape(NamedTuple):
    """The inputs by path of both sweeps. The forward sweep writes its records straight among the backward sweep's."""

    forward: Tiles
    backward: Tiles

    @classmethod
    def of(cls, sweeps: Sweeps, by_path: Callable[[str], Floats], steps: int, paths: range, dtype: DTypeLike) -> "Tape":
        """Lay out the inputs, which `by_path` gives as [step, path]."""

        def or_blank(name: str) -> Floats:
            return np.zeros((steps, 1)) if name.startswith(RECORDED) else by_path(name)

        return cls(*(Tiles.of(program, or_blank, steps, paths, dtype) for program in sweeps))


class Gradients(NamedTuple):
    """Sums over the paths, in which path p counts towards lane p modulo `BATCHES`."""

    sums: Reals  # [row, step, sum, lane]
    openings: Floats  # [row, moving state, lane]


def swept(sweeps: Sweeps, forward: Rows, backward: Rows, tape: Tape) -> Gradients:
    """Project each row to its last step and sweep back to its first, on every path."""
    (count, steps, _), dtype, paths = backward.uniforms.shape, backward.uniforms.dtype, tape.backward.paths
    state, adjoints = (aligned_zeros(len(program.path_states), LANES, dtype=dtype) for program in sweeps)
    sums = aligned_zeros(count, steps, len(sweeps.backward.sums), BATCHES, dtype=dtype)
    found = Gradients(sums, np.zeros((count, len(adjoints), BATCHES)))
    first_record = len(sweeps.backward.path_inputs) - len(sweeps.forward.records)
    inputs = tape.forward.inputs, tape.backward.inputs
    sweep((forward, backward), inputs, (state, adjoints), first_record, paths.start, len(paths), found)
    return found


@kernel
def sweep(
    rows: tuple[Rows, Rows],
    inputs: tuple[Reals, Reals],
    states: tuple[Reals, Reals],
    first_record: int,
    first_path: int,
    paths: int,
    out: Gradients,
) -> None:
    """Run each row forwards and then backwards, a tile at a time, so that the tile's records stay in the cache."""
    (forward, backward), (market, tape), (state, adjoints) = rows, inputs, states
    at_state, at_adjoints, width = address_of(state, (0, 0)), address_of(adjoints, (0, 0)), out.openings.shape[2]
    for tile in range(len(tape)):
        first, lanes = first_path + tile * LANES, min(LANES, paths - tile * LANES)
        for row, steps in enumerate(backward.steps):
            open_row(forward, row, state)
            for step in range(steps):  # with no sums, so any address serves for those
                records = address_of(tape, (tile, step, first_record, 0))
                places = address_of(market, (tile, step, 0, 0)), at_state, at_state, records
                advance(forward, row, step, places, (first, 1, lanes))
            open_row(backward, row, adjoints)
            for step in range(steps - 1, -1, -1):
                prefetch(out.sums[row, max(step - 1, 0)])
                sums = address_of(out.sums, (row, step, 0, 0))
                places = address_of(tape, (tile, step, 0, 0)), at_adjoints, sums, at_state
                advance(backward, row, step, places, (first, 1, lanes))
            for field in range(len(adjoints)):
                for start in range(0, lanes, width):
                    for lane in range(min(width, lanes - start)):
                        out.openings[row, field, lane] += adjoints[field, start + lane]
