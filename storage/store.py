"""The Zarr store: written whole, and refused if it is not."""

import hashlib
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec

from models.errors import InputError

FORMAT_VERSION = 1
_CHUNK_CELLS = 1_000_000


def write(results: xr.Dataset, path: Path) -> None:
    stored = results.copy()
    for variable in stored.variables.values():
        variable.attrs = variable.attrs | {"checksum": _checksum(variable)}
    stored.attrs = {}
    texts = {name: v.values.astype(np.dtypes.StringDType()) for name, v in stored.variables.items() if _is_text(v)}
    encoding = {name: _encoding(variable) for name, variable in stored.variables.items()}
    stored = stored.assign(
        {name: stored[name].variable.to_base_variable().copy(data=text) for name, text in texts.items()}
    )
    stored.to_zarr(path, mode="w", consolidated=False, zarr_format=3, encoding=encoding, write_empty_chunks=True)
    # Last, so that a store without them is known to be unfinished.
    finished: dict[str, Any] = {"format_version": FORMAT_VERSION, "variables": sorted(map(str, stored.variables))}
    zarr.open_group(path, mode="r+").attrs.update(results.attrs | finished)


def attributes(path: Path) -> dict[str, Any]:
    """What a finished store says of itself; nothing, for anything else."""
    try:
        found = dict(zarr.open_group(path, mode="r", use_consolidated=False).attrs)
    except (OSError, ValueError, TypeError):
        return {}
    return found if "format_version" in found else {}


def read(path: Path) -> xr.Dataset:
    """Zarr reads a missing chunk as zeros or NaN without complaint, so every variable is held to its checksum."""
    found = attributes(path)
    if not found:
        raise InputError(f"{path}: is not a finished Thiele store; run the command that makes it again")
    if found["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path}: has format {found['format_version']}, which a later Thiele wrote; upgrade to read it"
        )
    try:
        with warnings.catch_warnings(action="ignore"):
            results: xr.Dataset = xr.open_zarr(path, consolidated=False, chunks=None, decode_timedelta=False).load()
    except Exception as error:
        raise InputError(f"{path}: is damaged ({error}); restore it, or run again with --overwrite") from None
    for name in results.attrs.pop("variables"):
        variable = results.variables.get(name)
        if variable is None or variable.attrs.pop("checksum", None) != _checksum(variable):
            raise InputError(f"{path}: {name} is missing or damaged; restore the store, or run again with --overwrite")
    return results.drop_encoding()


def _is_text(variable: xr.Variable) -> bool:
    return variable.dtype.kind in "TOU"


def _encoding(variable: xr.Variable) -> dict[str, Any]:
    chunks: list[int] = []
    room = _CHUNK_CELLS
    for size in reversed(variable.shape):
        chunks.insert(0, max(min(size, room), 1))
        room //= chunks[0]
    return {"chunks": tuple(chunks), "compressors": (ZstdCodec(level=1), Crc32cCodec())}


def _checksum(variable: xr.Variable) -> str:
    values = variable.values
    content = "\0".join(values.ravel().tolist()).encode() if _is_text(variable) else values.tobytes()
    return hashlib.sha256(content).hexdigest()[:32]
