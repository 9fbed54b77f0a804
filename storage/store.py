"""The Zarr store: written whole, and refused if it is not."""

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
from storage.places import address

FORMAT_VERSION = 1
CHUNK_CELLS = 1_000_000
COMPRESSORS = ZstdCodec(level=1), Crc32cCodec()


def write(results: xr.Dataset, path: Path) -> None:
    stored = results.copy()
    for variable in stored.variables.values():
        variable.attrs = variable.attrs | {"checksum": _checksum(variable)}
    stored.attrs = {}
    texts = {name: v.values.astype(np.dtypes.StringDType()) for name, v in stored.variables.items() if _is_text(v)}
    encoding = {name: {"chunks": chunks(v.shape), "compressors": COMPRESSORS} for name, v in stored.variables.items()}
    stored = stored.assign(
        {name: stored[name].variable.to_base_variable().copy(data=text) for name, text in texts.items()}
    )
    stored.to_zarr(path, mode="w", consolidated=False, zarr_format=3, encoding=encoding, write_empty_chunks=True)
    finish(path, results.attrs, map(str, stored.variables))


def finish(path: Path, said: Mapping[str, Any], variables: Iterable[str]) -> None:
    """Last of all, so that a store without these attributes is known to be unfinished."""
    finished: dict[str, Any] = {**said, "format_version": FORMAT_VERSION, "variables": sorted(variables)}
    zarr.open_group(path, mode="r+").attrs.update(finished)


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
            if variable is None or variable.attrs.pop("checksum", None) != _checksum(variable):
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


class Checksum:
    """Of an array that comes one stretch at a time."""

    def __init__(self) -> None:
        self._digest, self._separator = hashlib.sha256(), b""

    def add(self, values: np.ndarray[Any, Any]) -> None:
        if _is_text(values):
            self._digest.update(self._separator + "\0".join(values.ravel().tolist()).encode())
            self._separator = b"\0"
        else:
            self._digest.update(values.tobytes())

    def __str__(self) -> str:
        return self._digest.hexdigest()[:32]


def _is_text(values: xr.Variable | np.ndarray[Any, Any]) -> bool:
    return values.dtype.kind in "TOU"


def _checksum(variable: xr.Variable) -> str:
    checksum = Checksum()
    for stretch in stretches(variable.shape, chunks(variable.shape, 8 * CHUNK_CELLS)):
        checksum.add(variable[stretch].values)
    return str(checksum)
