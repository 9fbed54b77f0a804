"""The file summary.json holds, as plain numbers, the stored variables that name a place in it."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr


def summarise(results: xr.Dataset) -> dict[str, Any]:
    """Return the figures of summary.json as nested dictionaries, less any that is undefined, such as a ratio to 0.

    In a sweep's summary each figure is a nested list, with a level for each key of `grid`, and null where undefined.
    """
    summary: dict[str, Any] = {}
    if date := results.attrs.get("valuation_date"):
        summary["valuation_date"] = date
    if swept := results.attrs.get("swept", []):
        summary["grid"] = {key: results[key].values.tolist() for key in swept}
    for variable in sorted(results.data_vars.values(), key=lambda variable: str(variable.attrs.get("summary"))):
        for (*parents, last), value in _entries(variable, len(swept)):
            holder = summary
            for parent in parents:
                holder = holder.setdefault(parent, {})
            holder[last] = value
    return summary


def _entries(variable: xr.DataArray, swept: int) -> Iterator[tuple[list[str], Any]]:
    """Yield each figure of a variable with the keys that lead to it. The first `swept` dimensions stay in it."""
    if not (key := variable.attrs.get("summary")):
        return
    values, labels = variable.values, {str(name): variable[name].values for name in variable.dims[swept:]}
    for index in np.ndindex(values.shape[swept:]):
        if (value := _defined(values[..., *index].tolist())) is not None:
            place = {name: labels[name][position] for name, position in zip(labels, index, strict=True)}
            yield [part.format(**place) for part in key.split(".")], value


def _defined(value: Any) -> Any:
    """Return a figure, or a nested list of them, with None in place of empty text, NaN and infinity."""
    if isinstance(value, list):
        return list(map(_defined, value))
    return None if value == "" or (isinstance(value, float) and not math.isfinite(value)) else value


def text(results: xr.Dataset) -> str:
    """Return the content of summary.json."""
    return json.dumps(summarise(results), indent=2, ensure_ascii=False) + "\n"


def write(results: xr.Dataset, path: Path) -> None:
    """Write the summary of these results to a file."""
    path.write_text(text(results), encoding="utf-8")
