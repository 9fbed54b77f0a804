"""This module looks up figures, labels and settings in stored results."""

import json
from collections.abc import Hashable
from typing import Any

import xarray as xr


def figure(results: xr.Dataset, name: str, **labels: Hashable) -> tuple[float, float]:
    """Return the stored figure with this name and these labels, and its standard error (0 if it has none)."""
    error = results[f"{name}_error"].sel(labels) if f"{name}_error" in results else 0.0
    return float(results[name].sel(labels)), float(error)


def labels(results: xr.Dataset, dimension: str) -> list[str]:
    """Return the labels along a dimension as text."""
    return [str(label) for label in results[dimension].values]


def settings_of(results: xr.Dataset) -> dict[str, Any]:
    """Return the settings that produced the results, as nested dictionaries."""
    settings: dict[str, Any] = json.loads(results.attrs["run"])
    return settings


def versions(results: xr.Dataset) -> str:
    """Return the names and versions of the libraries that computed the results, as one line of text."""
    return ", ".join(f"{name} {version}" for name, version in json.loads(results.attrs["versions"]).items())
