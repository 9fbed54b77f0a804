"""What made a result: the code, the libraries and the inputs."""

import hashlib
import json
import platform
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from models.section import Section

_PACKAGES = ("thiele", "flows", "storage", "models", "kernels")
_NUMERICAL = ("numpy", "scipy", "numba")
_OTHERS = ("xarray", "zarr", "distributed", "prefect")


@cache
def code_identity() -> str:
    """A hash of our source and of the numerical libraries' versions. Equal identities give equal figures."""
    root, digest = Path(__file__).parent.parent, hashlib.sha256()
    for package in _PACKAGES:
        for file in sorted((root / package).rglob("*.py"), key=Path.as_posix):
            digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    digest.update(" ".join(map(version, _NUMERICAL)).encode())
    return digest.hexdigest()[:16]


def provenance(name: str, settings: Section, checksums: Mapping[str, str]) -> dict[str, Any]:
    """The attributes that every store carries. The fingerprint leaves out where, when and by how many workers."""
    run = settings.model_dump_json(by_alias=True, exclude_none=True)
    inputs = json.dumps(checksums, ensure_ascii=False)
    versions = {library: version(library) for library in ("thiele", *_NUMERICAL, *_OTHERS)}
    return {
        "name": name,
        "run": run,
        "inputs": inputs,
        "versions": json.dumps(versions | {"python": platform.python_version()}),
        "code": code_identity(),
        "fingerprint": hashlib.sha256((run + inputs + code_identity()).encode()).hexdigest(),
    }
