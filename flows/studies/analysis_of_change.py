"""This is the flow of `thiele compare`, which explains the change in value from one run to another."""

import hashlib
import io
import json
import pickle
from pathlib import Path
from typing import Any

import xarray as xr

from flows.execution.jobs import ValueJob
from flows.provenance import provenance
from flows.publishing import DistributedJob
from flows.session import Session
from flows.stages.valuation import value_jobs, whole_blocks
from models.errors import InputError
from models.markets.scenario_set import ScenarioSet
from models.results.comparison import comparison_results
from models.schema import Section
from models.studies.analysis_of_change import COMPARED, NOTHING, Level, Part, Route, route
from models.valuation.totals import Valuation
from storage.output.folder import open_results, store_in
from storage.output.kept_inputs import KeptInputs
from storage.readers.config.bases import aged_assumptions
from storage.reports.comparison import report

_TOTALS = [f"total_{figure}{suffix}" for figure in COMPARED for suffix in ("", "_error")]
_ATTRIBUTES_KEPT = ("name", "valuation_date", "run", "inputs", "code")


class Compared(Section):
    """These are the settings of a comparison: the fingerprints of the two runs."""

    old: str
    new: str


class _IdentityPickler(pickle.Pickler):
    """This pickler refers to a scenario set by its identity, since its contents may not fit in memory."""

    def persistent_id(self, obj: object) -> int | None:
        """Return a scenario set's identity, or None for anything that is to be pickled as usual."""
        return id(obj) if isinstance(obj, ScenarioSet) else None


def computation(old_folder: Path, new_folder: Path, out: Path | None) -> DistributedJob:
    """Return the job that revalues the book at each step from the old run to the new."""
    if out and out.resolve() in (old_folder.resolve(), new_folder.resolve()):
        raise InputError(f"{out}: holds one of the runs to compare; choose another folder for --out")
    old_totals, old_inputs = _open_run(old_folder)
    new_totals, new_inputs = _open_run(new_folder)
    way = _route(old_inputs, new_inputs)
    # Steps that change nothing are valued once.
    positions = [{_content_hash(part): part for part in position} for position in way.positions.values()]
    parts = {key: part for position in positions for key, part in position.items()}
    jobs = {key: value_jobs(*part) for key, part in parts.items()}

    def compute(session: Session) -> xr.Dataset:
        """Revalue every distinct part of the book in a session, and return the steps as results."""
        valued = session.stage("revalue", lambda: _revalue(session, parts, jobs))
        levels = {
            figure: [sum((valued[key][figure] for key in position), NOTHING) for position in positions]
            for figure in COMPARED
        }
        return comparison_results(old_totals, new_totals, way, levels)

    old = old_totals.attrs
    new = new_totals.attrs
    attributes: dict[str, Any] = provenance(new["name"], Compared(old=old["fingerprint"], new=new["fingerprint"]), {})
    attributes["valuation_date"] = new["valuation_date"]
    compared = [{key: run[key] for key in _ATTRIBUTES_KEPT} for run in (old, new)]
    attributes["compared"] = json.dumps(compared, ensure_ascii=False)
    names = "thiele-compare", f"{new['name']} from {old['valuation_date']} to {new['valuation_date']}"
    work = sum(job.work for some in jobs.values() for job in some)
    stores = [store_in(old_folder), store_in(new_folder)]
    return DistributedJob(names, attributes, work, compute, report, stores)


def _open_run(folder: Path) -> tuple[xr.Dataset, KeptInputs]:
    """Return the totals in a run's output folder, and the inputs that were kept with them."""
    results = open_results(folder)
    kept = KeptInputs.of(results, folder)
    return results[_TOTALS], kept


def _route(old_inputs: KeptInputs, new_inputs: KeptInputs) -> Route:
    """Return the books and assumptions to value at each step between the two runs."""
    old = old_inputs.valuation()
    new = new_inputs.valuation()
    simulation = new.settings.simulation
    today = new.settings.valuation_date
    remodelled = old if simulation == old.settings.simulation else old_inputs.valuation(simulation=simulation)
    aged = aged_assumptions(remodelled, today, old_inputs.inputs())
    return route(old, remodelled.assumptions, aged, new)


def _content_hash(part: Part) -> bytes:
    """Return a hash of a book and its assumptions, by which steps that change nothing are recognised."""
    pickled = io.BytesIO()
    _IdentityPickler(pickled).dump(part)
    return hashlib.sha256(pickled.getbuffer()).digest()


def _revalue(
    session: Session, parts: dict[bytes, Part], jobs: dict[bytes, list[ValueJob]]
) -> dict[bytes, dict[str, Level]]:
    """Value each part on the workers and return its totals, holding only one part's valuation at a time."""
    results = session.results("Revaluing", [job for some in jobs.values() for job in some])
    levels = {}
    for key, part in parts.items():
        valuation = Valuation(*part)
        for block, result in whole_blocks(jobs[key], results):
            valuation.add(block.rows, result)
        levels[key] = {figure: Level.of(valuation, figure) for figure in COMPARED}
    return levels
