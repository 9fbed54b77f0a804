"""Look things up in stored results."""

import json
from collections.abc import Hashable
from typing import Any

import xarray as xr


def figure(results: xr.Dataset, name: str, **labels: Hashable) -> tuple[float, float]:
    """A stored figure and its standard error."""
    error = results[f"{name}_error"].sel(labels) if f"{name}_error" in results else 0.0
    return float(results[name].sel(labels)), float(error)


def labels(results: xr.Dataset, dimension: str) -> list[str]:
    return [str(label) for label in results[dimension].values]


def settings_of(results: xr.Dataset) -> dict[str, Any]:
    settings: dict[str, Any] = json.loads(results.attrs["run"])
    return settings


def versions(results: xr.Dataset) -> str:
    """Of the libraries that computed them."""
    return ", ".join(f"{name} {version}" for name, version in json.loads(results.attrs["versions"]).items())
