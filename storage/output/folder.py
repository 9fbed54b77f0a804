"""The output folder. It is finished when, and only when, it holds summary.json."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from models.errors import InputError
from storage.output import store, summary
from storage.output.checkpoints import Checkpoints
from storage.output.filesystems import Place, place
from storage.output.sweep_store import Grid
from storage.reports import page, workbook
from storage.reports.document import Document

STORE, REPORT, SUMMARY = "results.zarr", "report.html", "summary.json"
_OURS = (STORE, REPORT, workbook.WORKBOOK, workbook.POLICY_VALUES, SUMMARY)  # in the order in which they appear
_UNFINISHED = ".unfinished"  # holds a folder named by the fingerprint of the run that has begun


def open_results(path: Path) -> xr.Dataset:
    folder = place(path)
    if path.name == STORE or folder.holds("zarr.json"):
        return store.read(path)
    if not folder.holds(SUMMARY):
        state = "holds no finished results" if folder.holds("") else "there is no such folder"
        raise InputError(f"{folder}: {state}; give the folder that was named after --out, once its run has ended")
    return store.read(path / STORE)


def finished(path: Path) -> dict[str, Any] | None:
    """What the results in a folder say of themselves, if it is finished."""
    return store.attributes(path / STORE) if place(path).holds(SUMMARY) else None


class Folder:
    """An output folder that one run has to itself. Files that are not ours are never touched."""

    def __init__(self, place: Place, fingerprint: str) -> None:
        self._place, self._fingerprint = place, fingerprint
        self._work, self._store = f"{_UNFINISHED}/{fingerprint}", place.path / STORE

    def __str__(self) -> str:
        return str(self._place)

    @classmethod
    @contextmanager
    def claim(cls, path: Path, fingerprint: str) -> Iterator["Folder"]:
        with (claimed := place(path)).locked():
            yield cls(claimed, fingerprint)

    def earlier(self, *, overwrite: bool, abandon: bool) -> xr.Dataset | None:
        """This very run's results, if they are here already.

        Any other's may be replaced only by `overwrite`, and its unfinished work also by `abandon`.
        """
        present, begun = self._place.names("") & set(_OURS), self._place.names(_UNFINISHED)
        others = begun - {self._fingerprint}
        if not (overwrite or (abandon and SUMMARY not in present and begun)):
            stored = store.attributes(self._store) if STORE in present else {}
            being_replaced = self._fingerprint in begun and SUMMARY not in present
            if present and not being_replaced and stored.get("fingerprint") != self._fingerprint:
                raise self._refusal("the results")
            if present >= {STORE, REPORT, SUMMARY}:
                results = store.read(self._store, load="swept" not in stored)
                if not others:  # it may have been stopped as it tidied up
                    self._place.remove(_UNFINISHED)
                return results
            if others:
                raise self._refusal("the unfinished work")
        for other in others:
            self._place.remove(f"{_UNFINISHED}/{other}")
        return None

    def _refusal(self, held: str) -> InputError:
        return InputError(
            f"{self}: holds {held} of a different run (other inputs, settings or code); "
            "choose another folder, or add --overwrite to replace what is there"
        )

    def checkpoints(self) -> Checkpoints:
        return Checkpoints(self._place, f"{self._work}/blocks")

    def publish(
        self, results: xr.Dataset | Grid, report: Callable[[xr.Dataset], Document]
    ) -> tuple[xr.Dataset, Document]:
        """Write everything aside first, so that a failure leaves any earlier result, and the checkpoints."""
        ready = {STORE: results.store} if isinstance(results, Grid) else {}
        with self._place.replacing(_OURS, self._work, ready) as aside:
            if isinstance(results, Grid):
                written = results.finish()
            else:
                store.write(written := results, aside / STORE)
            page.write(document := report(written), aside / REPORT)
            workbook.write(document, written, aside)
            summary.write(written, aside / SUMMARY)
        self._place.remove(_UNFINISHED)
        return store.unchecked(self._store) if isinstance(results, Grid) else results, document
