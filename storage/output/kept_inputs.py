"""The files that a run read are kept with its results, so that its folder is enough to value the book again.

They are one ZIP archive, stored as an array of bytes. The store compresses it, so the archive does not.
"""

import io
import json
import zipfile
from collections.abc import Collection, Hashable
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any, Self

import numpy as np
import xarray as xr

from models.errors import InputError
from models.results.labels import Results
from models.run import Run
from models.settings import Settings
from models.studies.analysis_of_change import STEP_OF_KEY
from storage.readers.config.run_file import run_of
from storage.readers.files import File, Inputs

ARCHIVE = "input_archive"
_ORIGIN = "folder.json"  # where the run file was; present only if some file was too large to keep


def archived(run: Run) -> dict[Hashable, xr.Variable]:
    """Return the variable that holds the run's input files as a ZIP archive."""
    entries = {_entry(name, run.checksums[name]): content for name, content in run.files.items()}
    if run.checksums.keys() - run.files.keys():
        entries[_ORIGIN] = json.dumps(str(run.folder)).encode()
    packed, results = io.BytesIO(), Results()
    with zipfile.ZipFile(packed, "w") as archive:
        for entry, content in entries.items():
            archive.writestr(zipfile.ZipInfo(entry), content)  # undated, so that equal inputs give equal bytes
    meaning = "a ZIP archive of the files that the run read"
    results.add(ARCHIVE, "input_byte", np.frombuffer(packed.getbuffer(), np.uint8), meaning, "byte")
    return dict(results.dataset().variables)


def without(results: xr.Dataset) -> xr.Dataset:
    """Return the results without the archive of input files."""
    return results.drop_vars(ARCHIVE, errors="ignore")


def _entry(name: str, checksum: str) -> str:
    """Return a file's name in the archive. The user's own name may lead out of a folder, which this must not."""
    return f"{checksum[:12]}/{PureWindowsPath(name).name}"


@dataclass(frozen=True)
class KeptInputs:
    """These are all the inputs that a finished run was given. Its settings are those after any `--set`."""

    place: Path
    settings: Settings
    checksums: dict[str, str]
    files: dict[str, File]
    origin: Path

    @classmethod
    def of(cls, results: xr.Dataset, place: Path) -> Self:
        """Unpack the inputs of the run at `place`, and raise `InputError` if the results are not a single run's."""
        if ARCHIVE not in results or "total_value" not in results or results["total_value"].ndim:
            raise InputError(f"{place}: is not the folder of a single run; give one that `thiele run` has written")
        checksums = json.loads(results.attrs["inputs"])
        with zipfile.ZipFile(io.BytesIO(results[ARCHIVE].values.tobytes())) as archive:
            held = {entry: archive.read(entry) for entry in archive.namelist()}
        entries = {name: _entry(name, checksum) for name, checksum in checksums.items()}
        files = {name: File(name, held[entry]) for name, entry in entries.items() if entry in held}
        origin = Path(json.loads(held[_ORIGIN])) if _ORIGIN in held else place
        try:
            settings = Settings.model_validate(json.loads(results.attrs["run"]), strict=False)  # JSON has no dates
        except ValueError:
            raise InputError(f"{place}: this version of Thiele cannot read its settings; run it again") from None
        return cls(place, settings, checksums, files, origin)

    def inputs(self) -> Inputs:
        """Return a reader that takes each file from the archive, or from its old place if it was too large."""
        inputs = Inputs(self.origin, kept=True)
        inputs.files |= self.files
        return inputs

    def valuation(self, stages: Collection[str] = (), **changes: Any) -> Run:
        """Return the run again, with `changes`, less any later stage but `stages`, and files that only those need."""
        document = self.settings.changed(**changes).model_dump(by_alias=True, exclude_none=True)
        needed = {key: value for key, value in document.items() if key in STEP_OF_KEY or key in stages}
        needed["report"] = {"group_by": self.settings.group_by}  # or else those columns could be taken for faults
        try:
            run = run_of(needed, Path("its settings"), self.inputs())
        except InputError as error:
            raise InputError(*(f"{self.place}: {fault}" for fault in error.faults), count=error.count) from None
        for name, checksum in run.checksums.items():
            if checksum != self.checksums.get(name):
                where = name if name in self.files else self.origin / name
                raise InputError(f"{self.place}: {where} is not the file that the run read; restore that one")
        return run
