"""summary.json: the stored variables that name a place in it, as plain numbers."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr


def summarise(results: xr.Dataset) -> dict[str, Any]:
    """A figure that is not defined, such as a ratio to no requirement, is left out."""
    summary: dict[str, Any] = (
        {"valuation_date": results.attrs["valuation_date"]} if "valuation_date" in results.attrs else {}
    )
    for variable in sorted(results.data_vars.values(), key=lambda variable: str(variable.attrs.get("summary"))):
        if key := variable.attrs.get("summary"):
            labels = {dimension: variable[dimension].values for dimension in variable.dims}
            for index in np.ndindex(variable.shape):
                value = variable.values.item(*index)
                if value == "" or (isinstance(value, float) and not math.isfinite(value)):
                    continue
                place = {
                    str(dimension): labels[dimension][i] for dimension, i in zip(variable.dims, index, strict=True)
                }
                *parents, last = (part.format(**place) for part in key.split("."))
                holder = summary
                for parent in parents:
                    holder = holder.setdefault(parent, {})
                holder[last] = value
    return summary


def write(results: xr.Dataset, path: Path) -> None:
    path.write_text(json.dumps(summarise(results), indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
