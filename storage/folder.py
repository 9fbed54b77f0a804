"""The output folder. It is finished when, and only when, it holds summary.json."""

import errno
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr
from filelock import FileLock, Timeout

from models.errors import InputError, RunError
from storage import store, summary
from storage.reports import page, workbook
from storage.reports.document import Document

STORE, REPORT, SUMMARY = "results.zarr", "report.html", "summary.json"
_OURS = (STORE, REPORT, workbook.WORKBOOK, workbook.POLICY_VALUES, SUMMARY)  # in the order in which they appear
_WORK = ".unfinished"


def open_results(path: Path) -> xr.Dataset:
    if path.name == STORE or (path / "zarr.json").exists():
        return store.read(path)
    if not (path / SUMMARY).exists():
        state = "holds no finished results" if path.is_dir() else "there is no such folder"
        raise InputError(f"{path}: {state}; give the folder that was named after --out, once its run has ended")
    return store.read(path / STORE)


class Folder:
    """An output folder that this process has to itself. Files that are not ours are never touched."""

    def __init__(self, path: Path) -> None:
        self.path, self._work = path, path / _WORK

    @classmethod
    @contextmanager
    def claim(cls, path: Path) -> Iterator["Folder"]:
        lock = FileLock(path / ".lock", blocking=False)
        try:
            path.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except Timeout:
            raise InputError(f"{path}: another run is writing to this folder; wait for it, or choose another") from None
        except OSError as error:
            raise InputError(f"{path}: cannot be the output folder ({error.strerror}); choose another") from None
        try:
            yield cls(path)
        finally:
            lock.release()

    def earlier(self, fingerprint: str, *, overwrite: bool) -> xr.Dataset | None:
        """This very run's results, if they are here already. Any other's may be replaced only by `overwrite`."""
        if overwrite or not any((self.path / name).exists() for name in _OURS):
            return None
        finished = (self.path / SUMMARY).exists()
        stores = [self.path / STORE] if finished else [self.path / STORE, self._work / STORE]
        if fingerprint not in (store.attributes(path).get("fingerprint") for path in stores):
            raise InputError(
                f"{self.path}: holds the results of a different run (other inputs, settings or code); "
                "choose another folder, or add --overwrite to replace them"
            )
        return open_results(self.path) if finished and (self.path / REPORT).exists() else None

    def publish(self, results: xr.Dataset, report: Document) -> None:
        """Write everything aside first, so that a failure leaves any earlier result as it was."""
        try:
            shutil.rmtree(self._work, ignore_errors=True)
            self._work.mkdir()
            store.write(results, self._work / STORE)
            page.write(report, self._work / REPORT)
            workbook.write(report, results, self._work)
            summary.write(results, self._work / SUMMARY)
        except OSError as error:
            shutil.rmtree(self._work, ignore_errors=True)
            cure = "free some space" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "mend that"
            raise RunError(
                f"{self.path}: cannot be written ({error.strerror}); {cure} and run the same command"
            ) from None
        for name in reversed(_OURS):
            if (self.path / name).exists():
                (self.path / name).rename(self._work / f"earlier-{name}")
        for name in _OURS:
            if (self._work / name).exists():
                (self._work / name).rename(self.path / name)
        shutil.rmtree(self._work)
