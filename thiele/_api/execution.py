"""Carry out a computation for a caller in Python."""

from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from models.errors import InputError
from storage.output import kept_inputs
from thiele._api import notebook
from thiele._api.arguments import Location, path_of

if TYPE_CHECKING:
    from distributed import Client

    from flows.publishing import DistributedJob, LocalJob, SweepJob
    from flows.session import Options


def options_of(
    workers: int | None = None,
    scheduler: "str | Client | None" = None,
    client: "Client | None" = None,
    *,
    track: bool = False,
    overwrite: bool = False,
) -> "Options":
    """Return the choices of how to compute. A client is also accepted in place of a scheduler's address."""
    from distributed import Client

    from flows.session import Options

    if workers is not None and not pd.api.types.is_integer(workers):
        raise InputError(f"workers: expected a whole number from 1; found {workers!r}")
    workers = None if workers is None else int(workers)
    if client is not None and scheduler is not None:
        raise InputError("client and scheduler both name a cluster; give one of them")
    if client is None and (scheduler is None or isinstance(scheduler, str)):
        return Options(workers, scheduler, track, overwrite)
    given = client or scheduler
    if not isinstance(given, Client):
        raise InputError(f"client: expected a distributed.Client; found {type(given).__name__}")
    if given.status != "running" or given.scheduler is None:
        raise InputError("client: is closed; give one that is connected, or leave it out")
    return Options(workers, given.scheduler.address, track, overwrite)


def results_of(job: "DistributedJob | LocalJob | SweepJob", out: Location | None, options: "Options") -> xr.Dataset:
    """Return a job's results, and publish them if `out` is given. A notebook shows their progress and their report."""
    from flows.publishing import carry_out

    with notebook.progress() as watcher:
        results = carry_out(job, None if out is None else path_of(out, "out"), options, watcher)
    return notebook.shown_with(job.report, kept_inputs.without(results))
