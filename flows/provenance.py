"""What made a result: the code, the libraries and the inputs."""

import hashlib
import json
import platform
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from typing import Any

from flows.execution.identity import NUMERICAL_LIBRARIES, code_identity
from models.schema import Section
from storage.output.store import FORMAT_VERSION

_OTHERS = ("xarray", "zarr", "distributed", "prefect")


def provenance(name: str, settings: Section, checksums: Mapping[str, str]) -> dict[str, Any]:
    """The attributes that every store carries. The fingerprint leaves out where, when and by how many workers."""
    run = settings.model_dump_json(by_alias=True, exclude_none=True)
    inputs = json.dumps(checksums, ensure_ascii=False)
    return {
        "format_version": FORMAT_VERSION,
        "name": name,
        "run": run,
        "inputs": inputs,
        "versions": _versions(),
        "code": code_identity(),
        "fingerprint": hashlib.sha256((run + inputs + code_identity()).encode()).hexdigest(),
    }


@cache
def _versions() -> str:
    versions = {library: version(library) for library in ("thiele", *NUMERICAL_LIBRARIES, *_OTHERS)}
    return json.dumps(versions | {"python": platform.python_version()})
