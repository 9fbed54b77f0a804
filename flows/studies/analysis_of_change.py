"""This is the flow of `thiele compare`, which explains the change in value from one run to another."""

import hashlib
import io
import json
import pickle
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from flows.execution.jobs import ValueJob
from flows.provenance import provenance
from flows.publishing import DistributedJob
from flows.session import Session
from flows.stages.solvency import position_of, undertaking_of
from flows.stages.valuation import jobs_with_cash_flows, whole_blocks
from kernels.arrays import Floats
from models.errors import InputError
from models.markets.scenario_set import ScenarioSet
from models.policies.book import UNGROUPED
from models.results.comparison import comparison_results
from models.results.movement import movement_results, solvency_movement_results
from models.run import Run
from models.schema import Section
from models.solvency.sources import COMPLETE, status
from models.solvency.undertaking import Undertaking
from models.studies.analysis_of_change import COMPARED, NOTHING, Level, Part, Route, route
from models.studies.movement import Exits, Movement
from models.studies.solvency_movement import WALKED, undertakings, walked_figures
from models.valuation.cash_flows import CashFlowTotals
from models.valuation.totals import Valuation
from storage.output.folder import open_results, store_in
from storage.output.kept_inputs import KeptInputs
from storage.readers.config.bases import aged_assumptions
from storage.readers.exits import read_exits
from storage.readers.files import File
from storage.reports.comparison import report

_STORED = [*(f"total_{figure}" for figure in COMPARED), *(name for _, name, _ in WALKED.values())]
_ATTRIBUTES_KEPT = ("name", "valuation_date", "inputs", "code")
_STRESSES = 10  # about as many valuations as a solvency position takes


class Compared(Section):
    """These are the settings of a comparison: the fingerprints of the two runs."""

    old: str
    new: str


class _IdentityPickler(pickle.Pickler):
    """This pickler refers to a scenario set by its identity, since its contents may not fit in memory."""

    def persistent_id(self, obj: object) -> int | None:
        """Return a scenario set's identity, or None for anything that is to be pickled as usual."""
        return id(obj) if isinstance(obj, ScenarioSet) else None


class _Plan(NamedTuple):
    """All that is to be valued between two runs. `companies` is empty unless both have a solvency position."""

    way: Route
    movement: Movement
    companies: dict[str, Undertaking]
    warnings: list[str]


def computation(
    old_folder: Path, new_folder: Path, out: Path | None, exits: Path | File | None = None
) -> DistributedJob:
    """Return the job that revalues the book at each step from the old run to the new. `exits` gives their causes."""
    if out and out.resolve() in (old_folder.resolve(), new_folder.resolve()):
        raise InputError(f"{out}: holds one of the runs to compare; choose another folder for --out")
    old_totals, old_inputs = _open_run(old_folder)
    new_totals, new_inputs = _open_run(new_folder)
    way, movement, companies, warnings = _plan(old_inputs, new_inputs)
    file = File.of(exits) if exits else None
    leavers = read_exits(file, movement.opening.book, movement.actual_lives) if file else None

    # Steps that change nothing are valued once.
    between = {name: getattr(movement, name) for name in ("expected", "with_actual_accounts", "overdue")}
    positions = {step: {_content_hash(part): part for part in some} for step, some in (way.positions | between).items()}
    parts = {key: part for position in positions.values() for key, part in position.items()}
    jobs = {key: jobs_with_cash_flows(*part) for key, part in parts.items()}  # as a run does, to the last bit

    def compute(session: Session) -> xr.Dataset:
        """Revalue every distinct part of the book in a session, and return the steps as results."""
        valued, levels = session.stage("revalue", lambda: _revalue(session, positions, jobs, movement, leavers))
        totals = {
            figure: {step: sum((valued[key][figure] for key in keys), NOTHING) for step, keys in positions.items()}
            for figure in COMPARED
        }
        on_the_way = {figure: [by_step[step] for step in way.positions] for figure, by_step in totals.items()}
        change = comparison_results(old_totals, new_totals, way, on_the_way)
        found = change.assign(movement_results(change, way, movement, totals["value"] | levels, leavers).variables)
        if companies:
            walked = session.stage("solvency", lambda: _solvency_positions(session, companies))
            found = found.assign(solvency_movement_results(old_totals, new_totals, walked).variables)
        return found.assign_attrs(
            warnings=[*change.attrs["warnings"], *warnings, *(leavers.warnings if leavers else ())]
        )

    old, new = old_totals.attrs, new_totals.attrs
    settings = Compared(old=old["fingerprint"], new=new["fingerprint"])
    attributes: dict[str, Any] = provenance(new["name"], settings, {file.name: file.checksum} if file else {})
    attributes["valuation_date"] = new["valuation_date"]
    attributes["compared"] = json.dumps([_described(old, old_inputs), _described(new, new_inputs)], ensure_ascii=False)
    names = "thiele-compare", f"{new['name']} from {old['valuation_date']} to {new['valuation_date']}"
    work = sum(job.work for some in jobs.values() for job in some) * (_STRESSES if companies else 1)
    inputs = [store_in(old_folder), store_in(new_folder), *([exits] if isinstance(exits, Path) else [])]
    return DistributedJob(names, attributes, work, compute, report, inputs)


def _open_run(folder: Path) -> tuple[xr.Dataset, KeptInputs]:
    """Return the totals in a run's output folder, and the inputs that were kept with them."""
    results = open_results(folder)
    kept = KeptInputs.of(results, folder)
    return results[[name + suffix for name in set(_STORED) if name in results for suffix in ("", "_error")]], kept


def _described(attributes: dict[Any, Any], kept: KeptInputs) -> dict[str, str]:
    """Return what made a run. Its settings have today's defaults, so that a key which is new is no difference."""
    run = kept.settings.model_dump_json(by_alias=True, exclude_none=True)
    return {key: attributes[key] for key in _ATTRIBUTES_KEPT} | {"run": run}


def _plan(old_inputs: KeptInputs, new_inputs: KeptInputs) -> _Plan:
    """Return the books, assumptions and undertakings at each step between the two runs."""
    solvency, warnings = bool(old_inputs.settings.solvency and new_inputs.settings.solvency), []
    try:
        old, new = (_read_again(inputs, solvency=solvency) for inputs in (old_inputs, new_inputs))
    except InputError as error:
        if not solvency:
            raise
        solvency, (old, new) = False, (_read_again(inputs, solvency=False) for inputs in (old_inputs, new_inputs))
        warnings.append(f"The solvency position is not walked, because it cannot be worked out again: {error}")
    simulation = new.settings.simulation
    same = simulation == old.settings.simulation
    remodelled = old if same else old_inputs.valuation(simulation=simulation)
    aged = aged_assumptions(remodelled, new.settings.valuation_date, old_inputs.inputs())
    way = route(old, remodelled.assumptions, aged, new)
    movement = Movement.of(old, aged, new, way)
    companies = undertakings(undertaking_of(old), undertaking_of(new), way, movement) if solvency else {}
    for which, step in (("old", "model"), ("new", "balance_sheet")) if solvency else ():
        if (found := status(companies[step])) != COMPLETE:
            warnings.append(f"The {which} run's solvency position is {found} only, and so is its movement.")
    if solvency and any(part.assumptions.market is new.assumptions.market for part in way.positions["rates"]):
        warnings.append("Rows that are valued on the new market from the start enter the solvency walk at that step.")
    return _Plan(way, movement, companies, warnings)


def _read_again(kept: KeptInputs, *, solvency: bool) -> Run:
    """Return a finished run, with its solvency position if that is wanted, and with none of its groups."""
    if solvency and kept.settings.solvency:
        totals_only = kept.settings.solvency.changed(sensitivities=False, by_policy=False)
        run = kept.valuation(("solvency", "management_costs"), solvency=totals_only)
    else:
        run = kept.valuation()
    return replace(run, book=replace(run.book, group=np.full(len(run.book), UNGROUPED)))


def _content_hash(inputs: Part | Undertaking) -> bytes:
    """Return a hash of a book and its assumptions, by which steps that change nothing are recognised."""
    pickled = io.BytesIO()
    _IdentityPickler(pickled).dump(inputs)
    return hashlib.sha256(pickled.getbuffer()).digest()


def _revalue(
    session: Session,
    positions: dict[str, dict[bytes, Part]],
    jobs: dict[bytes, list[ValueJob]],
    movement: Movement,
    exits: Exits | None,
) -> tuple[dict[bytes, dict[str, Level]], dict[str, Level]]:
    """Return each part's totals, and the further levels of the movement. Only one valuation is held at a time."""
    results = session.results("Revaluing", [job for some in jobs.values() for job in some])
    parts = {key: part for position in positions.values() for key, part in position.items()}
    weights = movement.experience_weights(exits)
    totals, levels = {}, dict.fromkeys(weights, NOTHING)
    for key, part in parts.items():
        valuation = Valuation(*part)
        cash_flows = CashFlowTotals(*part, by_date=False) if key in positions["model"] else None
        for block, result in whole_blocks(jobs[key], results):
            valuation.add(block.rows, result)
            if cash_flows and result.step_sums:
                cash_flows.add(0, result.step_sums)
        totals[key] = {figure: Level.of(valuation, figure) for figure in COMPARED}
        if cash_flows:
            cash_flows.finish()
            levels["outgo"], levels["outgo_value"] = movement.expected_outgo(cash_flows)
        if key in positions["expected"]:
            levels |= {name: Level.weighted(valuation, factors) for name, factors in weights.items()}
    return totals, levels


def _solvency_positions(session: Session, companies: dict[str, Undertaking]) -> dict[str, dict[str, Floats]]:
    """Return the figures of the position after each step, stressing each distinct undertaking once."""
    keys, found = {step: _content_hash(company) for step, company in companies.items()}, {}
    for step, company in companies.items():
        if keys[step] not in found:
            activity = f"Stressing after {step.replace('_', ' ')}"
            found[keys[step]] = walked_figures(position_of(session, activity, company.market_consistent() or company))
    return {step: found[key] for step, key in keys.items()}
