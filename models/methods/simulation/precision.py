"""Single precision, for the rows whose sampling error is far larger than its rounding."""

from collections.abc import Callable

import numpy as np

from kernels.arrays import Flags, Floats
from kernels.compiler import runner
from kernels.compiler.program import Program
from kernels.compiler.runner import Projection
from kernels.stepping import Rows
from models.montecarlo.estimates import DETAILED_FLOWS, Tally
from models.projection.schedule import Schedule

ROUNDING = 5e-6  # the most that single precision moves a figure, as a share of its size
MARGIN = 20  # the least sampling error, over that
_LEAST_WORK = 100_000_000  # row × path × steps; less is quick anyway
_LEAST_IN_ALL = 3_000_000_000  # unless a whole book of such rows is this much
_MOST_PATHS = 32_768  # more leave few rows with the margin
_MOST_STEPS = 1200  # rounding builds up
_HIGHEST_LAPSE_RATE = 0.9


def suits(schedule: Schedule, paths: range) -> bool:
    """Return whether to try single precision. Lapse rates near 100% would magnify its rounding."""
    lapses = (basis.lapse for basis in schedule.bases)
    highest = max(max(lapse.rate) * (lapse.dynamic.highest if lapse.dynamic else 0) for lapse in lapses)
    a_row = schedule.steps.mean() * len(paths)
    return bool(
        (a_row * len(schedule.book) >= _LEAST_WORK or a_row * schedule.assumptions.rows_in_book >= _LEAST_IN_ALL)
        and schedule.assumptions.simulation.paths <= _MOST_PATHS
        and schedule.timeline.steps <= _MOST_STEPS
        and highest <= _HIGHEST_LAPSE_RATE
    )


def mostly_single(
    program: Program, exact: Rows, schedule: Schedule, reference: Floats, project: Callable[[Rows], Projection]
) -> Projection:
    """Project the `exact` rows in single precision, and then again in double precision any that turn out to need it.

    `reference` has their values on the first few paths in double precision, as [row, path], and `project` runs rows in
    the precision that they have.
    """
    found = project(rough := runner.in_single_precision(program, exact))
    if not (np.isfinite(found.sums).all() and np.isfinite(found.finals.sum())):
        return project(exact)
    again = found.faulty | ~_noisy(program, found, schedule) | _disagree(reference, found, schedule)
    if again.any():
        better = project(runner.some_of(exact, again))
        found.finals[:, again], found.faulty[again] = better.finals, better.faulty
        if schedule.by_year:
            found.sums[again] = better.sums
        else:
            found.sums[:] += better.sums - project(runner.some_of(rough, again)).sums
    # Flows are rounded apart from the values, and must still add up to them.
    flows = found.sums[:, : len(DETAILED_FLOWS)]
    flows += (found.finals[0].sum() - flows.sum()) * np.abs(flows) / max(np.abs(flows).sum(), 1e-300)
    return found


def _noisy(program: Program, found: Projection, schedule: Schedule) -> Flags:
    """Return the rows whose value and guarantee cost have sampling errors that swamp the rounding."""
    value = Tally.of(found.finals[0])
    least = MARGIN * ROUNDING * np.sqrt(schedule.assumptions.simulation.paths / value.paths)
    noisy = value.error >= least * np.abs(value.mean)
    if "guarantee_cost" in program.finals:
        cost = Tally.of(found.finals[program.finals.index("guarantee_cost")])
        noisy &= cost.error >= least * cost.mean
    return noisy


def _disagree(reference: Floats, found: Projection, schedule: Schedule) -> Flags:
    """Return the rows that double precision values otherwise on the first few paths.

    That catches a threshold which rounding decides on every path, and a small difference of large flows.
    """
    gap = np.abs((found.finals[0, :, : reference.shape[1]] - reference).mean(axis=1))
    error = Tally.of(found.finals[0]).error * np.sqrt(found.finals.shape[2] / schedule.assumptions.simulation.paths)
    return gap > error / MARGIN
