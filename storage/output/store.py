"""The Zarr store: marked as finished last, and refused if it is not whole."""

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

from models.errors import InputError
from storage.output.filesystems import address

FORMAT_VERSION = 1
CHUNK_CELLS = 1_000_000
COMPRESSORS = ZstdCodec(level=1), Crc32cCodec()


def write(results: xr.Dataset, path: Path) -> None:
    begin(results, path)
    finish(path, results.attrs, map(str, results.variables))


def begin(results: xr.Dataset, path: Path) -> None:
    """An unfinished store of these variables."""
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
        address(path), mode="w", consolidated=False, zarr_format=3, encoding=encoding, write_empty_chunks=True
    )


def finish(path: Path, said: Mapping[str, Any], variables: Iterable[str]) -> None:
    """Last of all, so that a store without these attributes is known to be unfinished."""
    finished: dict[str, Any] = {**said, "format_version": FORMAT_VERSION, "variables": sorted(variables)}
    zarr.open_group(address(path), mode="r+", use_consolidated=False).attrs.update(finished)


def attributes(path: Path) -> dict[str, Any]:
    """What a finished store says of itself; nothing, for anything else."""
    try:
        found = dict(zarr.open_group(address(path), mode="r", use_consolidated=False).attrs)
    except (OSError, ValueError, TypeError):
        return {}
    return found if "format_version" in found else {}


def read(path: Path, *, load: bool = True) -> xr.Dataset:
    """Zarr reads a missing chunk as zeros or NaN without complaint, so every variable is held to its checksum."""
    found, where = attributes(path), address(path)
    if not found:
        raise InputError(f"{where}: is not a finished Thiele store; run the command that makes it again")
    if found["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{where}: has format {found['format_version']}, which a later Thiele wrote; upgrade to read it"
        )
    try:
        results = unchecked(path).load() if load else unchecked(path)
        for name in found["variables"]:
            variable = results.variables.get(name)
            if variable is None or variable.attrs.pop("checksum", None) != checksum(variable):
                raise ValueError(f"{name} is missing or has changed")
    except MemoryError:
        raise
    except Exception as error:
        raise InputError(f"{where}: is damaged ({error}); restore it, or run again with --overwrite") from None
    return results.drop_encoding() if load else results


def unchecked(path: Path) -> xr.Dataset:
    """Each variable is read when it is used."""
    with warnings.catch_warnings(action="ignore"):
        results: xr.Dataset = xr.open_zarr(address(path), consolidated=False, chunks=None, decode_timedelta=False)
    del results.attrs["variables"]
    return results


def chunks(shape: Sequence[int], room: int = CHUNK_CELLS) -> tuple[int, ...]:
    """Whole along the last axes, so that each chunk is one stretch of the array."""
    sizes: list[int] = []
    for size in reversed(shape):
        sizes.insert(0, max(min(size, room), 1))
        room //= sizes[0]
    return tuple(sizes)


def stretches(shape: Sequence[int], chunk: Sequence[int]) -> Iterator[tuple[slice, ...]]:
    """The chunks of an array, in order."""
    along = (
        [slice(at, min(at + step, size)) for at in range(0, size, step)]
        for size, step in zip(shape, chunk, strict=True)
    )
    return itertools.product(*along)


def checksum(variable: "xr.Variable | zarr.Array[Any]") -> str:
    """It is read one stretch at a time."""
    digest, separator = hashlib.sha256(), b""
    for stretch in stretches(variable.shape, chunks(variable.shape, 8 * CHUNK_CELLS)):
        if _is_text(values := np.asarray(variable[stretch])):
            digest.update(separator + "\0".join(values.ravel().tolist()).encode())
            separator = b"\0"
        else:
            digest.update(values.tobytes())
    return digest.hexdigest()[:32]


def _is_text(values: xr.Variable | np.ndarray[Any, Any]) -> bool:
    return values.dtype.kind in "TOU"
