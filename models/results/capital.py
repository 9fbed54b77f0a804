"""This module labels the results on working capital, ruin and refinancing."""

import itertools

import numpy as np
import xarray as xr

from kernels.arrays import Floats
from models.hedging.capital import CapitalPaths, kept_dates
from models.hedging.risk import LEVEL
from models.results.labels import MONEY, NUMBER, Results
from models.time import Timeline

_QUANTILES = [0.005, 0.05, 0.25, 0.5, 0.75, 0.95, 0.995]


def capital_results(real: tuple[CapitalPaths, ...], priced: tuple[CapitalPaths, ...], timeline: Timeline) -> xr.Dataset:
    """Return the results on working capital, from its real-world and risk-neutral paths (`Outcome.capital`).

    Any further paths in the tuples start from today's value moved by its standard error. What that does to each figure
    is included in the figure's error.
    """
    results, *shifted = (_capital_dataset(*pair, timeline) for pair in itertools.zip_longest(real, priced))
    for other, name in itertools.product(shifted, list(results.data_vars)):
        if (error := results.get(f"{name}_error")) is not None:
            error.values[...] = np.hypot(error, other[name] - results[name])
    return results


def _capital_dataset(real: CapitalPaths, priced: CapitalPaths | None, timeline: Timeline) -> xr.Dataset:
    """Return the quantiles of capital, ruin probabilities and refinancing on one set of paths."""
    results = Results()
    results.add("capital_time", "capital_time", timeline.dates[kept_dates(timeline)], "time", "years")
    results.add("capital_level", "capital_level", _QUANTILES, "share of paths below a quantile", NUMBER)
    meaning = "quantile of working capital with no refinancing, in units of the numéraire"
    dims = "strategy", "capital_level", "capital_time"
    quantiles, errors = (figure.transpose(2, 0, 1) for figure in _quantiles_and_errors(real.capital, _QUANTILES))
    results.estimate("capital", dims, (quantiles, errors), meaning)
    (needed,), (error,) = _quantiles_and_errors(real.capital[0] - real.lowest[-1], [LEVEL])
    meaning = f"initial capital that escapes ruin on {LEVEL:.1%} of paths, with no refinancing"
    results.estimate("capital_needed", "strategy", (np.maximum(needed, 0), error), meaning)
    ruined = (real.lowest <= 0).astype(float)
    results.estimate(
        "ruined_by", ("capital_time", "strategy"), _mean_and_error(ruined), "chance of ruin so far", NUMBER
    )
    figures = {"ruin_probability": (ruined[-1], "chance that capital reaches 0 with no refinancing", NUMBER)}
    if priced:
        figures["refinancings"] = real.refinancings, "mean number of refinancings in the real world", NUMBER
        figures["refinancing_price"] = priced.top_ups, "mean of all top-ups under the pricing measure", MONEY
    for name, (sample, meaning, units) in figures.items():
        results.estimate(name, "strategy", _mean_and_error(sample), meaning, units, f"capital.{{strategy}}.{name}")
    return results.dataset()


def _mean_and_error(sample: Floats) -> tuple[Floats, Floats]:
    """Return the mean over the last axis, and its standard error for independent paths."""
    return sample.mean(axis=-1), sample.std(axis=-1, ddof=1) / np.sqrt(sample.shape[-1])


def _quantiles_and_errors(sample: Floats, levels: list[float]) -> tuple[Floats, Floats]:
    """Return quantiles over the last axis, with errors from the quantiles one binomial deviation to either side."""
    level = np.array(levels)
    one_error = np.sqrt(level * (1 - level) / sample.shape[-1])
    low, middle, high = np.quantile(sample, np.clip([level - one_error, level, level + one_error], 0, 1), axis=-1)
    return middle, (high - low) / 2
