"""A typical row of each shipped contract."""

from support import exact_hedges

ROWS = {contract.__name__: row for contract, row in exact_hedges.ROWS.items()} | {
    "pension": {"premium": 10, "guarantee": 100, "premium_guarantee": 1, "indexation": 0.02, "sum_assured": 150},
    "dynamic_hybrid": {"guarantee": 100},
    "index_linked": {"cap_rate": 0.12, "term": 6},
    "protected": {"participation": 0.8, "volatility": 0.18},
    "locked": {"share": 0.9},
    "smoothed": {"bonus_share": 0.4},
    "volatility_target": {"guarantee": 120},
    "with_profits": {"guarantee": 90, "guaranteed_rate": 0.01, "fund_share": 0.6},
}
