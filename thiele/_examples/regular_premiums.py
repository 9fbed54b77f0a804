"""This module makes up two quarter-ends of one book of regular-premium policies, and the exits between them."""

import numpy as np
import pandas as pd

from models.montecarlo.randomness import generator

_FUND_RETURN = 0.6 * 0.055 + 0.4 * 0.02  # over the quarter, in which equities rise by 5.5% and bonds by 2%
_FEES = {"saver": 0.011, "secure": 0.017}  # the product's and the manager's
_INVESTED = 0.98  # of a premium


def opening_book() -> str:
    """Return the policy file at the end of September 2026."""
    return _csv(_opening())


def closing_book() -> str:
    """Return the policy file three months later, with its new business."""
    book = _opening()
    monthly = ((1 + _FUND_RETURN) * (1 - book["product"].map(_FEES)) ** 0.25) ** (1 / 3)
    for _ in range(3):
        book["fund_value"] = (book["fund_value"] + _INVESTED * book["premium"] / 12) * monthly
    book["count"] -= _leavers(book).sum(axis=1)
    book[["age", "duration", "term"]] += [0.25, 0.25, -0.25]
    book.loc[::25, "premium"] *= 1.1  # some have raised their premiums
    return _csv(pd.concat([book, _policies("new business", 8, 0.25, 2027.0, first_id=len(book) + 1)]))


def exits() -> str:
    """Return the number of lives that left each model point in the quarter, by cause."""
    book = _opening()
    listed = _leavers(book).assign(policy_id=book["policy_id"]).melt("policy_id", var_name="cause", value_name="count")
    return _csv(listed[listed["count"] > 0].sort_values("policy_id", kind="stable"))


def _opening() -> pd.DataFrame:
    return _policies("regular premiums", 240, 7.5, 2026.75, first_id=1)


def _policies(name: str, rows: int, oldest: float, today: float, first_id: int) -> pd.DataFrame:
    """Return model points that were issued within `oldest` years of `today`."""
    random = generator(name)
    product = random.choice(list(_FEES), rows)
    duration = (random.integers(0, round(12 * oldest), rows) + 0.5) / 12
    years, premium = random.choice([12, 15, 20, 25], rows), 120 * random.integers(10, 40, rows).astype(float)
    return pd.DataFrame(
        {
            "policy_id": [f"REG{number:03d}" for number in range(first_id, first_id + rows)],
            "product": product,
            "cohort": np.floor(today - duration).astype(int),
            "sex": random.choice(["M", "F"], rows),
            "age": random.uniform(28, 52, rows) + duration,
            "duration": duration,
            "term": years - np.ceil(12 * duration) / 12,
            "count": random.integers(20, 80, rows),
            "fund_value": _INVESTED * premium * duration * np.exp(0.02 * duration),
            "premium": premium,
            "guarantee": np.where(product == "secure", 0.8 * premium * years, np.nan),
        }
    )


def _leavers(book: pd.DataFrame) -> pd.DataFrame:
    random, lives = generator("exits"), book["count"].to_numpy()
    deaths = random.binomial(lives, 0.0003)
    return pd.DataFrame({"death": deaths, "lapse": random.binomial(lives - deaths, 0.022)})


def _csv(table: pd.DataFrame) -> str:
    return table.round(4).to_csv(index=False, lineterminator="\n")
