"""This module generates made-up inputs for the examples. None describes a real policy, population or market."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from models.markets.minimal import clock_advance
from models.montecarlo.randomness import generator

_ASSETS = {  # yearly mean and volatility of the log return over savings
    "equity": (0.025, 0.18),
    "property": (0.022, 0.12),
    "bonds": (0.004, 0.05),
    "commodities": (-0.02, 0.2),
}


def savings_book(rows: int = 3000) -> str:
    """Return a policy file of plain contracts in four products, and then a few model points with riders."""
    random = generator("savings book")
    product = random.choice(["pension", "savings", "capped", "protection"], rows, p=[0.3, 0.4, 0.2, 0.1])
    age = random.triangular(28, 52, 72, rows)
    duration = np.minimum(random.gamma(2.0, 3.0, rows), age - 20)
    term = np.where(product == "pension", np.maximum(67 - age, random.uniform(1, 4, rows)), random.uniform(2, 20, rows))
    premium_paid = random.lognormal(10.8, 0.7, rows)
    account = premium_paid * np.exp(0.025 * duration + 0.09 * np.sqrt(duration) * random.standard_normal(rows))
    guarantee = premium_paid * random.choice([0.8, 0.9, 1.0], rows)
    book = {
        "policy_id": [f"SYN{number:05d}" for number in range(1, rows + 1)],
        "product": product,
        "sex": random.choice(["M", "F"], rows),
        "age": age.round(2),
        "duration": duration.round(2),
        "term": term.round(2),
        "fund": random.choice(["growth", "balanced", "cautious"], rows, p=[0.35, 0.45, 0.2]),
        "fund_value": account.round(2),
        "guarantee": guarantee.round(2),
        "death_guarantee": np.where(product == "protection", (2 * premium_paid).round(2), np.nan),
        "cap": np.where(product == "capped", (1.6 * np.maximum(account, guarantee)).round(2), np.nan),
        "fee": random.choice([0.009, 0.011, 0.013, 0.015], rows),
    }
    return _csv(pd.concat([pd.DataFrame(book).assign(count=1), pd.DataFrame(_riders())]))


def _riders(rows: int = 12) -> dict[str, Any]:
    """Return the columns of some model points in three products: a ratchet, a GMWB and regular premiums."""
    random = generator("riders")
    product = np.resize(["step_up", "income", "regular_savings"], rows)
    term = random.integers(20, 60, rows) / 4
    deposit = random.lognormal(11.3, 0.4, rows).round(-2)
    saving = product == "regular_savings"
    account = deposit * random.uniform(0.85, 1.2, rows) * np.where(saving, 0.1, 1)
    return {
        "policy_id": [f"RID{number:02d}" for number in range(1, rows + 1)],
        "product": product,
        "sex": random.choice(["M", "F"], rows),
        "age": random.uniform(48, 68, rows).round(1),
        "duration": random.uniform(0, 3, rows).round(2),
        "term": term,
        "fund": "balanced",
        "count": random.integers(15, 45, rows),
        "fund_value": account.round(2),
        "guarantee": np.where(saving, np.nan, deposit),
        "premium": np.where(saving, (0.9 * deposit / term).round(2), np.nan),
        "withdrawal": np.where(product == "income", (0.06 * deposit).round(2), np.nan),
    }


def variable_annuities() -> str:
    """Return a policy file with a model point for each of Gan and Valdez's 19 product types."""
    random = generator("variable annuities")
    product = [benefit + base for benefit in ("DB", "AB", "IB", "MB", "WB") for base in ("RP", "RU", "SU")]
    product += ["DBAB", "DBIB", "DBMB", "DBWB"]
    rows = len(product)
    duration = random.integers(4, 24, rows) / 4
    deposit = random.lognormal(11.3, 0.4, rows).round(-2)
    book = {
        "policy_id": [f"SYN{number:03d}" for number in range(1, rows + 1)],
        "product": product,
        "sex": random.choice(["M", "F"], rows),
        "age": random.uniform(48, 64, rows).round(1),
        "duration": duration,
        "term": random.integers(12, 16, rows) - duration,
        "count": random.integers(40, 160, rows),
        "fund_value": (deposit * random.uniform(0.85, 1.2, rows)).round(2),
        "benefit_base": deposit,
    }
    return _csv(book)


def mortality() -> str:
    """Return a mortality table by age and sex that follows Makeham's law, as CSV."""
    age = np.arange(121)
    rates = {sex: -np.expm1(-0.00025 - level * 1.118**age) for sex, level in (("male", 5.5e-6), ("female", 3.6e-6))}
    return _csv({"age": age, **rates}, "%.6f")


def curve() -> str:
    """Return a rising curve of spot rates for 60 years, as CSV."""
    maturity = np.arange(1, 61)
    spot = 0.032 - 0.010 * np.exp(-maturity / 7)
    return _csv({"maturity": maturity, "spot": spot}, "%.5f")


def index(volatility: float = 0.2, activity: float = 0.05, years: int = 90) -> str:
    """Return a monthly index history from 1935, simulated from the minimal market, with a savings rate, as CSV."""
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
    return _csv(history)


def quarterly_returns(quarters: int = 160) -> str:
    """Return a table of quarterly returns that has exactly the means and volatilities of `_ASSETS`, as CSV."""
    random = generator("returns")
    shocks = 0.5 * random.standard_normal(quarters) + random.standard_normal((len(_ASSETS), quarters))
    savings = random.uniform(0.003, 0.007, quarters)
    table = {"quarter": np.arange(1, quarters + 1), "savings": savings}
    for (name, (mean, volatility)), shock in zip(_ASSETS.items(), shocks, strict=True):
        table[name] = (1 + savings) * np.exp(mean / 4 + volatility / 2 * (shock - shock.mean()) / shock.std()) - 1
    return _csv(table, "%.4f")


def _csv(columns: Mapping[str, Any] | pd.DataFrame, float_format: str | None = None) -> str:
    """Return the columns as CSV text with Unix line endings."""
    return pd.DataFrame(columns).to_csv(index=False, float_format=float_format, lineterminator="\n")
