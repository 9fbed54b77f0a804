"""The design of contracts that hedge themselves: solve each, and then prove its rule."""

import itertools
from functools import cache

import numpy as np
import xarray as xr

from flows.execution.plan import path_blocks
from flows.provenance import provenance
from flows.publishing import DistributedJob
from flows.session import Session
from flows.studies.self_hedging_jobs import WORK_PER_STEP, DeflatorJob, ProofJob
from kernels.arrays import Floats
from models.results.design import design_results
from models.studies.self_hedging.contract import Solution
from models.studies.self_hedging.proof import Proof
from models.studies.self_hedging.study import Design
from models.time import Timeline
from storage.reports.design import report


def computation(design: Design) -> DistributedJob:
    simulation = design.settings.simulation
    steps = sum(design.world.timeline(contract.term).steps for contract in design.settings.contracts.values())
    attributes = provenance(design.name, design.settings, design.checksums)
    attributes |= {"seed": simulation.seed, "warnings": list(design.warnings)}

    def compute(session: Session) -> xr.Dataset:
        solutions = session.stage("solve", lambda: _solve(session, design))
        return design_results(design, solutions, session.stage("prove", lambda: _prove(session, design, solutions)))

    work = steps * simulation.paths * WORK_PER_STEP
    return DistributedJob(("thiele-design", design.name), attributes, work, compute, report)


def _solve(session: Session, design: Design) -> dict[str, Solution]:
    world = design.world

    @cache
    def deflators(timeline: Timeline) -> Floats:
        jobs = [DeflatorJob(world, timeline, paths) for paths in path_blocks(world.simulation.paths, timeline.steps)]
        return np.concatenate(list(session.results("Pricing", jobs)))

    solutions = {}
    for name, contract in design.settings.contracts.items():
        session.watcher.begin("Solving")
        solutions[name] = contract.solve(world, deflators)
    return solutions


def _prove(session: Session, design: Design, solutions: dict[str, Solution]) -> dict[str, Proof]:
    world, jobs = design.world, dict[str, list[ProofJob]]()
    for name, contract in design.settings.contracts.items():
        if rule := solutions[name].rule:
            timeline = world.timeline(contract.term)
            blocks = path_blocks(world.simulation.paths, timeline.steps)
            jobs[name] = [ProofJob(world, timeline, paths, rule) for paths in blocks]
    proofs = session.results("Proving", list(itertools.chain.from_iterable(jobs.values())))
    return {name: Proof.of_paths([next(proofs) for _ in own]) for name, own in jobs.items()}
