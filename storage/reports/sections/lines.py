"""Keep tables by line readable, however many lines there are."""

import numpy as np
import xarray as xr

from storage.reports.formats import labels

_MOST_LINES = 24


def grouped_lines(results: xr.Dataset) -> dict[str, list[int]]:
    """Each line under its own name; or, of very many, the largest and then the rest together."""
    names = labels(results, "line")
    if len(names) <= _MOST_LINES:
        return {name: [place] for place, name in enumerate(names)}
    by_size = np.argsort(-results["line_fund_value"].values, kind="stable").tolist()
    largest, rest = by_size[: _MOST_LINES - 1], by_size[_MOST_LINES - 1 :]
    return {names[place]: [place] for place in largest} | {f"{len(rest):,} other lines": rest}


def over_lines(results: xr.Dataset, name: str, places: list[int]) -> tuple[float, float]:
    """A figure summed over lines. For several lines the error is an upper bound: the sum of theirs."""
    error = results[f"{name}_error"].isel(line=places).sum() if f"{name}_error" in results else 0.0
    return float(results[name].isel(line=places).sum()), float(error)
