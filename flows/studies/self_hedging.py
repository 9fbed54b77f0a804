"""This is the flow of `thiele design`: it solves each self-hedging contract, and then tests its rule's replication."""

import itertools
from functools import cache

import numpy as np
import xarray as xr

from flows.execution.plan import path_blocks
from flows.provenance import provenance
from flows.publishing import DistributedJob
from flows.session import Session
from flows.studies.self_hedging_jobs import WORK_PER_STEP, DeflatorJob, ReplicationJob
from kernels.arrays import Floats
from models.results.design import design_results
from models.studies.self_hedging.contract import Solution
from models.studies.self_hedging.replication import Replication
from models.studies.self_hedging.study import Design
from models.time import Timeline
from storage.reports.design import report


def computation(design: Design) -> DistributedJob:
    """Return the job that solves and tests all the contracts of a design."""
    simulation = design.settings.simulation
    steps = sum(design.world.timeline(contract.term).steps for contract in design.settings.contracts.values())
    attributes = provenance(design.name, design.settings, design.checksums)
    attributes |= {"seed": simulation.seed, "warnings": list(design.warnings)}

    def compute(session: Session) -> xr.Dataset:
        """Run the two stages in a session, and return the results."""
        solutions = session.stage("solve", lambda: _solve(session, design))
        replications = session.stage("replicate", lambda: _replicate(session, design, solutions))
        return design_results(design, solutions, replications)

    work = steps * simulation.paths * WORK_PER_STEP
    return DistributedJob(("thiele-design", design.name), attributes, work, compute, report, design.input_paths)


def _solve(session: Session, design: Design) -> dict[str, Solution]:
    """Return each contract's solution, by name."""
    world = design.world

    @cache
    def deflators(timeline: Timeline) -> Floats:
        """Sample the deflator at the timeline's end on the workers, once for all contracts of that term."""
        jobs = [DeflatorJob(world, timeline, paths) for paths in path_blocks(world.simulation.paths, timeline.steps)]
        return np.concatenate(list(session.results("Pricing", jobs)))

    solutions = {}
    for name, contract in design.settings.contracts.items():
        session.watcher.begin("Solving")
        solutions[name] = contract.solve(world, deflators)
    return solutions


def _replicate(session: Session, design: Design, solutions: dict[str, Solution]) -> dict[str, Replication]:
    """Run each feasible contract's rule on real-world paths, on the workers, and return the summaries by name."""
    world = design.world
    jobs: dict[str, list[ReplicationJob]] = {}
    for name, contract in design.settings.contracts.items():
        if rule := solutions[name].rule:
            timeline = world.timeline(contract.term)
            blocks = path_blocks(world.simulation.paths, timeline.steps)
            jobs[name] = [ReplicationJob(world, timeline, paths, rule) for paths in blocks]
    replications = session.results("Replicating", list(itertools.chain.from_iterable(jobs.values())))
    return {name: Replication.of_paths([next(replications) for _ in own]) for name, own in jobs.items()}
