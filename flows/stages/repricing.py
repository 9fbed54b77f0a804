"""The stage that reprices a run's quotes on its own valuation paths."""

from dataclasses import dataclass, replace
from typing import Any, Self

import xarray as xr

from flows.execution.jobs import Job
from flows.execution.plan import path_blocks
from flows.stages.stage import Context, Stage
from models.checks.repricing import OptionRepricing, Repricing, SwaptionRepricing
from models.montecarlo.estimates import Tally
from models.results.quotes import repricing_results
from models.run import Run

_EFFORT = 200  # for each path × step, against one row of a simulation


@dataclass(frozen=True)
class RepricingJob(Job[Tally]):
    """Prices one file's quotes on a block of paths."""

    repricing: Repricing[Any]
    paths: range

    @property
    def size(self) -> int:
        """Return the number of paths × steps."""
        return self.repricing.timeline.steps * len(self.paths)

    @property
    def work(self) -> int:
        """Return the size of a simulation that takes about as long."""
        return _EFFORT * self.size

    def packed(self) -> Self:
        """Return this job with only its own paths of any scenario file."""
        if isinstance(self.repricing, OptionRepricing):
            return replace(self, repricing=self.repricing.for_paths(self.paths))
        return self

    def run(self) -> Tally:
        """Return the quotes' prices on this block."""
        return self.repricing.simulated(self.paths)


def _jobs_by_file(run: Run) -> list[list[RepricingJob]]:
    """Return the jobs for the options and those for the swaptions, as far as the run names them."""
    quotes, assumptions = run.quotes, run.assumptions
    assert quotes
    repricings: list[Repricing[Any]] = []
    if quotes.options:
        repricings.append(OptionRepricing.on(quotes.asset, quotes.options, assumptions))
    if quotes.swaptions:
        repricings.append(SwaptionRepricing(quotes.swaptions, assumptions))
    return [
        [
            RepricingJob(repricing, paths)
            for paths in path_blocks(assumptions.simulation.paths, repricing.timeline.steps)
        ]
        for repricing in repricings
    ]


def _jobs(run: Run) -> list[RepricingJob]:
    return [job for jobs in _jobs_by_file(run) for job in jobs]


def _compute(context: Context) -> list[xr.Dataset]:
    found = context.session.results("Repricing quotes", _jobs(context.run))
    return [
        repricing_results(jobs[0].repricing, Tally.of_paths([next(found) for _ in jobs]))
        for jobs in _jobs_by_file(context.run)
    ]


STAGE = Stage("repricing", _compute, lambda run: run.quotes, _jobs)
