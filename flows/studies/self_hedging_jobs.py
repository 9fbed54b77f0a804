"""What a worker does for a design. Workers import this, so it must never import Prefect."""

from dataclasses import dataclass, replace
from typing import Self

from flows.execution.jobs import Job, Result
from kernels.arrays import Floats
from models.studies.self_hedging.contract import Rule
from models.studies.self_hedging.proof import Proof
from models.studies.self_hedging.world import World
from models.time import Timeline

WORK_PER_STEP = 300  # a rule's step on one path takes as long as this many of a valuation's


@dataclass(frozen=True)
class _PathJob(Job[Result]):
    world: World
    timeline: Timeline
    paths: range

    @property
    def size(self) -> int:
        return self.timeline.steps * len(self.paths)

    @property
    def work(self) -> int:
        return self.size * WORK_PER_STEP


@dataclass(frozen=True)
class DeflatorJob(_PathJob[Floats]):
    def run(self) -> Floats:
        return self.world.deflators(self.timeline, self.paths)


@dataclass(frozen=True)
class ProofJob(_PathJob[Proof]):
    rule: Rule

    def run(self) -> Proof:
        return Proof.of(self.rule.follow(self.world.scenarios(self.timeline, self.paths)))

    def miniature(self) -> Self:
        return replace(self, paths=self.paths[:2])
