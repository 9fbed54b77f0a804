"""This module writes the books that the benchmarks time, in which no two rows are alike."""

from pathlib import Path

import numpy as np
import pandas as pd

RUN = """
valuation_date = 2026-09-30
policies = "policies.csv"
simulation = {{ paths = {paths}, seed = 1, steps_per_year = 12 }}
mortality.makeham = {{ a = 0.00022, b = 2.7e-6, c = 1.124 }}
rates.flat = 0.03
expenses = {{ per_policy = 60, inflation = 0.02 }}
market = {market}
lapse.rate = 0.04
"""
STOCKS = '{ model = "stocks", assets = [{ name = "equity", excess_return = 0.04, volatility = 0.18 }] }'
MINIMAL = '{ model = "minimal", volatility = 0.18, activity = 0.05, net_return = 0.02 }'
DYNAMIC_LAPSE = "lapse.dynamic = { slope = 1.25, threshold = 1.1, lowest = 0.5, highest = 1.0 }\n"
HEDGING = 'hedging.strategies = ["none", "units", "static", "dynamic"]\n'
SOLVENCY = "solvency.other_assets = 1e9\n"


def write(
    folder: Path, rows: int, paths: int, *, riders: bool, lives: int = 1, market: str = STOCKS, extra: str = ""
) -> Path:
    """Write a policy file of endowments with terms of 5 to 25 years, and its run file, and return the latter's path.

    With `riders`, every row has a ratchet, withdrawals and dynamic lapses. `extra` is added to the run file.
    """
    random = np.random.default_rng(1)
    account = random.uniform(2e4, 2e5, rows).round(2)
    book = {
        "policy_id": np.arange(rows),
        "product": "endowment",
        "age": random.uniform(35, 70, rows).round(3),
        "term": random.uniform(5, 25, rows).round(3),
        "count": lives,
        "fund_value": account,
        "guarantee": (account * random.uniform(0.7, 1.2, rows)).round(2),
        "fee": random.uniform(0.005, 0.02, rows).round(5),
        "surrender_charge": 0.02,
    }
    if riders:
        book |= {"ratchet": True, "withdrawal": (account * random.uniform(0.02, 0.05, rows)).round(2)}
    folder.mkdir(parents=True, exist_ok=True)
    pd.DataFrame(book).to_csv(folder / "policies.csv", index=False)
    (folder / "run.toml").write_text(RUN.format(paths=paths, market=market) + DYNAMIC_LAPSE * riders + extra)
    return folder / "run.toml"
