"""The results of a sweep's points, joined into one store a few points at a time."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
import zarr

from models.errors import InputError
from storage import store

Array = np.ndarray[Any, Any]
Point = dict[str, tuple[tuple[str, ...], Array, dict[str, Any]]]  # each variable's dimensions, values and attributes
_TEXT = np.dtypes.StringDType()
_CELLS_IN_MEMORY = 4_000_000


def as_point(results: xr.Dataset) -> Point:
    return {
        str(name): (tuple(map(str, v.dims)), v.values.astype(_TEXT) if v.dtype.kind in "OU" else v.values, v.attrs)
        for name, v in results.variables.items()
    }


@dataclass
class _Variable:
    dims: tuple[str, ...]
    dtype: np.dtype[Any]
    attributes: dict[str, Any]
    cells: int = 0  # that the points fill between them


class Grid:
    """Where points differ in their labels, such as years, the store has them all, with NaN or "" in the gaps."""

    def __init__(self, swept: Mapping[str, Array], point: Callable[[int], Point]) -> None:
        """`swept` has each key's labels. Points are numbered with the last key changing fastest."""
        self.attrs: dict[Any, Any] = {}
        self._swept, self._point = swept, point
        self._shape = tuple(map(len, swept.values()))
        self._axes: dict[str, Array] = {}
        self._sizes: dict[str, int] = {}
        self._variables: dict[str, _Variable] = {}

    def write(self, path: Path) -> None:
        self._survey()
        meaning = {"long_name": "swept value of the run file's key", "units": "as in the run file"}
        axes = {key: xr.Variable(key, labels, meaning) for key, labels in self._swept.items()}
        axes |= {name: xr.Variable(name, v, self._variables.pop(name).attributes) for name, v in self._axes.items()}
        store.write(xr.Dataset(axes), path)
        self._fill(zarr.open_group(path, mode="r+"))
        store.finish(path, self.attrs, [*axes, *self._variables])

    def _survey(self) -> None:
        points = math.prod(self._shape)
        for number in range(points):
            for name, (dims, values, attributes) in self._point(number).items():
                if name in self._swept:
                    raise InputError(f"grid: {name} is also the name of a result; sweep the keys inside it")
                variable = self._variables.setdefault(name, _Variable(dims, values.dtype, attributes))
                variable.dtype = np.result_type(variable.dtype, values.dtype)
                variable.cells += values.size
                if dims == (name,):
                    values = self._axes[name] = _union(self._axes.get(name, values), values)
                self._sizes |= {d: max(size, self._sizes.get(d, 0)) for d, size in zip(dims, values.shape, strict=True)}
        for variable in self._variables.values():
            if variable.dtype.kind in "biu" and variable.cells < points * math.prod(self._own_shape(variable)):
                variable.dtype = np.dtype(float)

    def _own_shape(self, variable: _Variable) -> tuple[int, ...]:
        return tuple(self._sizes[dimension] for dimension in variable.dims)

    def _fill(self, group: zarr.Group) -> None:
        cells = sum(math.prod(self._own_shape(variable)) for variable in self._variables.values())
        together = store.chunks(self._shape, _CELLS_IN_MEMORY // cells)
        arrays = {
            name: group.create_array(
                name,
                shape=self._shape + self._own_shape(variable),
                dtype=str if variable.dtype.kind == "T" else variable.dtype,
                chunks=together + store.chunks(self._own_shape(variable)),
                compressors=store.COMPRESSORS,
                dimension_names=(*self._swept, *variable.dims),
                config={"write_empty_chunks": True},
            )
            for name, variable in self._variables.items()
        }
        checksums = {name: store.Checksum() for name in arrays}
        numbers = np.arange(math.prod(self._shape)).reshape(self._shape)
        for stretch in store.stretches(self._shape, together):
            points = [self._point(int(number)) for number in numbers[stretch].flat]
            places = [self._places(point) for point in points]
            for name, array in arrays.items():
                values = self._stacked(name, points, places)
                array[stretch] = values.reshape(numbers[stretch].shape + values.shape[1:])
                checksums[name].add(values)
        for name, array in arrays.items():
            array.attrs.update(self._variables[name].attributes | {"checksum": str(checksums[name])})

    def _places(self, point: Point) -> dict[str, Array]:
        """Where its labels stand among all points'."""
        return {
            name: np.arange(len(labels))
            if np.array_equal(labels, own[1])
            else _index(labels).get_indexer(_index(own[1]))
            for name, labels in self._axes.items()
            if (own := point.get(name))
        }

    def _stacked(self, name: str, points: Sequence[Point], places: Sequence[dict[str, Array]]) -> Array:
        variable = self._variables[name]
        gap = {"T": "", "f": np.nan}.get(variable.dtype.kind, 0)
        stack = np.full((len(points), *self._own_shape(variable)), gap, variable.dtype)
        for row, (point, place) in enumerate(zip(points, places, strict=True)):
            if name in point:
                dims, values, _ = point[name]
                along = (place.get(d, np.arange(size)) for d, size in zip(dims, values.shape, strict=True))
                stack[row, ...][np.ix_(*along)] = values if dims else values.item()
        return stack


def _index(labels: Array) -> "pd.Index[Any]":
    index: pd.Index[Any] = pd.Index(labels.tolist())
    return index


def _union(known: Array, more: Array) -> Array:
    if np.array_equal(known, more):
        return known
    if known.dtype.kind != "T":
        return np.union1d(known, more)
    return np.array(list(dict.fromkeys([*known.tolist(), *more.tolist()])), _TEXT)
