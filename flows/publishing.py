"""Carry out a command's computation, and publish its results in the output folder."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr
from threadpoolctl import threadpool_limits

from flows.progress import StageRunner, Watcher, unrecorded
from flows.provenance import as_unicode
from flows.session import Options, Session, in_session
from storage.output.folder import Folder
from storage.output.locations import Location
from storage.output.sweep_store import SweepStore
from storage.reports.document import Document


@dataclass(frozen=True)
class DistributedJob:
    """A computation that uses Dask workers, and can be recorded in Prefect."""

    names: tuple[str, str]  # of the Prefect flow, and of this run of it
    attributes: dict[str, Any]  # from `provenance`
    work: int  # row × path × steps, roughly
    compute: Callable[[Session], xr.Dataset]
    report: Callable[[xr.Dataset], Document]
    inputs: Sequence[Location] = ()  # the files and stores that it reads, which publishing never replaces


@dataclass(frozen=True)
class LocalJob:
    """A computation that this process does alone, with neither Dask nor Prefect."""

    attributes: dict[str, Any]  # from `provenance`
    compute: Callable[[], xr.Dataset]
    report: Callable[[xr.Dataset], Document]
    inputs: Sequence[Location] = ()  # the files and stores that it reads, which publishing never replaces


@dataclass(frozen=True)
class SweepJob:
    """A computation whose results go to the output folder a point at a time, since all may not fit in memory."""

    names: tuple[str, str]
    attributes: dict[str, Any]
    work: int
    compute: Callable[[Session], SweepStore]
    report: Callable[[xr.Dataset], Document]
    inputs: Sequence[Location] = ()  # the files and stores that it reads, which publishing never replaces


def carry_out(
    job: DistributedJob | LocalJob | SweepJob,
    out: Path | None,
    options: Options,
    watcher: Watcher,
    stage: StageRunner = unrecorded,
) -> xr.Dataset:
    """Return a job's results: from `out` if that holds them already, and otherwise computed and published there.

    Whatever would keep them from being published is raised before any work, as far as it can be known.
    """
    with nullcontext() if out is None else Folder.claim(out, job.attributes["fingerprint"], job.inputs) as folder:
        if folder:
            earlier = None if options.overwrite else folder.earlier_results(job.report, watcher.tell)
            if earlier is not None:
                watcher.tell(f"{folder} already holds this run's results; --overwrite computes them again.")
                return earlier
            folder.prepare(overwrite=options.overwrite, abandon=options.abandon)

        def finish(results: xr.Dataset | SweepStore, stage: StageRunner, watcher: Watcher) -> xr.Dataset:
            results.attrs = {name: as_unicode(value) for name, value in (job.attributes | results.attrs).items()}
            if not folder:
                assert isinstance(results, xr.Dataset), "a sweep needs a folder"
                return results
            watcher.begin("Writing")
            published, report = stage(
                "report", lambda: folder.publish(results, job.report, watcher.tell, watcher.confirm)
            )
            watcher.show(report)
            return published

        if isinstance(job, LocalJob):
            watcher.begin("Computing")
            with threadpool_limits(1):  # so that no figure depends on the number of cores
                return finish(job.compute(), stage, watcher)

        def body(session: Session) -> xr.Dataset:
            return finish(job.compute(session), session.stage, session.watcher)

        names = job.names[0], as_unicode(job.names[1])
        return in_session(body, names, job.work, options, watcher, folder.checkpoints() if folder else None, stage)
