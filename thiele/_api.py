"""The Python interface."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from models.errors import InputError, RunError
from models.run import Run
from storage.output import folder, kept_inputs
from storage.readers.config import run_file

__all__ = ["InputError", "Run", "RunError", "open_results", "read_run", "run"]

Location = str | os.PathLike[str]


def read_run(path: Location, overrides: Mapping[str, Any] | None = None) -> Run:
    """Read and check a run file and all that it names. Raises `InputError` with every fault found.

    `overrides` sets dotted keys first, as `--set` does: `{"simulation.paths": 1000}`.
    """
    return run_file.read_run(Path(path), overrides)


def run(
    path_or_run: Location | Run,
    out: Location | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    track: bool = False,
    overwrite: bool = False,
) -> xr.Dataset:
    """Carry out a run and return its results. With `out`, also leave the store, summary and report in that folder.

    `workers` local processes do the work (by default one for each core, unless the job is small), or the Dask cluster
    at `scheduler`. `track` records the run in Prefect. `overwrite` replaces a different run's results in `out`.
    """
    from flows.progress import Watcher
    from flows.publishing import carry_out
    from flows.run import computation
    from flows.session import Options

    options = Options(workers, scheduler, track, overwrite)
    checked = path_or_run if isinstance(path_or_run, Run) else read_run(path_or_run)
    job = computation(checked, keep_inputs=out is not None)
    return kept_inputs.without(carry_out(job, None if out is None else Path(out), options, Watcher()))


def open_results(path: Location) -> xr.Dataset:
    """Load the results in an output folder. Raises `InputError` if they are unfinished or damaged."""
    return kept_inputs.without(folder.open_results(Path(path)))
