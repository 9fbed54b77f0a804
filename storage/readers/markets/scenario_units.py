"""Warn of a scenario file whose times cannot be years, or whose figures cannot be the levels of an index."""

from collections.abc import Iterator, Mapping

import numpy as np

from kernels.arrays import Floats
from models.markets.scenario_set import ScenarioSet

_SCENARIOS_SAMPLED = 500
_FEWEST_RETURNS = 20  # independent ones; their volatility is then all but surely within a factor of 2
_FEWEST_FOR_AUTOCORRELATION = 40
_LARGEST_RATIO = 2.0  # of volatilities; months in place of years give √12
_SMALLEST_GAP = 0.02  # in volatility, below which a ratio says little
_LONGEST = 150  # years


def unit_warnings(scenarios: ScenarioSet, volatilities: Mapping[str, float | None]) -> Iterator[str]:
    """Yield a warning for each column that is out of line with itself, or with its asset's volatility in the run."""
    name, times = scenarios.name, scenarios.times
    if times[-1] > _LONGEST:
        yield f"{name}: its times run to {times[-1]:g}, which are read as years; if they are months, divide them by 12"
    for asset in scenarios.assets:
        logs = np.log(scenarios.columns[asset][:_SCENARIOS_SAMPLED])
        logs -= logs.mean(axis=0)
        own, expected = _yearly_volatility(logs, times), volatilities.get(asset)
        if _reverses_each_step(logs):
            yield (
                f"{name}: each move of {asset} is undone by the next, as if it held growth factors and not an index;"
                " give their running product"
            )
        elif own is not None and expected is not None and _far_apart(own, expected):
            cause = "times in months" if own < expected else "steps that are longer than its times say"
            yield (
                f"{name}: {asset} has a volatility of {own:.1%} a year, against {expected:.1%} under [market]; look for"
                f" {cause}, growth factors in place of an index, or another asset's column"
            )


def _far_apart(one: float, other: float) -> bool:
    """Return whether two volatilities differ by enough to suggest a wrong unit."""
    return abs(one - other) > _SMALLEST_GAP and max(one, other) > _LARGEST_RATIO * min(one, other)


def _yearly_volatility(centred_logs: Floats, times: Floats) -> float | None:
    """Return the volatility of the returns over periods of about a year, or None if there are too few of them."""
    ends = np.unique(np.searchsorted(times, np.arange(0, min(times[-1], _LONGEST) + 1) - 1e-3).clip(max=len(times) - 1))
    returns = np.diff(centred_logs[:, ends]) / np.sqrt(np.diff(times[ends]))
    independent = (len(returns) - 1) * returns.shape[1]
    return float(np.sqrt((returns**2).sum() / independent)) if independent >= _FEWEST_RETURNS else None


def _reverses_each_step(centred_logs: Floats) -> bool:
    """Return whether successive returns are correlated near −0.5, as the changes in independent growth factors are."""
    returns = np.diff(centred_logs)
    earlier, later = returns[:, :-1], returns[:, 1:]
    if earlier.size < _FEWEST_FOR_AUTOCORRELATION or returns.std() < 1e-5:  # or else rounding is all that moves
        return False
    limit = max(0.35, 3 / np.sqrt(earlier.size))  # at least three standard errors
    return bool((earlier * later).mean() < -limit * (returns**2).mean())
