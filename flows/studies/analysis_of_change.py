"""`thiele compare`: why the value has changed from one run to another."""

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
from models.errors import Findings, InputError
from models.markets.scenario_set import ScenarioSet
from models.results.comparison import comparison_results
from models.schema import Section
from models.studies.analysis_of_change import COMPARED, NOTHING, Level, Part, Route, route
from models.valuation.totals import Valuation
from storage.output.folder import open_results, store_in
from storage.output.kept_inputs import KeptInputs
from storage.readers.bases.mortality import read_mortality
from storage.reports.comparison import report

_TOTALS = [f"total_{figure}{suffix}" for figure in COMPARED for suffix in ("", "_error")]
_SAID = ("name", "valuation_date", "run", "inputs", "code")


class Compared(Section):
    """The fingerprints of the two runs."""

    old: str
    new: str


class _Describer(pickle.Pickler):
    def persistent_id(self, obj: object) -> int | None:
        """Scenarios may not fit in memory."""
        return id(obj) if isinstance(obj, ScenarioSet) else None


def computation(old_folder: Path, new_folder: Path, out: Path) -> DistributedJob:
    if out.resolve() in (old_folder.resolve(), new_folder.resolve()):
        raise InputError(f"{out}: holds one of the runs to compare; choose another folder for --out")
    (old_totals, old_inputs), (new_totals, new_inputs) = _opened(old_folder), _opened(new_folder)
    way = _route(old_inputs, new_inputs)
    # Steps that change nothing are valued once.
    positions = [{_key(part): part for part in position} for position in way.positions.values()]
    parts = {key: part for position in positions for key, part in position.items()}
    jobs = {key: value_jobs(*part) for key, part in parts.items()}

    def compute(session: Session) -> xr.Dataset:
        valued = session.stage("revalue", lambda: _revalue(session, parts, jobs))
        levels = {f: [sum((valued[key][f] for key in some), NOTHING) for some in positions] for f in COMPARED}
        return comparison_results(old_totals, new_totals, way, levels)

    old, new = old_totals.attrs, new_totals.attrs
    attributes: dict[str, Any] = provenance(new["name"], Compared(old=old["fingerprint"], new=new["fingerprint"]), {})
    attributes["valuation_date"] = new["valuation_date"]
    attributes["compared"] = json.dumps([{key: run[key] for key in _SAID} for run in (old, new)], ensure_ascii=False)
    names = "thiele-compare", f"{new['name']} from {old['valuation_date']} to {new['valuation_date']}"
    work = sum(job.work for some in jobs.values() for job in some)
    stores = [store_in(old_folder), store_in(new_folder)]
    return DistributedJob(names, attributes, work, compute, report, stores)


def _opened(folder: Path) -> tuple[xr.Dataset, KeptInputs]:
    results = open_results(folder)
    kept = KeptInputs.of(results, folder)
    return results[_TOTALS], kept


def _route(old_inputs: KeptInputs, new_inputs: KeptInputs) -> Route:
    old, new = old_inputs.valuation(), new_inputs.valuation()
    simulation, today = new.settings.simulation, new.settings.valuation_date
    remodelled = old if simulation == old.settings.simulation else old_inputs.valuation(simulation=simulation)
    aged = read_mortality(old.settings.mortality, today, old_inputs.inputs(), Findings())
    return route(old, remodelled.assumptions, aged, new)


def _key(part: Part) -> bytes:
    pickled = io.BytesIO()
    _Describer(pickled).dump(part)
    return hashlib.sha256(pickled.getbuffer()).digest()


def _revalue(
    session: Session, parts: dict[bytes, Part], jobs: dict[bytes, list[ValueJob]]
) -> dict[bytes, dict[str, Level]]:
    """The blocks of all steps share the workers, and only one valuation is held at a time."""
    results, levels = session.results("Revaluing", [job for some in jobs.values() for job in some]), {}
    for key, part in parts.items():
        valuation = Valuation(*part)
        for block, result in whole_blocks(jobs[key], results):
            valuation.add(block.rows, result)
        levels[key] = {figure: Level.of(valuation, figure) for figure in COMPARED}
    return levels
