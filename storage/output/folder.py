"""A run claims its output folder, looks for earlier results in it, and publishes new ones there."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import xarray as xr

from models.errors import InputError, RunError
from storage.output import published_files, store, summary
from storage.output.checkpoints import Checkpoints
from storage.output.directory import Directory, file_checksum
from storage.output.filesystems import directory_at
from storage.output.locations import Location, is_within, location
from storage.output.manifest import MANIFEST, Inventory, Manifest
from storage.output.published_files import STORE, SUMMARY, published_names
from storage.output.sweep_store import SweepStore
from storage.reports.document import Document

Reporter = Callable[[xr.Dataset], Document]
_UNFINISHED = ".unfinished"  # holds a work folder for the run that has begun
_WORK_NAME_LENGTH = 12  # of its fingerprint; Windows limits a whole path to 260 characters
_WORK_NAME = re.compile(r"[0-9a-f]{12}|[0-9a-f]{64}")  # Thiele 0.1 used the whole fingerprint
_WORK_CONTENT = {"blocks", "new", "old", "results", "uploading", ".DS_Store"}
_LONGEST_IN_STAGING = 90  # characters of a variable's name and of the temporary name that Zarr gives a chunk


def open_results(path: Location) -> xr.Dataset:
    """Load the results in an output folder or in its store, and raise `InputError` unless they are whole."""
    return store.read(store_in(path))


def store_in(path: Location) -> Location:
    """Return the store in a finished output folder, or `path` itself if that is a store."""
    folder = directory_at(path)
    if path.name == STORE or folder.exists("zarr.json"):
        return folder.root
    if not folder.read(SUMMARY):
        state = "holds no finished results" if folder.exists("") else "there is no such folder"
        raise InputError(f"{folder}: {state}; give the folder that was named after --out, once its run has ended")
    return folder.root / STORE


def finished(path: Location) -> dict[str, Any] | None:
    """Return the attributes of the results in a folder, or None if any file of theirs is missing or damaged."""
    inventory = Inventory.of(directory := directory_at(path))
    with suppress(InputError):
        if inventory.complete:
            store.read(directory.root / STORE, load=False)
            return inventory.attributes
    return None


class Folder:
    """One run has this output folder to itself, and replaces only files that Thiele can show to be its own."""

    def __init__(self, directory: Directory, fingerprint: str, inputs: Sequence[Location]) -> None:
        self._directory, self._fingerprint, self._inputs = directory, fingerprint, inputs
        self._work = f"{_UNFINISHED}/{fingerprint[:_WORK_NAME_LENGTH]}"
        self._store = directory.root / STORE

    def __str__(self) -> str:
        return str(self._directory)

    @classmethod
    @contextmanager
    def claim(cls, path: Location, fingerprint: str, inputs: Sequence[Location] = ()) -> Iterator["Folder"]:
        """Lock a folder for the run of this fingerprint. `inputs` are the files and stores that the run reads."""
        directory, inputs = directory_at(path), [location(source) for source in inputs]
        for source in inputs:
            if is_within(directory.root, source):
                raise InputError(f"{directory}: is an input of this command, or inside one; choose another folder")
        with directory.locked():
            yield cls(directory, fingerprint, inputs)

    def earlier_results(self, report: Reporter, tell: Callable[[str], None]) -> xr.Dataset | None:
        """Return this very run's results if the folder has them, after writing again any file that has been lost."""
        found = Inventory.of(self._directory)
        if found.attributes.get("fingerprint") != self._fingerprint or not found.manifest.finished:
            return None
        if changed := [name for name in found.foreign if name in found.manifest.checksums]:
            raise self._directory.not_ours(*changed)
        results = store.read(self._store, load="swept" not in found.attributes)
        if found.damaged:
            tell(f"{self}: {', '.join(found.damaged)} had been lost or cut short; restoring from {STORE}.")
            self._work_folders()
            self._publish(report, lambda _: (results, None))
        if self._work_folders() == [self._work]:  # it may have been stopped as it tidied up
            self._remove_work(tell)
        return results

    def prepare(self, *, overwrite: bool, abandon: bool) -> None:
        """Raise now if the run could not publish here, and discard any other run's unfinished work.

        Another run's results may be replaced only by `overwrite`, and its unfinished work also by `abandon`.
        """
        found, begun = self._replaceable(), self._work_folders()
        others = [work for work in begun if work != self._work]
        never_finished = SUMMARY not in found.ours and (begun or not found.manifest.finished)
        if not (overwrite or (abandon and never_finished)):
            if found.ours and found.manifest.fingerprint != self._fingerprint:
                raise self._different_run("the results")
            if others:
                raise self._different_run("the unfinished work")
        try:
            self._directory.check_writable(f"{self._work}/new/{STORE}/{'x' * _LONGEST_IN_STAGING}")
        finally:
            for folder in (f"{self._work}/new/{STORE}", f"{self._work}/new", self._work, _UNFINISHED):
                self._directory.remove_if_empty(folder)
        self._directory.check_removable(found.ours, self._work)
        for other in others:
            self._directory.remove(other)

    def checkpoints(self) -> Checkpoints:
        """Return the place where this run keeps its finished blocks."""
        return Checkpoints(self._directory, f"{self._work}/blocks")

    def publish(
        self,
        results: xr.Dataset | SweepStore,
        report: Reporter,
        tell: Callable[[str], None],
        confirm: Callable[[], None],
    ) -> tuple[xr.Dataset, Document]:
        """Write the store and every other file, put them in place, and return the results with their report.

        `confirm` is called once all is written aside, and may raise to leave the folder as it was.
        """

        def write_store(staging: Location) -> tuple[xr.Dataset, Location]:
            if isinstance(results, SweepStore):
                return results.finish(), self._directory.root / results.store
            store.write(results, staging / STORE)
            return results, staging / STORE

        document = self._publish(report, write_store, confirm)
        self._remove_work(tell)
        return store.open_lazily(self._store) if isinstance(results, SweepStore) else results, document

    def _publish(
        self,
        report: Reporter,
        write_store: Callable[[Location], tuple[xr.Dataset, Location | None]],
        confirm: Callable[[], None] = lambda: None,
    ) -> Document:
        """Write everything aside and then swap it in, so that a failure leaves earlier results and the checkpoints.

        `write_store` returns the results, and where their new store is, or None to keep the one that is in place.
        """
        with self._directory.staging(self._work) as staging:
            results, new_store = write_store(staging)
            document = report(results)
            for export in published_files.EXPORTS:
                export.write(document, results, staging)
            summary.write(results, staging / SUMMARY)
            files = {name: staging / name for name in published_names()[1:] if (staging / name).exists()}
            manifest = Manifest(
                fingerprint=self._fingerprint,
                variables=sorted(map(str, results.variables)),
                checksums={name: [file_checksum(path)] for name, path in files.items()},
            )
            confirm()
            self._swap(manifest, ({STORE: new_store} if new_store else {}) | files)
        return document

    def _swap(self, manifest: Manifest, new: dict[str, Location]) -> None:
        """Replace our earlier files by the `new`. The summary is the first to go and the last to come."""
        found = self._replaceable()  # a user may have saved a file here since the run began
        old = [name for name in reversed(found.ours) if name != STORE or STORE in new]
        self._record(manifest.replacing(found.manifest))
        try:
            self._directory.swap(old, new, self._work)
        except BaseException:
            with suppress(RunError):
                if SUMMARY in old and self._directory.exists(SUMMARY):  # the swap was undone, or never began
                    self._record(found.manifest)
            raise
        self._record(manifest)

    def _record(self, manifest: Manifest) -> None:
        """Replace the folder's manifest atomically."""
        self._directory.write_atomically(MANIFEST, manifest.encoded(), self._work)

    def _replaceable(self) -> Inventory:
        """Return what the folder holds, and raise if publishing would replace an input or a user's file."""
        found = Inventory.of(self._directory)
        for name in (*found.ours, *found.foreign):
            if any(is_within(source, self._directory.root / name) for source in self._inputs):
                raise InputError(
                    f"{self._directory.root / name}: is an input of this command, so it is never replaced;"
                    " choose another folder"
                )
        if found.foreign:
            raise self._directory.not_ours(*found.foreign)
        return found

    def _work_folders(self) -> list[str]:
        """Return the work folders of runs that have begun here, and raise if something else is where ours goes."""
        directory = self._directory
        if directory.is_link(_UNFINISHED) or directory.is_file(_UNFINISHED):
            raise directory.not_ours(_UNFINISHED)
        named = [f"{_UNFINISHED}/{name}" for name in directory.names(_UNFINISHED) if _WORK_NAME.fullmatch(name)]
        ours = list(filter(self._is_work_folder, named))
        if self._work in named and self._work not in ours:
            raise directory.not_ours(self._work)
        return ours

    def _is_work_folder(self, name: str) -> bool:
        """Return whether this is a real folder that holds nothing but what a run keeps while it works."""
        directory = self._directory
        if directory.is_link(name) or directory.is_file(name):
            return False
        return all(part in _WORK_CONTENT and not directory.is_link(f"{name}/{part}") for part in directory.names(name))

    def _remove_work(self, tell: Callable[[str], None]) -> None:
        """Remove this run's work folder. The results are whole by now, so a failure is only mentioned."""
        try:
            self._directory.remove(self._work)
        except RunError:
            tell(f"{self._directory.root / self._work} could not be removed, and is no longer needed.")
        self._directory.remove_if_empty(_UNFINISHED)

    def _different_run(self, held: str) -> InputError:
        """Return the error for a folder that holds another run's results or unfinished work."""
        return InputError(
            f"{self}: holds {held} of a different run (other inputs, settings or code); "
            "choose another folder, or add --overwrite to replace what is there"
        )
