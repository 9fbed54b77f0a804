"""This module gives each result its name, meaning, units and place in the summary."""

from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from kernels.arrays import Floats
from models.montecarlo.estimates import jackknife_error

MONEY = "currency"  # the currency of the policy file
NUMBER = "1"
Dimensions = str | tuple[str, ...]


class Results:
    """`Results` collects labelled variables, from which it builds a dataset."""

    def __init__(self) -> None:
        self._variables: dict[str, xr.Variable] = {}

    def add(
        self, name: str, dims: Dimensions, data: ArrayLike, meaning: str, units: str = MONEY, summary: str = ""
    ) -> None:
        """Add a variable with its meaning and units.

        `summary` is its dotted key in summary.json, with `{dimension}` where each label goes. Without one it is left
        out.
        """
        attributes = {"long_name": meaning, "units": units} | ({"summary": summary} if summary else {})
        self._variables[name] = xr.Variable(dims, np.asarray(data), attributes)

    def texts(self, name: str, dims: Dimensions, texts: Iterable[str] | str, meaning: str, summary: str = "") -> None:
        """Add a variable that holds text."""
        listed = texts if isinstance(texts, str | np.ndarray) else list(texts)
        self.add(name, dims, np.asarray(listed, dtype=np.dtypes.StringDType()), meaning, NUMBER, summary)

    def axis(self, name: str, labels: Iterable[str], meaning: str) -> None:
        """Add a dimension with these text labels."""
        self.texts(name, name, labels, meaning)

    def estimate(
        self,
        name: str,
        dims: Dimensions,
        figure: tuple[ArrayLike, ArrayLike],
        meaning: str,
        units: str = MONEY,
        summary: str = "",
    ) -> None:
        """Add a figure, given with its standard error, as the variables `name` and `name_error`."""
        self.add(name, dims, figure[0], meaning, units, summary)
        self.add(f"{name}_error", dims, figure[1], f"standard error of {name}", units, summary and _error_key(summary))

    def dataset(self, attributes: Mapping[str, object] | None = None) -> xr.Dataset:
        """Return the variables as a dataset with these attributes."""
        return xr.Dataset(self._variables, attrs=attributes)


def _error_key(key: str) -> str:
    """Return the summary key for the standard error of the figure at `key`.

    `x.error` stands beside `x.total`, and `x.y_error` beside `x.y`. A table of labels gets a table of errors.
    """
    parent, _, last = key.rpartition(".")
    if last == "total":
        return f"{parent}.error"
    return f"{parent}_error.{last}" if last.startswith("{") and "." in parent else f"{key}_error"


def from_replicates(replicates: Floats) -> tuple[Floats, Floats]:
    """Return a figure and its jackknife standard error, from an array whose last axis is as in `Tally.replicates`."""
    return replicates[..., 0], jackknife_error(replicates)
