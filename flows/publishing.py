"""From a computation to a finished folder."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr
from threadpoolctl import threadpool_limits

from flows.progress import StageRunner, Watcher, unrecorded
from flows.session import Options, Session, in_session
from storage.output.folder import Folder
from storage.output.locations import Location
from storage.output.sweep_store import SweepStore
from storage.reports.document import Document


@dataclass(frozen=True)
class DistributedJob:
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
    computation: DistributedJob | LocalJob | SweepJob, out: Path | None, options: Options, watcher: Watcher
) -> xr.Dataset:
    """The results: from `out` if it holds this very computation's, and otherwise computed and left there."""
    fingerprint = computation.attributes["fingerprint"]
    with nullcontext() if out is None else Folder.claim(out, fingerprint, computation.inputs) as folder:
        if folder:
            earlier = None if options.overwrite else folder.earlier_results(computation.report, watcher.tell)
            if earlier is not None:
                watcher.tell(f"{folder} already holds this run's results; --overwrite computes them again.")
                return earlier
            folder.prepare(overwrite=options.overwrite, abandon=options.abandon)

        def finish(results: xr.Dataset | SweepStore, stage: StageRunner, watcher: Watcher) -> xr.Dataset:
            results.attrs = computation.attributes | results.attrs
            if not folder:
                assert isinstance(results, xr.Dataset), "a sweep needs a folder"
                return results
            watcher.begin("Writing")
            published, report = stage("report", lambda: folder.publish(results, computation.report, watcher.tell))
            watcher.show(report)
            return published

        if isinstance(computation, LocalJob):
            watcher.begin("Computing")
            with threadpool_limits(1):  # so that no figure depends on the number of cores
                return finish(computation.compute(), unrecorded, watcher)

        def body(session: Session) -> xr.Dataset:
            return finish(computation.compute(session), session.stage, session.watcher)

        checkpoints = folder.checkpoints() if folder else None
        return in_session(body, computation.names, computation.work, options, watcher, checkpoints)
