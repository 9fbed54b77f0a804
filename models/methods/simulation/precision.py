"""Single precision, for the rows whose sampling error is far larger than its rounding."""

from collections.abc import Callable

import numpy as np

from kernels.arrays import Flags, Floats
from kernels.contract import Contracts
from kernels.lapses import MOST_TERMS, LapseRules
from models.montecarlo.estimates import Tally
from models.projection.projecting import Projected, rows_of
from models.projection.schedule import Schedule

ROUNDING = 5e-6  # the most that single precision moves a figure, as a share of its size
MARGIN = 20  # the least sampling error, over that
_LEAST_WORK = 100_000_000  # row × path × steps; less is quick anyway
_MOST_PATHS = 32_768  # more leave few rows with the margin
_MOST_STEPS = 720  # rounding builds up


def suits(schedule: Schedule, paths: range, contracts: Contracts, lapses: LapseRules) -> bool:
    """Lapse rates near 100%, and polynomials whose terms cancel, would magnify the rounding."""
    powers = np.maximum(lapses.factor[:, -1:], 1) ** np.arange(MOST_TERMS)
    harsh = ~((np.abs(lapses.polynomial) * powers).sum(axis=1) <= 1)
    return (
        schedule.steps.sum() * len(paths) >= _LEAST_WORK
        and not schedule.spread
        and schedule.assumptions.simulation.paths <= _MOST_PATHS
        and schedule.timeline.steps <= _MOST_STEPS
        and not harsh[contracts.lapse_rule].any()
    )


def mostly_single(project: Callable[[Contracts, type], Projected], rows: Contracts, all_paths: int) -> Projected:
    """Rows that turn out to need double precision are projected again."""
    samples, flows = project(rows, np.float32)
    if not np.isfinite(flows).all():
        return project(rows, np.float64)
    if (steady := ~_noisy(samples, rows, all_paths)).any():
        rough, exact = (project(rows_of(rows, steady), dtype) for dtype in (np.float32, np.float64))
        samples[:, steady], flows = exact.samples, flows - rough.flows + exact.flows
    # Flows are rounded apart from the values, and must still add up to them.
    flows += (samples[0].sum() - flows.sum()) * np.abs(flows) / max(np.abs(flows).sum(), 1e-300)
    return Projected(samples, flows)


def _noisy(samples: Floats, rows: Contracts, all_paths: int) -> Flags:
    value, guarantee_cost = Tally.of(samples[0]), Tally.of(samples[1])
    running = np.arange(rows.premium.shape[1]) < rows.steps[:, None]
    size = np.abs(value.mean) + rows.lives * (rows.premium * running).sum(axis=1)
    least = MARGIN * ROUNDING * np.sqrt(all_paths / value.paths)
    return (value.error >= least * size) & (guarantee_cost.error >= least * guarantee_cost.mean)
