"""A sweep checks every point, computes those that are not kept already, and joins them into one store."""

import hashlib
import json
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from flows import run as one_run
from flows.execution.limits import check_limits
from flows.progress import Watcher
from flows.provenance import provenance
from flows.publishing import SweepJob
from flows.session import Session
from flows.sweep import merge, points
from flows.sweep.points import PendingPoint
from flows.sweep.spool import Spool
from models.errors import FAULTS_SHOWN
from storage.output.sweep_layout import Layout
from storage.output.sweep_store import SweepStore
from storage.readers.config.sweep_file import SweepFile
from storage.reports.sweep import report
from storage.scratch import temporary_folder_error


@contextmanager
def sweep(file: SweepFile, watcher: Watcher) -> Iterator[SweepJob]:
    """Read and check every point, and give the job that computes them, which is valid within the block."""
    with ExitStack() as stack:
        try:
            scratch = stack.enter_context(tempfile.TemporaryFile())
            pending, attributes = _read(file, Spool(scratch), watcher)
            scratch.flush()
        except OSError as error:
            raise temporary_folder_error(error) from None
        names = "thiele-sweep", f"{file.name}: {len(file):,} points"
        work = sum(point.work for point in pending)
        inputs = [file.run_path.parent / name for name in json.loads(attributes["inputs"])]
        yield SweepJob(names, attributes, work, lambda session: _compute(session, file, pending), report, inputs)


def _read(file: SweepFile, spool: Spool, watcher: Watcher) -> tuple[list[PendingPoint], dict[str, Any]]:
    """Check and spool every point's run, and return the points with the attributes of the sweep's store."""
    watcher.begin("Checking", len(file))
    pending, fingerprints = list[PendingPoint](), hashlib.sha256()
    checksums: dict[str, str] = {}
    distinct: dict[str, dict[str, None]] = {"warnings": {}, "notes": {}, "valuation_date": {}, "run": {}}
    for run in file.runs(check_limits):
        pending.append(PendingPoint.of(run, spool))
        checksums |= run.checksums
        alone = one_run.attributes(run)
        fingerprints.update(alone["fingerprint"].encode())
        for name, texts in distinct.items():
            if len(texts) < FAULTS_SHOWN:
                texts |= dict.fromkeys(alone[name] if isinstance(alone[name], list) else [alone[name]])
        watcher.advance(1)
    attributes = provenance(file.name, file.settings, checksums)
    fingerprints.update(json.dumps({key: labels.tolist() for key, labels in file.labels.items()}).encode())
    dates = list(distinct["valuation_date"])
    return pending, attributes | ({"valuation_date": dates[0]} if len(dates) == 1 else {}) | {
        "fingerprint": fingerprints.hexdigest(),
        "swept": list(file.labels),
        "first_point": next(iter(distinct["run"])),
        "warnings": list(distinct["warnings"]),
        "notes": list(distinct["notes"]),
    }


def _compute(session: Session, file: SweepFile, pending: Sequence[PendingPoint]) -> SweepStore:
    """Compute the points, and join them into one store."""
    assert session.checkpoints, "a sweep needs a folder"
    store = SweepStore(session.checkpoints, {key: len(labels) for key, labels in file.labels.items()})
    layout = session.stage("points", lambda: _complete(session, store, pending))
    session.stage("join", lambda: merge.join(session, store, file.labels, layout))
    return store


def _complete(session: Session, store: SweepStore, pending: Sequence[PendingPoint]) -> Layout:
    """Compute each point that is missing or damaged, and return the layout of all of them."""

    def surveyed_after(numbers: Iterable[int]) -> tuple[Layout, list[int]]:
        points.compute(session, store, {number: pending[number] for number in numbers})
        return merge.survey(session, store, len(pending))

    if kept := store.kept():
        session.watcher.tell(f"Resuming, with {len(kept):,} of {len(pending):,} points done.")
    layout, lost = surveyed_after(number for number in range(len(pending)) if str(number) not in kept)
    if lost:
        session.watcher.tell(f"Computing again {len(lost):,} of the points, whose files are damaged.")
        layout, lost = surveyed_after(lost)
    if lost:
        raise store.lost(f"point {lost[0] + 1:,}")
    return layout
