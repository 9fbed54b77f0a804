"""Keep tables by line or by asset readable, however many there are."""

import numpy as np
import xarray as xr

from kernels.arrays import Floats
from storage.reports.stored import labels

_MOST = {"line": 24, "asset": 20}


def grouped_lines(results: xr.Dataset) -> dict[str, list[int]]:
    return _grouped(results, "line", list(range(results.sizes["line"])), results["line_fund_value"].values)


def grouped_assets(results: xr.Dataset, sizes: Floats) -> dict[str, list[int]]:
    """An asset of size 0 is left out."""
    return _grouped(results, "asset", np.flatnonzero(sizes).tolist(), sizes)


def _grouped(results: xr.Dataset, dimension: str, places: list[int], sizes: Floats) -> dict[str, list[int]]:
    """Each place under its own name; or, of very many, the largest and then the rest together."""
    names, most = labels(results, dimension), _MOST[dimension]
    if len(places) <= most:
        return {names[place]: [place] for place in places}
    by_size = sorted(places, key=lambda place: -sizes[place])
    largest, rest = by_size[: most - 1], by_size[most - 1 :]
    return {names[place]: [place] for place in largest} | {f"{len(rest):,} other {dimension}s": rest}


def over_lines(results: xr.Dataset, name: str, places: list[int]) -> tuple[float, float]:
    """A figure summed over lines. For several lines the error is an upper bound: the sum of theirs."""
    error = results[f"{name}_error"].isel(line=places).sum() if f"{name}_error" in results else 0.0
    return float(results[name].isel(line=places).sum()), float(error)
