"""A small scenario file that fits a flat curve of 3%."""

import numpy as np
import pandas as pd


def write_scenarios(path, years, scenarios=300):
    """Quarterly. Returns the `[market]` that values on it."""
    times = np.arange(4 * years + 1) / 4
    returns = np.random.default_rng(years).normal(0, 0.05, (scenarios, len(times) - 1))
    levels = np.exp(np.pad(returns.cumsum(axis=1), ((0, 0), (1, 0))))
    table = {
        "scenario": np.repeat(np.arange(1, scenarios + 1), len(times)),
        "time": np.tile(times, scenarios),
        "deflator": np.tile(1.03**-times, scenarios),
        "equity": (levels / levels.mean(axis=0) * 1.03**times).ravel(),
    }
    pd.DataFrame(table).to_csv(path, index=False)
    return {"model": "scenarios", "file": path.name}
