"""From a computation to a finished folder."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from flows.session import Options, Session, Watcher, in_session
from storage.folder import Folder
from storage.reports.document import Document


@dataclass(frozen=True)
class Computation:
    names: tuple[str, str]  # of the Prefect flow, and of this run of it
    attributes: dict[str, Any]  # from `provenance`
    work: int  # row × path × steps, roughly
    compute: Callable[[Session], xr.Dataset]
    report: Callable[[xr.Dataset], Document]


def carry_out(computation: Computation, out: Path | None, options: Options, watcher: Watcher) -> xr.Dataset:
    """The results: from `out` if it holds this very computation's, and otherwise computed and left there."""
    with nullcontext() if out is None else Folder.claim(out) as folder:
        fingerprint = computation.attributes["fingerprint"]
        if folder and (earlier := folder.earlier(fingerprint, overwrite=options.overwrite)) is not None:
            watcher.tell(f"{out} already holds this run's results; --overwrite computes them again.")
            return earlier

        def body(session: Session) -> xr.Dataset:
            results = computation.compute(session)
            results.attrs = computation.attributes | results.attrs
            if folder:
                watcher.begin("Writing")
                session.stage("report", lambda: folder.publish(results, computation.report(results)))
            return results

        return in_session(body, computation.names, computation.work, options, watcher)
