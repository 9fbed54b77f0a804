"""The manifest records what Thiele wrote in an output folder. Nothing else there is ever removed or replaced."""

import hashlib
import io
import json
import re
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

import xarray as xr
from pyarrow import parquet
from pydantic import BaseModel

from storage.output import store, summary
from storage.output.directory import Directory, file_checksum
from storage.output.published_files import REPORT, STORE, SUMMARY, published_names
from storage.reports import cash_flow_table
from storage.reports.document import Document
from storage.reports.qrt import files as templates
from storage.reports.workbook import POLICY_VALUES, WORKBOOK
from storage.scratch import scratch_folder

MANIFEST = ".manifest.json"
_EMPTY = hashlib.sha256().hexdigest()
_ARRAY_FILE = re.compile(r"(?P<variable>[^/]+)/(zarr\.json|c(/\d+)*)")
_FILE_BROWSERS_OWN = (".DS_Store", "Thumbs.db", "desktop.ini")


class Manifest(BaseModel):
    """A manifest lists the files of one run. Until it is `finished`, it also lists those that the run is replacing."""

    fingerprint: str = ""
    finished: bool = True
    variables: list[str] = []  # of the store, whose content has checksums of its own
    checksums: dict[str, list[str]] = {}  # each other file's possible SHA-256

    def replacing(self, old: "Manifest") -> "Manifest":
        """Return a manifest that is true at every moment while these files take the place of the `old`."""
        names = sorted(self.checksums | old.checksums)
        return Manifest(
            fingerprint=self.fingerprint,
            finished=False,
            variables=sorted({*self.variables, *old.variables}),
            checksums={name: self.checksums.get(name, []) + old.checksums.get(name, []) for name in names},
        )

    def encoded(self) -> bytes:
        """Return the content of the manifest's file."""
        return self.model_dump_json(indent=1).encode()


@dataclass(frozen=True)
class Inventory:
    """An inventory says what a folder holds under the names that Thiele publishes, and whose each file is."""

    manifest: Manifest
    attributes: dict[str, Any]  # of the store, if that is finished
    ours: list[str]  # in the order of publishing
    damaged: list[str]  # ours, but missing, empty or cut short
    foreign: list[str]

    @classmethod
    def of(cls, directory: Directory) -> Self:
        """Examine a folder, and change nothing in it."""
        there = {name.casefold(): name for name in directory.names("")}  # Windows and macOS ignore case
        attributes = store.attributes(directory.root / STORE) if STORE in there else {}
        manifest = _read_manifest(directory) if MANIFEST in there else Manifest()
        foreign = [MANIFEST] if manifest is None else []
        if manifest is None or (
            attributes and manifest.finished and manifest.fingerprint != attributes.get("fingerprint")
        ):
            manifest = _inferred_manifest(directory, attributes)
        ours, damaged = list[str](), list[str]()
        for name in dict.fromkeys([*published_names()[:-1], *manifest.checksums, SUMMARY]):
            if name.casefold() not in there or not (directory.is_link(name) or directory.exists(name)):
                damaged += [name] if name in manifest.checksums or (name == STORE and manifest.variables) else []
            elif name == STORE:
                strangers = _strangers_in_store(directory, manifest)
                foreign += strangers
                ours += [] if strangers else [STORE]
            elif name not in manifest.checksums or not directory.is_file(name):
                foreign.append(name)
            elif (checksum := directory.checksum(name)) in manifest.checksums[name]:
                ours.append(name)
            elif checksum == _EMPTY or (name == SUMMARY and _is_cut_short_summary(directory)):
                ours.append(name)
                damaged.append(name)
            else:
                foreign.append(name)
        ours.sort(key=lambda name: name == SUMMARY)
        return cls(manifest, attributes, ours, damaged, foreign)

    @property
    def complete(self) -> bool:
        """Return whether every file of a finished run is there. The store's chunks are checked when it is read."""
        return bool(self.attributes) and self.manifest.finished and SUMMARY in self.ours and not self.damaged


def _read_manifest(directory: Directory) -> Manifest | None:
    """Return the folder's manifest, or None if the file of that name is something else."""
    if directory.is_file(MANIFEST):
        if not (content := directory.read(MANIFEST)):
            return Manifest()
        with suppress(ValueError):
            manifest = Manifest.model_validate_json(content)
            plain_names = all(re.fullmatch(r"\w[\w.-]*", name) for name in manifest.checksums)
            if plain_names and manifest.model_fields_set == set(Manifest.model_fields):
                return manifest
    return None


def _strangers_in_store(directory: Directory, manifest: Manifest) -> list[str]:
    """Return the first file in the store that is no part of its variables, or the store itself if it is not ours."""
    if directory.is_link(STORE) or directory.is_file(STORE):
        return [STORE]
    for name in directory.files_under(STORE):
        if not manifest.variables:
            return [STORE]
        part = _ARRAY_FILE.fullmatch(name)
        is_array = part and part["variable"] in manifest.variables
        if not (is_array or name == "zarr.json" or name.rpartition("/")[2] in _FILE_BROWSERS_OWN):
            return [f"{STORE}/{name.removesuffix('@')}"]
    return []


def _is_cut_short_summary(directory: Directory) -> bool:
    """Return whether the summary is the beginning of the one that the store beside it gives."""
    with suppress(Exception):  # the store is damaged too, so nothing can be shown
        whole = summary.text(store.open_lazily(directory.root / STORE)).encode()
        return whole.startswith((directory.read(SUMMARY) or b"").replace(b"\r\n", b"\n"))
    return False


def _inferred_manifest(directory: Directory, attributes: dict[str, Any]) -> Manifest:
    """Return the manifest of a folder that has none, being a copy or Thiele 0.1's, by recognising each file."""
    if not {"fingerprint", "variables"} <= attributes.keys():
        return Manifest()
    checksums: dict[str, list[str]] = {REPORT: [], WORKBOOK: [], SUMMARY: []} | _table_checksums(directory)
    for name, is_ours in _SIGNATURES.items():
        content = directory.read(name) if directory.is_file(name) else None
        with suppress(Exception):  # whatever cannot be read as ours is not ours
            if content and is_ours(content, lambda: store.open_lazily(directory.root / STORE)):
                checksums[name] = [hashlib.sha256(content).hexdigest()]
    return Manifest(fingerprint=attributes["fingerprint"], variables=attributes["variables"], checksums=checksums)


def _table_checksums(directory: Directory) -> dict[str, list[str]]:
    """Return the checksums of the cash-flow tables and templates that the store calls for, by writing them aside."""
    with scratch_folder() as folder:
        with suppress(Exception):  # the store is damaged, or is older than these files
            results = store.open_lazily(directory.root / STORE)
            for write in (cash_flow_table.write, templates.write):
                write(Document("", "", [], []), results, folder)
        return {file.name: [file_checksum(file)] for file in folder.iterdir()}


_OpenStore = Callable[[], xr.Dataset]


def _is_our_workbook(content: bytes, _: _OpenStore) -> bool:
    """Return whether a workbook has the fixed date that Thiele gives it, which any program changes on saving."""
    with zipfile.ZipFile(io.BytesIO(content)) as parts:
        return b">2000-01-01T00:00:00Z</dcterms:modified>" in parts.read("docProps/core.xml")


def _is_our_policy_values(content: bytes, results: _OpenStore) -> bool:
    """Return whether a Parquet file has the store's policies and values."""
    table = parquet.read_table(io.BytesIO(content))
    stored = results()
    known = all(name in stored or f"policy_{name}" in stored for name in table.column_names[1:])
    return known and all(
        table[column].to_pylist() == stored[variable].values.tolist()
        for column, variable in (("policy_id", "policy"), ("value", "value"))
    )


def _is_our_summary(content: bytes, results: _OpenStore) -> bool:
    """Return whether a JSON file has just the store's figures."""
    return bool(json.loads(content) == summary.summarise(results()))


_SIGNATURES: dict[str, Callable[[bytes, _OpenStore], bool]] = {
    REPORT: lambda content, _: b'<p class="brand">Thiele</p>' in content,
    WORKBOOK: _is_our_workbook,
    templates.WORKBOOK: _is_our_workbook,
    POLICY_VALUES: _is_our_policy_values,
    SUMMARY: _is_our_summary,
}
