"""Single precision, for the rows whose sampling error is far larger than its rounding."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from kernels.arrays import Flags, Floats
from kernels.compiler import runner
from kernels.compiler.program import Program
from kernels.compiler.runner import Projection, Tiles
from kernels.moments import BATCHES
from kernels.packs import LANES
from kernels.stepping import Rows
from models.methods.simulation import life_stresses
from models.montecarlo.batches import batch_sizes, sums_by_batch
from models.montecarlo.estimates import DETAILED_FLOWS, Tally
from models.projection.schedule import Schedule

ROUNDING = 5e-6  # the most that single precision moves a figure, as a share of its size
MARGIN = 20  # the least sampling error, over that
_LEAST_WORK = 100_000_000  # row × path × steps; less is quick anyway
_LEAST_IN_ALL = 3_000_000_000  # unless a whole book of such rows is this much
_MOST_PATHS = 32_768  # more leave few rows with the margin
_MOST_STEPS = 1200  # rounding builds up
_HIGHEST_LAPSE_RATE = 0.9
_TILES_CHECKED = 4
CHECKED_PATHS = slice(0, _TILES_CHECKED * LANES, BATCHES)  # those tiles' paths in the first batch, which has a total
_MOST_DISAGREEING = 0.03  # of the rows; with more, the others have probably passed the check by luck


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
        and not schedule.assumptions.path_by_path
    )


def mostly_single(
    program: Program, exact: Rows, schedule: Schedule, paths: int, checked: Tiles, project: Callable[[Rows], Projection]
) -> Projection:
    """Project the `exact` rows in single precision, and then again in double precision any that turn out to need it.

    `project` runs rows along so many `paths`, in the precision that they have, and `checked` has the `CHECKED_PATHS` in
    double precision. The totals that are returned are each batch's mean, as [total, row, batch].
    """
    found = project(rough := runner.in_single_precision(program, exact))
    if not (np.isfinite(found.sums).all() and np.isfinite(found.totals.sum())):
        found = project(exact)
        return found._replace(totals=_batch_means(found.totals))
    means = sums_by_batch(found.totals) / np.maximum(batch_sizes(paths), 1)
    value = Tally.of_batches(means[0], paths)
    noisy = _noisy(value, schedule)
    if "guarantee_cost" in program.totals:
        noisy &= _noisy(Tally.of_batches(means[list(program.totals).index("guarantee_cost")], paths), schedule)
    disagree = noisy & (_rounding(program, exact, checked, found) > _error_in_all(value, schedule) / MARGIN)
    widespread = disagree.sum() > max(_MOST_DISAGREEING * len(disagree), 1)
    if (again := found.faulty | ~noisy | disagree | widespread).any():
        better = project(runner.some_of(exact, again))
        means[:, again], found.faulty[again] = _batch_means(better.totals), better.faulty
        if schedule.by_year:
            found.sums[again] = better.sums
        else:
            found.sums[:] += better.sums - project(runner.some_of(rough, again)).sums
    if "flows" not in schedule.assumptions.unread:  # they are rounded apart from the values, and must add up to them
        flows = found.sums[:, : len(DETAILED_FLOWS)]
        gap, sizes = (means[0] @ batch_sizes(paths)).sum() - flows.sum(), np.abs(flows)
        flows += sizes * (gap / max(sizes.sum(), 1e-300))
    return found._replace(totals=means)


def _batch_means(samples: Floats) -> Floats:
    """Return each batch's mean of `samples[..., path]`. Equal samples give equal means, to the last bit."""
    first = samples[..., :1]
    return first + sums_by_batch(samples - first) / np.maximum(batch_sizes(samples.shape[-1]), 1)


def _error_in_all(figure: Tally, schedule: Schedule) -> Floats:
    """Return about the standard error that each row will have on all the run's paths."""
    return figure.error * math.sqrt(figure.paths / schedule.assumptions.simulation.paths)


def _noisy(figure: Tally, schedule: Schedule) -> Flags:
    """Return the rows whose sampling error swamps the rounding."""
    return _error_in_all(figure, schedule) >= MARGIN * ROUNDING * np.abs(figure.mean)


def _rounding(program: Program, exact: Rows, few: Tiles, rough: Projection) -> Floats:
    """Return the most that double precision moves each row's value on a few paths, with or without a life stress.

    That catches a threshold which rounding decides on many paths, and a small difference of large flows.
    """
    values = _values_alone(program)
    reference = runner.projected(values, runner.narrowed(exact, program, values), few).totals
    places = [list(program.totals).index(name) for name in values.totals]
    single = rough.totals[places, :, : _TILES_CHECKED * BATCHES : BATCHES]
    gaps = np.abs(single.sum(axis=2) - reference.sum(axis=2)) / len(few.paths)
    return np.nan_to_num(gaps, nan=np.inf).max(axis=0)


@lru_cache(maxsize=512)
def _values_alone(program: Program) -> Program:
    return program.only(name for name in program.totals if life_stresses.unstressed(name) == "value")
