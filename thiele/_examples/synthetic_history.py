"""A made-up history, drawn from the minimal market itself. It describes no real index."""

import numpy as np
import pandas as pd

from models.markets.minimal import clock_advance
from models.randomness import generator


def index(volatility: float = 0.2, activity: float = 0.05, years: int = 90) -> str:
    """Month ends from 1935, with a savings rate that rises and falls."""
    times = np.arange(12 * years + 1) / 12
    advances = clock_advance(volatility, activity, times[:-1], times[1:])
    # A squared Bessel process of dimension four is the squared length of a Brownian motion in four dimensions.
    moves = np.sqrt(advances)[:, None] * generator("index history").standard_normal((len(advances), 4))
    over_savings = (np.vstack([[1, 0, 0, 0], moves]).cumsum(axis=0) ** 2).sum(axis=1)
    rates = (0.035 - 0.025 * np.cos(times / 14)).round(4)
    savings = np.append(1, (1 + rates[:-1]) ** (1 / 12)).cumprod()
    history = {
        "date": pd.date_range("1935-12-31", periods=len(times), freq="ME"),
        "total_return_index": (100 * over_savings * savings).round(2),
        "savings_rate": rates,
    }
    return pd.DataFrame(history).to_csv(index=False, lineterminator="\n")
