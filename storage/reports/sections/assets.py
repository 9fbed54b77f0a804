"""Keep tables by asset readable, however many assets there are."""

import numpy as np
import xarray as xr

from kernels.arrays import Floats
from storage.reports.formats import labels

_MOST_ASSETS = 20


def grouped_assets(results: xr.Dataset, sizes: Floats) -> dict[str, list[int]]:
    """Each asset of some size under its own name; or, of very many, the largest and then the rest together."""
    names, held = labels(results, "asset"), np.flatnonzero(sizes).tolist()
    if len(held) <= _MOST_ASSETS:
        return {names[place]: [place] for place in held}
    held.sort(key=lambda place: -sizes[place])
    largest, rest = held[: _MOST_ASSETS - 1], held[_MOST_ASSETS - 1 :]
    return {names[place]: [place] for place in largest} | {f"{len(rest):,} other assets": rest}
