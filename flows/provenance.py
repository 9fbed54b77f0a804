"""A result's provenance is the code, the libraries and the inputs that made it."""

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
    """Return the attributes that every store carries. The fingerprint ignores where, when and how it was computed."""
    run = settings.model_dump_json(by_alias=True, exclude_none=True)
    inputs = as_unicode(json.dumps(checksums, ensure_ascii=False))
    return {
        "format_version": FORMAT_VERSION,
        "name": name,
        "run": run,
        "inputs": inputs,
        "versions": _versions(),
        "code": code_identity(),
        "fingerprint": hashlib.sha256((run + inputs + code_identity()).encode()).hexdigest(),
    }


def as_unicode(value: Any) -> Any:
    """Return text, or a list of texts, with ? for each byte of a file's name that is not UTF-8.

    Python holds such bytes as surrogates, which no store, page or server accepts. Any other value is returned as it is.
    """
    if isinstance(value, list):
        return list(map(as_unicode, value))
    return value.encode(errors="replace").decode() if isinstance(value, str) else value


@cache
def _versions() -> str:
    """Return the versions of Thiele, its main libraries and Python, as JSON."""
    versions = {library: version(library) for library in ("thiele", *NUMERICAL_LIBRARIES, *_OTHERS)}
    return json.dumps(versions | {"python": platform.python_version()})
