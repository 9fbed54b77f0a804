"""Runs that have several blocks."""

import numpy as np
import xarray as xr

HEDGED = {
    "hedging": {"transaction_cost": 0.001},
    "lapse": {"rate": 0.05},
    "simulation": {"paths": 9000, "steps_per_year": 4},
}


def varied(rows, **terms):
    random = np.random.default_rng(1)
    return [
        {"term": term, "guarantee": 8 * term, "count": int(count), "line": f"line {count % 3}", **terms}
        for term, count in zip(random.uniform(1, 20, rows), random.integers(1, 9, rows), strict=True)
    ]


def assert_same_figures(one, other):
    """To the last bit. Only results that were written to a folder hold a copy of their inputs."""
    xr.testing.assert_identical(*(results.drop_dims("input_byte", errors="ignore") for results in (one, other)))
