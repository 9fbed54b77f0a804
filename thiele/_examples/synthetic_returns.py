"""A made-up table of returns. No real market had them."""

import numpy as np
import pandas as pd

from models.randomness import generator

_ASSETS = {  # yearly mean and volatility of the log return over savings
    "equity": (0.025, 0.18),
    "property": (0.022, 0.12),
    "bonds": (0.004, 0.05),
    "commodities": (-0.02, 0.2),
}


def quarterly_returns(quarters: int = 160) -> str:
    """Shocks are standardised, so that the table has exactly the means and volatilities above."""
    random = generator("returns")
    shocks = 0.5 * random.standard_normal(quarters) + random.standard_normal((len(_ASSETS), quarters))
    savings = random.uniform(0.003, 0.007, quarters)
    table = {"quarter": np.arange(1, quarters + 1), "savings": savings}
    for (name, (mean, volatility)), shock in zip(_ASSETS.items(), shocks, strict=True):
        table[name] = (1 + savings) * np.exp(mean / 4 + volatility / 2 * (shock - shock.mean()) / shock.std()) - 1
    return pd.DataFrame(table).to_csv(index=False, float_format="%.4f", lineterminator="\n")
