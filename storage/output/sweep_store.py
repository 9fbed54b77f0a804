"""A sweep's unfinished results lie in its output folder: first as a file for each point, and then as one store.

The store cannot be laid out until every point's labels are known. Any process that reaches the folder can do a piece
of the work, and doing a piece twice changes nothing.
"""

import uuid
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
import xarray as xr
import zarr

from models.errors import InputError, RunError
from storage.output import store
from storage.output.checkpoints import Checkpoints
from storage.output.directory import Directory
from storage.output.filesystems import directory_at
from storage.output.locations import Location
from storage.output.sweep_layout import Array, Layout, Point

Result = TypeVar("Result")
Region = tuple[slice, ...]  # of the swept dimensions
_CELLS_IN_MEMORY = 4_000_000
_MOST_TOGETHER = 2_000  # points, each of which is a file to fetch
_TOKEN = "attempt"  # a file by which a worker knows that it sees the client's folder
_unreachable: set[bytes] = set()  # the attempts whose folders this process has failed to use


class SweepStore:
    """This is a handle on a sweep's unfinished results, small enough to go with every job.

    Points are numbered with the last key changing fastest.
    """

    def __init__(self, checkpoints: Checkpoints, sizes: Mapping[str, int]) -> None:
        """Begin a new attempt at the sweep. `sizes` has the number of values of each swept key."""
        self.attrs: dict[Any, Any] = {}
        self.store = f"{checkpoints.folder}/store"
        self._path, self._folder = checkpoints.directory.root.absolute(), checkpoints.folder
        self._keys, self._shape, self._attempt = tuple(sizes), tuple(sizes.values()), uuid.uuid4().hex.encode()
        checkpoints.directory.write(f"{self._folder}/{_TOKEN}", self._attempt)

    def if_reachable(self, act: Callable[["SweepStore"], Result]) -> tuple[Result] | None:
        """Return `(act(self),)` if this process can write to the folder, and otherwise None.

        A worker's disk or keys may not be the client's, and another client may have taken the folder over.
        """
        if self._attempt not in _unreachable:
            with suppress(RunError):  # the client will try, and say what is wrong
                if self._directory.read(f"{self._folder}/{_TOKEN}") == self._attempt:
                    return (act(self),)
            _unreachable.add(self._attempt)
        return None

    def kept(self) -> set[str]:
        """Return the numbers, as text, of the points that have a file, whole or not."""
        return self._points.keys()

    def keep(self, number: int, point: Point) -> None:
        """Write one point's results to a file of its own."""
        self._points.put(str(number), point)

    def survey(self, numbers: range) -> tuple[Layout, list[int]]:
        """Return the layout of these points, and the numbers of those that are missing or damaged."""
        layout, lost, points = Layout(), [], self._points
        for number in numbers:
            if (point := points.get(str(number))) is None:
                lost.append(number)
            else:
                layout.extend(Layout.of(point))
        return layout, lost

    def lay_out(self, swept: Mapping[str, Array], layout: Layout) -> list[Region]:
        """Create the empty store, with each key's labels. Return the regions to fill, of which no two share a chunk."""
        for name in swept.keys() & (layout.variables.keys() | layout.sizes):
            raise InputError(f"grid: {name} is also the name of a result; sweep the keys inside it")
        meaning = {"long_name": "swept value of the run file's key", "units": "as in the run file"}
        axes = {key: (labels, meaning) for key, labels in swept.items()} | layout.axes
        together = store.chunks(self._shape, min(_CELLS_IN_MEMORY // layout.cells, _MOST_TOGETHER))
        self._directory.remove(self.store)
        with self._directory.explaining_failure("written"):
            store.begin(xr.Dataset({name: (name, *axis) for name, axis in axes.items()}), self._path / self.store)
            group = self._group()
            for name, variable in layout.variables.items():
                group.create_array(
                    name,
                    shape=self._shape + layout.shape(name),
                    dtype=str if variable.dtype.kind == "T" else layout.dtype(name),
                    chunks=together + store.chunks(layout.shape(name)),
                    compressors=store.COMPRESSORS,
                    dimension_names=(*self._keys, *variable.dims),
                    attributes=variable.attributes,
                )
        return list(store.chunk_slices(self._shape, together))

    def fill(self, layout: Layout, region: Region) -> None:
        """Copy the points of one region from their files into the store."""
        numbers, points = np.ravel_multi_index(tuple(np.mgrid[region]), self._shape), self._points
        found = [points.get(str(number)) for number in numbers.flat]
        if None in found:
            raise self.lost(f"point {numbers.flat[found.index(None)] + 1:,}")
        with self._directory.explaining_failure("written"):
            group = self._group()
            for name, values in layout.stacked(found).items():
                _array(group, name)[region] = values.reshape(numbers.shape + values.shape[1:])

    def seal(self, names: Iterable[str]) -> None:
        """Give these variables their checksums, once every region is filled."""
        with self._directory.explaining_failure("written"):
            group = self._group()
            for name in names:
                array = _array(group, name)
                if array.nchunks_initialized < array.nchunks:
                    raise self.lost(f"a part of {name}")
                array.attrs["checksum"] = store.checksum(array)

    def finish(self) -> xr.Dataset:
        """Mark the store as finished, and return it unloaded."""
        store.finish(self._path / self.store, self.attrs, self._group().array_keys())
        return store.open_lazily(self._path / self.store)

    def lost(self, what: str) -> RunError:
        """Return the error for a part of the sweep that has vanished from the folder."""
        return RunError(f"{self._directory}: {what} was lost after it was written; the same command computes it again")

    @property
    def _directory(self) -> Directory:
        return _connected(self._path, self._attempt)

    @property
    def _points(self) -> Checkpoints:
        return Checkpoints(self._directory, f"{self._folder}/points")

    def _group(self) -> zarr.Group:
        return store.open_for_writing(self._path / self.store)


@lru_cache(maxsize=4)
def _connected(path: Location, attempt: bytes) -> Directory:
    """Return the output folder, connecting once for each attempt, as that takes longer than writing a point."""
    return directory_at(path)


def _array(group: zarr.Group, name: str) -> "zarr.Array[Any]":
    """Return an array that writes even its empty chunks, so that a missing one shows."""
    array = group[name]
    assert isinstance(array, zarr.Array)
    return array.with_config({"write_empty_chunks": True})
