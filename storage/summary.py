"""summary.json: the stored variables that name a place in it, as plain numbers."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr


def summarise(results: xr.Dataset) -> dict[str, Any]:
    """A figure that is not defined, such as a ratio to no requirement, is left out.

    In a sweep's summary each figure is a nested list, with a level for each key of `grid`, and null where undefined.
    """
    summary: dict[str, Any] = (
        {"valuation_date": results.attrs["valuation_date"]} if "valuation_date" in results.attrs else {}
    )
    if swept := results.attrs.get("swept", []):
        summary["grid"] = {key: results[key].values.tolist() for key in swept}
    for variable in sorted(results.data_vars.values(), key=lambda variable: str(variable.attrs.get("summary"))):
        if key := variable.attrs.get("summary"):
            values, own = variable.values, variable.dims[len(swept) :]
            labels = {dimension: variable[dimension].values for dimension in own}
            for index in np.ndindex(values.shape[len(swept) :]):
                if (value := _defined(values[..., *index].tolist())) is None:
                    continue
                place = {str(dimension): labels[dimension][i] for dimension, i in zip(own, index, strict=True)}
                *parents, last = (part.format(**place) for part in key.split("."))
                holder = summary
                for parent in parents:
                    holder = holder.setdefault(parent, {})
                holder[last] = value
    return summary


def _defined(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_defined, value))
    return None if value == "" or (isinstance(value, float) and not math.isfinite(value)) else value


def write(results: xr.Dataset, path: Path) -> None:
    path.write_text(json.dumps(summarise(results), indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
