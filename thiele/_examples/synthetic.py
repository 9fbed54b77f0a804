"""Made-up inputs for the examples. None of it describes a real policy, population or market."""

import numpy as np
import pandas as pd

from models.randomness import generator


def savings_book(rows: int = 3000) -> str:
    """Plain contracts of four products, in which no two rows are alike."""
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
    return pd.DataFrame(book).to_csv(index=False, lineterminator="\n")


def variable_annuities(rows: int = 24) -> str:
    """Model points of three products, each with a rider."""
    random = generator("variable annuities")
    product = np.resize(["step_up", "income", "regular_savings"], rows)
    term, deposit = random.integers(20, 60, rows) / 4, random.lognormal(11.3, 0.4, rows).round(-2)
    saving = product == "regular_savings"
    account = deposit * random.uniform(0.85, 1.2, rows) * np.where(saving, 0.1, 1)
    book = {
        "policy_id": [f"SYN{number:03d}" for number in range(1, rows + 1)],
        "product": product,
        "sex": random.choice(["M", "F"], rows),
        "age": random.uniform(48, 68, rows).round(1),
        "term": term,
        "count": random.integers(40, 160, rows),
        "fund_value": account.round(2),
        "guarantee": deposit,
        "premium": np.where(saving, (0.9 * deposit / term).round(2), np.nan),
        "withdrawal": np.where(product == "income", (0.06 * deposit).round(2), np.nan),
    }
    return pd.DataFrame(book).to_csv(index=False, lineterminator="\n")


def mortality() -> str:
    age = np.arange(121)
    rates = {sex: -np.expm1(-0.00025 - level * 1.118**age) for sex, level in (("male", 5.5e-6), ("female", 3.6e-6))}
    return pd.DataFrame({"age": age, **rates}).to_csv(index=False, float_format="%.6f", lineterminator="\n")


def curve() -> str:
    maturity = np.arange(1, 61)
    spot = 0.032 - 0.010 * np.exp(-maturity / 7)
    return pd.DataFrame({"maturity": maturity, "spot": spot}).to_csv(
        index=False, float_format="%.5f", lineterminator="\n"
    )
