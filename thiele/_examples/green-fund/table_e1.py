"""Colaneri et al.'s Table E.1: the variance of one path's value, for one life. Run it with `python table_e1.py`."""

import tomllib
from pathlib import Path

import pandas as pd

import thiele


def variances(product: str, term: int) -> dict[str, float]:
    """Return the variances by plain simulation and conditioned on carbon, with their standard errors."""
    settings = tomllib.loads(Path(__file__).with_name("run.toml").read_text("utf-8"))
    del settings["hedging"]
    settings["mortality"]["makeham"]["a"] = 0.00279  # as the table had it, before the authors corrected it
    row = {"policy_id": "P", "product": product, "age": 60, "term": term, "fund_value": 1, "guarantee": 1, "cap": 1}
    results = thiele.run(settings | {"policies": pd.DataFrame([row])}, workers=1)
    names = ("plain", "plain_error", "conditioned", "conditioned_error")
    return {name: float(results[f"variance_{name}"]) for name in names}


if __name__ == "__main__":
    cases = [(product, term) for product in ("pure_endowment", "term", "endowment") for term in (5, 10, 20, 30)]
    table = pd.DataFrame({case: variances(*case) for case in cases}).T
    print(table.to_string(float_format="{:.2e}".format))
