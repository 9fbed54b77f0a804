"""Results are kept in a Zarr store, which is marked as finished last and refused if it is not whole."""

import hashlib
import itertools
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec
from zarr.storage import LocalStore

from models.errors import InputError
from storage.output.locations import Location

FORMAT_VERSION = 1
CHUNK_CELLS = 1_000_000
COMPRESSORS = ZstdCodec(level=1), Crc32cCodec()


def write(results: xr.Dataset, path: Location) -> None:
    """Write a whole store, and mark it as finished."""
    begin(results, path)
    finish(path, results.attrs, map(str, results.variables))


def begin(results: xr.Dataset, path: Location) -> None:
    """Write an unfinished store of these variables, each with its checksum."""
    stored = results.copy()
    for variable in stored.variables.values():
        variable.attrs = variable.attrs | {"checksum": checksum(variable)}
    stored.attrs = {}
    texts = {name: v.values.astype(np.dtypes.StringDType()) for name, v in stored.variables.items() if _is_text(v)}
    encoding = {name: {"chunks": chunks(v.shape), "compressors": COMPRESSORS} for name, v in stored.variables.items()}
    stored = stored.assign(
        {name: stored[name].variable.to_base_variable().copy(data=text) for name, text in texts.items()}
    )
    stored.to_zarr(
        _zarr_store(path), mode="w", consolidated=False, zarr_format=3, encoding=encoding, write_empty_chunks=True
    )


def finish(path: Location, attributes: Mapping[str, Any], variables: Iterable[str]) -> None:
    """Mark a store as finished by giving it its attributes, which an unfinished one lacks."""
    finished: dict[str, Any] = {**attributes, "format_version": FORMAT_VERSION, "variables": list(variables)}
    open_for_writing(path).attrs.update(finished)


def open_for_writing(path: Location) -> zarr.Group:
    """Return an existing store as a Zarr group that can be changed."""
    return zarr.open_group(_zarr_store(path), mode="r+", use_consolidated=False)


def _zarr_store(path: Location, *, read_only: bool = False) -> LocalStore | str:
    """Return a store as Zarr should be given it. Zarr would take a local path that holds :: for a URL."""
    return LocalStore(path, read_only=read_only) if isinstance(path, Path) else str(path)


def attributes(path: Location) -> dict[str, Any]:
    """Return the attributes of a finished store, or none if the path holds anything else."""
    try:
        found = dict(zarr.open_group(_zarr_store(path, read_only=True), mode="r", use_consolidated=False).attrs)
    except (OSError, ValueError, TypeError):
        return {}
    return found if "format_version" in found else {}


def read(path: Location, *, load: bool = True) -> xr.Dataset:
    """Return a store's results, and raise `InputError` unless every variable matches its checksum.

    Zarr itself reads a missing chunk as zeros or NaN. Without `load`, the values stay on disk until they are used.
    """
    found = attributes(path)
    if not found:
        raise InputError(f"{path}: is not a finished Thiele store; run the command that makes it again")
    if found["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path}: has format {found['format_version']}, which a later Thiele wrote; upgrade to read it"
        )
    try:
        results = open_lazily(path).load() if load else open_lazily(path)
        for name in found["variables"]:
            variable = results.variables.get(name)
            if variable is None or variable.attrs.pop("checksum", None) != checksum(variable):
                raise ValueError(f"{name} is missing or has changed")
    except MemoryError:
        raise
    except Exception as error:
        raise InputError(f"{path}: is damaged ({error}); restore it, or run again with --overwrite") from None
    return results.drop_encoding() if load else results


def open_lazily(path: Location) -> xr.Dataset:
    """Return a finished store without checking it. Its variables are in their first order, and are read when used."""
    with warnings.catch_warnings(action="ignore"):
        results: xr.Dataset = xr.open_zarr(
            _zarr_store(path, read_only=True), consolidated=False, chunks=None, decode_timedelta=False
        )
    written = [name for name in results.attrs.pop("variables") if name in results.variables]
    return results[list(dict.fromkeys([*written, *results.variables]))]


def chunks(shape: Sequence[int], room: int = CHUNK_CELLS) -> tuple[int, ...]:
    """Return a chunk shape of at most `room` cells, whole along the last axes so that each chunk is contiguous."""
    sizes: list[int] = []
    for size in reversed(shape):
        sizes.insert(0, max(min(size, room), 1))
        room //= sizes[0]
    return tuple(sizes)


def chunk_slices(shape: Sequence[int], chunk: Sequence[int]) -> Iterator[tuple[slice, ...]]:
    """Yield the slices that select each chunk of an array, in order."""
    along = (
        [slice(at, min(at + step, size)) for at in range(0, size, step)]
        for size, step in zip(shape, chunk, strict=True)
    )
    return itertools.product(*along)


def checksum(variable: "xr.Variable | zarr.Array[Any]") -> str:
    """Return a hash of a variable's values, which are read a few chunks at a time."""
    digest, separator = hashlib.sha256(), b""
    for region in chunk_slices(variable.shape, chunks(variable.shape, 8 * CHUNK_CELLS)):
        if _is_text(values := np.asarray(variable[region])):
            digest.update(separator + "\0".join(values.ravel().tolist()).encode())
            separator = b"\0"
        else:
            digest.update(values.tobytes())
    return digest.hexdigest()[:32]


def _is_text(values: xr.Variable | np.ndarray[Any, Any]) -> bool:
    return values.dtype.kind in "TOU"
