"""The layout says how the results of a sweep's points fit into one set of arrays."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

Array = np.ndarray[Any, Any]
Point = dict[str, tuple[tuple[str, ...], Array, dict[str, Any]]]  # each variable's dimensions, values and attributes
_TEXT = np.dtypes.StringDType()


def as_point(results: xr.Dataset) -> Point:
    """Return a run's results as plain arrays, which can be checkpointed."""
    return {
        str(name): (tuple(map(str, v.dims)), v.values.astype(_TEXT) if v.dtype.kind in "OU" else v.values, v.attrs)
        for name, v in results.variables.items()
    }


@dataclass(frozen=True)
class _Variable:
    """This holds what is known of one variable over the points seen so far."""

    dims: tuple[str, ...]
    dtype: np.dtype[Any]
    attributes: dict[str, Any]
    cells: int  # that the points fill between them


@dataclass
class Layout:
    """A layout has all points' variables and axes. Where labels differ, it has them all, with NaN or "" in gaps."""

    points: int = 0
    variables: dict[str, _Variable] = field(default_factory=dict)  # but for the axes
    axes: dict[str, tuple[Array, dict[str, Any]]] = field(default_factory=dict)  # labels and attributes
    sizes: dict[str, int] = field(default_factory=dict)

    @classmethod
    def of(cls, point: Point) -> Self:
        """Return the layout of one point."""
        layout = cls(points=1)
        for name, (dims, values, attributes) in point.items():
            layout.sizes |= zip(dims, values.shape, strict=True)
            if dims == (name,):
                layout.axes[name] = values, attributes
            else:
                layout.variables[name] = _Variable(dims, values.dtype, attributes, values.size)
        return layout

    def extend(self, later: "Layout") -> None:
        """Widen this layout to take in the points of a later one."""
        self.points += later.points
        for name, more in later.variables.items():
            known = self.variables.get(name, replace(more, cells=0))
            dtype, cells = np.result_type(known.dtype, more.dtype), known.cells + more.cells
            self.variables[name] = _Variable(known.dims, dtype, known.attributes, cells)
        self.sizes |= {dimension: max(size, self.sizes.get(dimension, 0)) for dimension, size in later.sizes.items()}
        for name, axis in later.axes.items():
            labels, attributes = self.axes.get(name, axis)
            self.axes[name] = _union(labels, axis[0]), attributes
            self.sizes[name] = len(self.axes[name][0])

    def shape(self, name: str) -> tuple[int, ...]:
        """Return a variable's shape at one point."""
        return tuple(self.sizes[dimension] for dimension in self.variables[name].dims)

    def dtype(self, name: str) -> np.dtype[Any]:
        """Return a variable's type in the store, where whole numbers become floats if they have gaps."""
        variable = self.variables[name]
        has_gaps = variable.cells < self.points * math.prod(self.shape(name))
        return np.dtype(float) if has_gaps and variable.dtype.kind in "biu" else variable.dtype

    @property
    def cells(self) -> int:
        """Return the number of cells of all variables at one point."""
        return sum(math.prod(self.shape(name)) for name in self.variables)

    def stacked(self, points: Sequence[Point]) -> dict[str, Array]:
        """Return each variable over these points, with a first dimension for the points."""
        dtypes = {name: self.dtype(name) for name in self.variables}
        stacks = {
            name: np.full((len(points), *self.shape(name)), {"T": "", "f": np.nan}.get(dtype.kind, 0), dtype)
            for name, dtype in dtypes.items()
        }
        for row, point in enumerate(points):
            places = self._places(point)
            for name in point.keys() & stacks:
                dims, values, _ = point[name]
                along = (places.get(d, np.arange(size)) for d, size in zip(dims, values.shape, strict=True))
                stacks[name][row, ...][np.ix_(*along)] = values if dims else values.item()
        return stacks

    def _places(self, point: Point) -> dict[str, Array]:
        """Return where a point's labels stand among all points', on each axis where they differ."""
        return {
            name: _index(labels).get_indexer(_index(own[1]))
            for name, (labels, _) in self.axes.items()
            if (own := point.get(name)) and not np.array_equal(labels, own[1])
        }


def _index(labels: Array) -> "pd.Index[Any]":
    index: pd.Index[Any] = pd.Index(labels.tolist())
    return index


def _union(known: Array, more: Array) -> Array:
    """Return the labels of both: numbers sorted, and texts in order of first appearance."""
    if np.array_equal(known, more):
        return known
    if known.dtype.kind != "T":
        return np.union1d(known, more)
    return np.array(list(dict.fromkeys([*known.tolist(), *more.tolist()])), _TEXT)
