"""Working capital, ruin and refinancing."""

import numpy as np
import xarray as xr

from kernels.arrays import Floats
from models.hedging.capital import CapitalPaths, kept_dates
from models.results.labels import NUMBER, Results
from models.time import Timeline

_QUANTILES = [0.005, 0.05, 0.25, 0.5, 0.75, 0.95, 0.995]


def capital_results(real: CapitalPaths, priced: CapitalPaths | None, timeline: Timeline) -> xr.Dataset:
    results = Results()
    results.add("capital_time", "capital_time", timeline.dates[kept_dates(timeline)], "time", "years")
    results.add("capital_level", "capital_level", _QUANTILES, "share of paths below a quantile", NUMBER)
    quantiles = np.quantile(real.capital, _QUANTILES, axis=2).transpose(2, 0, 1)
    meaning = "quantile of working capital with no refinancing, in units of the numéraire"
    results.add("capital", ("strategy", "capital_level", "capital_time"), quantiles, meaning)
    ruined = (real.lowest <= 0).astype(float)
    results.estimate("ruined_by", ("capital_time", "strategy"), _mean(ruined), "chance of ruin so far", NUMBER)
    figures = {"ruin_probability": (ruined[-1], "chance that capital reaches 0 with no refinancing", NUMBER)}
    if priced:
        figures["refinancings"] = real.refinancings, "mean number of refinancings in the real world", NUMBER
        figures["refinancing_price"] = priced.top_ups, "mean of all top-ups under the pricing measure", "currency"
    for name, (sample, meaning, units) in figures.items():
        results.estimate(name, "strategy", _mean(sample), meaning, units, f"capital.{{strategy}}.{name}")
    return results.dataset()


def _mean(sample: Floats) -> tuple[Floats, Floats]:
    return sample.mean(axis=-1), sample.std(axis=-1, ddof=1) / np.sqrt(sample.shape[-1])
