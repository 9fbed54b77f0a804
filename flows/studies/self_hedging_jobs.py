"""These are the jobs that workers run for a design. Workers import this module, so it must never import Prefect."""

from dataclasses import dataclass, replace
from typing import Self

from flows.execution.jobs import Job, Result
from kernels.arrays import Floats
from models.studies.self_hedging.contract import Rule
from models.studies.self_hedging.replication import Replication
from models.studies.self_hedging.world import World
from models.time import Timeline

WORK_PER_STEP = 300  # a rule's step on one path takes as long as this many of a valuation's


@dataclass(frozen=True)
class _PathJob(Job[Result]):
    """This is the base of the jobs that simulate one block of paths."""

    world: World
    timeline: Timeline
    paths: range

    @property
    def size(self) -> int:
        """Return the number of path-steps, as a measure of the job's memory."""
        return self.timeline.steps * len(self.paths)

    @property
    def work(self) -> int:
        """Return the job's cost, in units of one valuation step."""
        return self.size * WORK_PER_STEP


@dataclass(frozen=True)
class DeflatorJob(_PathJob[Floats]):
    """This job samples the deflator at the end of the timeline."""

    def run(self) -> Floats:
        """Return the deflator on each of the block's paths."""
        return self.world.deflators(self.timeline, self.paths)


@dataclass(frozen=True)
class ReplicationJob(_PathJob[Replication]):
    """This job follows one contract's rule on a block of real-world paths."""

    rule: Rule

    def run(self) -> Replication:
        """Return the summary of the rule's outcome."""
        return Replication.of(self.rule.follow(self.world.scenarios(self.timeline, self.paths)))

    def miniature(self) -> Self:
        """Return the same job on two paths, which is enough to compile its kernels."""
        return replace(self, paths=self.paths[:2])
