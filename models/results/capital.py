"""This module labels the results on working capital, ruin and refinancing."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import xarray as xr

from kernels.arrays import Flags, Floats
from models.hedging.capital import REFINANCINGS_TOLD_APART, Capital, CapitalPaths, kept_dates
from models.hedging.risk import LEVEL
from models.results.labels import MONEY, NUMBER, Results
from models.time import Timeline

_QUANTILES = [0.005, 0.05, 0.25, 0.5, 0.75, 0.95, 0.995]
_Estimate = tuple[Floats, Floats]  # a figure and its standard error
# The meaning and the units of each figure that the book and a line both have.
_FIGURES = {
    "capital_needed": (f"initial capital that escapes ruin on {LEVEL:.1%} of paths, with no refinancing", MONEY),
    "ruin_probability": ("chance that capital reaches 0 with no refinancing", NUMBER),
    "refinancings": ("mean number of refinancings in the real world", NUMBER),
    "refinancing_price": ("mean of all top-ups under the pricing measure", MONEY),
}


def capital_results(
    capital: Capital, real: list[list[CapitalPaths]], priced: list[list[CapitalPaths]], timeline: Timeline
) -> xr.Dataset:
    """Return the results from `Outcome.capital`, in the real world and, with a refinancing rule, for pricing.

    Each error includes what the error of today's value would do to its figure.
    """
    found = partial(_results, capital, timeline)
    results = found([part[0] for part in real], [part[0] for part in priced])
    if any(len(part) > 1 for part in real):
        shifted = found([part[-1] for part in real], [part[-1] for part in priced])
        for name in list(results.data_vars):
            if (error := results.get(f"{name}_error")) is not None:
                error.values[...] = np.hypot(error, shifted[name] - results[name])
    return results


def _results(
    capital: Capital, timeline: Timeline, real: Sequence[CapitalPaths], priced: Sequence[CapitalPaths]
) -> xr.Dataset:
    """Return the results of the book, which comes first, and of the lines that stand alone."""
    results, book = Results(), real[0]
    results.add("capital_time", "capital_time", timeline.dates[kept_dates(timeline)], "time", "years")
    results.add("capital_level", "capital_level", _QUANTILES, "share of paths below a quantile", NUMBER)
    _add_fan(results, "capital", book.capital, "with no refinancing")
    results.estimate(
        "ruined_by", ("capital_time", "strategy"), _mean(book.lowest <= 0), "chance of ruin so far", NUMBER
    )
    if capital.critical:
        _add_refinancing(results, book, priced[0])

    measures: dict[str, Callable[[int], _Estimate]] = {
        "capital_needed": lambda part: _needed(real[part]),
        "ruin_probability": lambda part: _mean(real[part].lowest[-1] <= 0),
        "refinancings": lambda part: _mean(real[part].refinancings),
        "refinancing_price": lambda part: _mean(priced[part].top_ups),
    }
    for name, (meaning, units) in _FIGURES.items():
        defined = [bool(rule.critical) or not name.startswith("refinancing") for rule in capital.rules]
        if defined[0]:
            key = "" if name == "capital_needed" else f"capital.{{strategy}}.{name}"
            results.estimate(name, "strategy", measures[name](0), meaning, units, key)
        if any(defined[1:]):
            by_line = [measures[name](part) if defined[part] else None for part in range(1, len(real))]
            undefined = np.full((2, len(book.top_ups)), np.nan)
            values, errors = np.stack([undefined if one is None else np.array(one) for one in by_line], axis=2)
            key, meaning = f"capital.{{strategy}}.lines.{{capital_line}}.{name}", f"{meaning}, for the line alone"
            results.estimate(f"line_{name}", ("strategy", "capital_line"), (values, errors), meaning, units, key)
    if capital.lines:
        results.axis("capital_line", capital.lines, "line that has working capital of its own")
    return results.dataset()


def _add_fan(results: Results, name: str, sample: Floats, rule: str) -> None:
    """Add the quantiles of working capital through time, from [date, strategy, path]."""
    quantiles, errors = (figure.transpose(2, 0, 1) for figure in _quantiles(sample, _QUANTILES))
    meaning = f"quantile of working capital {rule}, in units of the numéraire"
    results.estimate(name, ("strategy", "capital_level", "capital_time"), (quantiles, errors), meaning)


def _add_refinancing(results: Results, real: CapitalPaths, priced: CapitalPaths) -> None:
    """Add the distributions of the book's refinanced capital and top-ups, and the chance of each refinancing."""
    _add_fan(results, "capital_refinanced", real.refinanced, "with all earlier top-ups")
    meaning = "real-world quantile of the sum of all top-ups, in units of the numéraire"
    results.estimate("top_ups", ("capital_level", "strategy"), _quantiles(real.top_ups, _QUANTILES), meaning)
    numbers, dims = np.arange(1, REFINANCINGS_TOLD_APART + 1), ("refinancing", "strategy")
    results.add("refinancing", "refinancing", numbers, "place of a refinancing in their order", NUMBER)
    for name, paths, measure in (("", real, "in the real world"), ("_priced", priced, "under the pricing measure")):
        meaning = f"chance that this refinancing is needed, {measure}"
        results.estimate(f"refinancing_probability{name}", dims, _mean(paths.reached), meaning, NUMBER)


def _needed(paths: CapitalPaths) -> _Estimate:
    """Return the initial capital that would escape ruin on all but the worst paths."""
    (needed,), (error,) = _quantiles(paths.capital[0] - paths.lowest[-1], [LEVEL])
    return np.maximum(needed, 0), error


def _mean(sample: Floats | Flags) -> _Estimate:
    """Return the mean over the last axis, and its standard error."""
    return sample.mean(axis=-1), sample.std(axis=-1, ddof=1) / np.sqrt(sample.shape[-1])


def _quantiles(sample: Floats, levels: list[float]) -> _Estimate:
    """Return quantiles over the last axis, with errors from those that lie one binomial error to either side."""
    level = np.array(levels)
    one_error = np.sqrt(level * (1 - level) / sample.shape[-1])
    low, middle, high = np.quantile(sample, np.clip([level - one_error, level, level + one_error], 0, 1), axis=-1)
    return middle, (high - low) / 2
