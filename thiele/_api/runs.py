"""The public functions that read, carry out, sweep and compare runs."""

import warnings
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from models.errors import InputError
from models.run import Run
from storage.output import folder, kept_inputs
from storage.readers.config.sweep_file import SweepFile, read_sweep, sweep_of
from storage.scratch import scratch_folder
from thiele._api import notebook
from thiele._api.arguments import Location, RunLike, TableLike, path_of, python_errors, run_of, source_of, table_of
from thiele._api.execution import options_of, results_of

if TYPE_CHECKING:
    from distributed import Client


@python_errors()
def read_run(path: RunLike, overrides: Mapping[str, Any] | None = None) -> Run:
    """Read and check a run file, or a mapping with the same keys, and raise `InputError` with every fault found.

    In a mapping, a DataFrame or a `Path` serves wherever a file is named, NumPy's numbers and arrays serve for numbers
    and lists, and a product's `kind` may be a class. `overrides` sets dotted keys first, as `Run.changed` does.
    The other functions' examples use these `settings`.

    >>> import datetime
    >>> import pandas as pd
    >>> import thiele
    >>> policies = pd.DataFrame({"policy_id": ["A17", "B4"], "product": "endowment", "age": [50, 60], "term": 10})
    >>> settings = {
    ...     "valuation_date": datetime.date(2026, 9, 30),
    ...     "policies": policies.assign(fund_value=100, guarantee=[80, 100], fee=0.01),
    ...     "simulation": {"paths": 2048, "steps_per_year": 4},
    ...     "mortality": {"makeham": {"a": 0.00022, "b": 2.7e-6, "c": 1.124}},
    ...     "rates": {"flat": 0.03},
    ...     "market": {"model": "stocks", "assets": [{"name": "equity", "excess_return": 0.04, "volatility": 0.2}]},
    ... }
    >>> thiele.read_run(settings)
    <Run 'run' at 2026-09-30: 2 rows>
    """
    return run_of(source_of(path, overrides))


@python_errors()
def run(
    path_or_run: RunLike,
    out: Location | None = None,
    *,
    workers: int | None = None,
    scheduler: "str | Client | None" = None,
    client: "Client | None" = None,
    track: bool = False,
    overwrite: bool = False,
) -> xr.Dataset:
    """Carry out a run and return its results. With `out`, also leave the store, summary and report in that folder.

    `workers` local processes do the work (by default one for each core, unless the job is small), or else the Dask
    cluster at the address `scheduler` or of your own `client`, which stays open. `track` records the run in Prefect.
    `overwrite` replaces a different run's results in `out`.

    >>> results = thiele.run(settings, out="base")
    >>> results["value"].round(2).to_series().to_dict()
    {'A17': 97.36, 'B4': 103.93}
    """
    checked = run_of(path_or_run)

    from flows.run import computation

    options = options_of(workers, scheduler, client, track=track, overwrite=overwrite)
    return results_of(computation(checked, keep_inputs=out is not None), out, options)


@python_errors()
def open_results(path: Location) -> xr.Dataset:
    """Load the results in an output folder, and raise `InputError` if they are unfinished or damaged.

    >>> thiele.open_results("base")["value"].equals(results["value"])
    True
    """
    from storage.reports.run import report

    results = kept_inputs.without(folder.open_results(path_of(path, "path")))
    is_one_run = "value" in results and results["value"].dims == ("policy",)
    return notebook.shown_with(report, results) if is_one_run else results


@python_errors()
def sweep(
    run: RunLike,
    grid: Mapping[str, Iterable[Any]] | None = None,
    out: Location | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    client: "Client | None" = None,
    track: bool = False,
    overwrite: bool = False,
) -> xr.Dataset:
    """Carry out a run at every combination of the values in `grid`, and return results with a dimension for each key.

    All points share their random numbers. Without a `grid`, `run` is the path of a sweep file. The other arguments are
    as for `run`, and a sweep that is too large for memory needs `out`.

    >>> swept = thiele.sweep(settings, {"lapse.rate": [0.02, 0.04]})
    >>> swept["total_guarantee_cost"].round(2).to_series().to_dict()
    {0.02: 16.57, 0.04: 13.6}
    """
    from flows.sweep import flow

    file = _sweep_file(run, grid)
    options = options_of(workers, scheduler, client, track=track, overwrite=overwrite)
    with ExitStack() as stack:
        with notebook.progress() as watcher:
            job = stack.enter_context(flow.sweep(file, watcher))
        if out is not None:
            return results_of(job, out, options)
        return results_of(job, stack.enter_context(scratch_folder()) / "sweep", options).load()


def _sweep_file(run: RunLike, grid: Mapping[str, Iterable[Any]] | None) -> SweepFile:
    """Return the sweep of a run over a grid, or the one in a sweep file."""
    if grid is None and not isinstance(run, Run | Mapping):
        return read_sweep(path_of(run, "run"), {})
    if not isinstance(grid, Mapping):
        raise InputError('grid: expected a mapping of keys to their values, such as {"rates.shift": [-0.01, 0, 0.01]}')
    source = source_of(run)
    listed = {key: values.tolist() if isinstance(values, pd.Series) else values for key, values in grid.items()}
    document = {
        "run": str(source.path if source.in_memory else source.inputs.folder / source.path.name),
        "grid": {key: source.plain(values, key) for key, values in listed.items()},
    }
    return replace(sweep_of(document, Path("sweep"), {}), source=source)


@python_errors()
def compare(
    old: Location,
    new: Location,
    out: Location | None = None,
    *,
    exits: "TableLike | None" = None,
    workers: int | None = None,
    scheduler: str | None = None,
    client: "Client | None" = None,
    track: bool = False,
    overwrite: bool = False,
) -> xr.Dataset:
    """Explain the change in value between the runs in two output folders, by revaluing step by step.

    `exits` is a table of `policy_id`, `cause` and optionally `count`, which divides the experience by cause. The other
    arguments are as for `run`.

    >>> _ = thiele.run(settings | {"rates": {"flat": 0.02}}, out="lower")
    >>> change = thiele.compare("base", "lower")
    >>> round(float(change["change"].sel(step="rates")), 2)
    6.38
    """
    from flows.studies.analysis_of_change import computation

    folder = None if out is None else path_of(out, "out")
    job = computation(
        path_of(old, "old"), path_of(new, "new"), folder, None if exits is None else table_of(exits, "exits")
    )
    return results_of(job, out, options_of(workers, scheduler, client, track=track, overwrite=overwrite))


@python_errors()
def scenarios(run: RunLike, *, real_world: bool = False) -> pd.DataFrame:
    """Return the paths that a run values on, or those that it hedges along, as the long table of a scenario file.

    >>> paths = thiele.scenarios(settings)
    >>> list(paths.columns), len(paths)
    (['scenario', 'time', 'deflator', 'equity'], 83968)
    """
    from flows.execution.plan import path_blocks
    from models.studies.scenario_export import Export

    checked = run_of(run)
    export = Export(checked, real_world=real_world)
    if any(fund.opening_price != 1 for fund in checked.assumptions.market.funds):
        warnings.warn("market.shock moves the accounts, not the paths, so the table does not hold it.", stacklevel=3)
    blocks = path_blocks(checked.assumptions.simulation.paths, export.timeline.steps * (len(export.indices) + 3))
    return pd.concat(map(pd.DataFrame, export.blocks(blocks)), ignore_index=True)
