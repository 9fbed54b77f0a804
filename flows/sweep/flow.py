"""The same run over a grid of assumptions: check every point, compute those that are not kept, and join them."""

import hashlib
import json
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from flows import run as one_run
from flows.execution.limits import check_limits
from flows.progress import Watcher
from flows.provenance import provenance
from flows.publishing import SweepJob
from flows.session import Session
from flows.sweep import merge, points
from flows.sweep.points import Waiting
from flows.sweep.spool import Shelf
from models.errors import FAULTS_SHOWN, RunError
from storage.output.sweep_layout import Layout
from storage.output.sweep_store import SweepStore
from storage.readers.config.sweep_file import SweepFile
from storage.reports.sweep import report


@contextmanager
def sweep(file: SweepFile, watcher: Watcher) -> Iterator[SweepJob]:
    """Reads and checks every point."""
    with tempfile.TemporaryFile() as scratch:
        try:
            waiting, attributes = _read(file, Shelf(scratch), watcher)
            scratch.flush()
        except OSError as error:
            raise RunError(
                f"{tempfile.gettempdir()}: cannot be written ({error.strerror}); mend that, or set TMPDIR"
            ) from None
        names = "thiele-sweep", f"{file.name}: {len(file):,} points"
        work = sum(point.work for point in waiting)
        inputs = [file.run_path.parent / name for name in json.loads(attributes["inputs"])]
        yield SweepJob(names, attributes, work, lambda session: _compute(session, file, waiting), report, inputs)


def _read(file: SweepFile, shelf: Shelf, watcher: Watcher) -> tuple[list[Waiting], dict[str, Any]]:
    watcher.begin("Checking", len(file))
    waiting, fingerprints = list[Waiting](), hashlib.sha256()
    checksums: dict[str, str] = {}
    said: dict[str, dict[str, None]] = {"warnings": {}, "notes": {}, "valuation_date": {}, "run": {}}
    for run in file.runs(check_limits):
        waiting.append(Waiting.of(run, shelf))
        checksums |= run.checksums
        alone = one_run.attributes(run)
        fingerprints.update(alone["fingerprint"].encode())
        for name, texts in said.items():
            if len(texts) < FAULTS_SHOWN:
                texts |= dict.fromkeys(alone[name] if isinstance(alone[name], list) else [alone[name]])
        watcher.advance(1)
    attributes = provenance(file.name, file.settings, checksums)
    fingerprints.update(json.dumps({key: labels.tolist() for key, labels in file.labels.items()}).encode())
    dates = list(said["valuation_date"])
    return waiting, attributes | ({"valuation_date": dates[0]} if len(dates) == 1 else {}) | {
        "fingerprint": fingerprints.hexdigest(),
        "swept": list(file.labels),
        "first_point": next(iter(said["run"])),
        "warnings": list(said["warnings"]),
        "notes": list(said["notes"]),
    }


def _compute(session: Session, file: SweepFile, waiting: Sequence[Waiting]) -> SweepStore:
    assert session.checkpoints, "a sweep needs a folder"
    grid = SweepStore(session.checkpoints, {key: len(labels) for key, labels in file.labels.items()})
    layout = session.stage("points", lambda: _complete(session, grid, waiting))
    session.stage("join", lambda: merge.join(session, grid, file.labels, layout))
    return grid


def _complete(session: Session, grid: SweepStore, waiting: Sequence[Waiting]) -> Layout:
    def surveyed_after(numbers: Iterable[int]) -> tuple[Layout, list[int]]:
        points.compute(session, grid, {number: waiting[number] for number in numbers})
        return merge.survey(session, grid, len(waiting))

    if kept := grid.kept():
        session.watcher.tell(f"Resuming, with {len(kept):,} of {len(waiting):,} points done.")
    layout, lost = surveyed_after(number for number in range(len(waiting)) if str(number) not in kept)
    if lost:
        session.watcher.tell(f"Computing again {len(lost):,} of the points, whose files are damaged.")
        layout, lost = surveyed_after(lost)
    if lost:
        raise grid.lost(f"point {lost[0] + 1:,}")
    return layout
