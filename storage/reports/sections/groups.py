"""This module groups the smallest lines or assets together, so that a table stays short however many there are."""

import numpy as np
import xarray as xr

from kernels.arrays import Floats
from storage.reports.stored import labels

_MOST = {"line": 24, "asset": 20}


def grouped_lines(results: xr.Dataset) -> dict[str, list[int]]:
    """Return a table's row names with the indices of the lines in each, grouping those with the smallest accounts."""
    return _grouped(results, "line", list(range(results.sizes["line"])), results["line_fund_value"].values)


def grouped_cells(results: xr.Dataset, column: str) -> dict[str, list[int]]:
    """Return the cells of a `group_by` column with the indices of the groups in each, joining the smallest likewise."""
    cells, accounts = results["group_cell"].sel(group_by=column).values, results["group_fund_value"].values
    names, which = np.unique(np.array(cells.tolist(), "T"), return_inverse=True)
    largest = np.sort(np.argsort(-np.bincount(which, accounts), kind="stable")[: _MOST["line"]])
    found = {str(names[place]) or "(blank)": np.flatnonzero(which == place).tolist() for place in largest}
    if rest := np.flatnonzero(~np.isin(which, largest)).tolist():
        found[f"{len(names) - len(largest):,} others"] = rest
    return found


def grouped_assets(results: xr.Dataset, sizes: Floats) -> dict[str, list[int]]:
    """Return a table's row names with the indices of the assets in each. An asset of size 0 is left out."""
    return _grouped(results, "asset", np.flatnonzero(sizes).tolist(), sizes)


def _grouped(results: xr.Dataset, dimension: str, places: list[int], sizes: Floats) -> dict[str, list[int]]:
    """Give each index a row under its own label; if there are too many, put the smallest together in a last row."""
    names = labels(results, dimension)
    most = _MOST[dimension]
    if len(places) <= most:
        return {names[place]: [place] for place in places}
    by_size = sorted(places, key=lambda place: -sizes[place])
    largest = by_size[: most - 1]
    rest = by_size[most - 1 :]
    return {names[place]: [place] for place in largest} | {f"{len(rest):,} other {dimension}s": rest}


def over_lines(results: xr.Dataset, name: str, places: list[int], dimension: str = "line") -> tuple[float, float]:
    """Return a figure summed over these lines or groups, and the sum of their standard errors, which bounds its own."""
    error = results[f"{name}_error"].isel({dimension: places}).sum() if f"{name}_error" in results else 0.0
    return float(results[name].isel({dimension: places}).sum()), float(error)
