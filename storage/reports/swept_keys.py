"""This module puts a swept key of the run file, and its values, into an actuary's words and units."""

from dataclasses import dataclass
from typing import Any, Self

import xarray as xr

from storage.reports.stored import labels

_WHOLE_KEYS = {
    "rates.flat": "Interest rate",
    "rates.shift": "Shift in interest rates",
    "rates.curve": "Curve",
    "expenses.per_policy": "Expense per policy",
    "expenses.inflation": "Expense inflation",
    "simulation.paths": "Paths",
    "simulation.seed": "Seed",
    "simulation.steps_per_year": "Steps a year",
    "hedging.transaction_cost": "Transaction cost",
    "hedging.rebalances_per_year": "Rebalances a year",
    "market.shock": "Shock to prices",
    "policies": "Policy file",
}
_NAMED = (("products",), ("funds",), ("market", "assets"), ("market", "shock"), ("hedging", "programmes"))
_RATE_ENDINGS = ("rate", "fee", "charge", "growth", "volatility", "return", "cost", "inflation", "shift", "adjustment")
_RATE_TABLES = ("flat", "shock", "weights", "cir", "own")
_NOT_RATES = ("speed", "slope", "carbon")


@dataclass(frozen=True)
class SweptKey:
    """A key's heading, whether its values are rates, and those values as text."""

    key: str
    title: str
    is_rate: bool
    values: list[str]

    @classmethod
    def of(cls, results: xr.Dataset, key: str, settings: dict[str, Any]) -> Self:
        """Describe one of a sweep's keys. `settings` are those of any of its points."""
        parts, values = key.split("."), results[key].values
        numeric = values.dtype.kind in "iuf"
        last = next(part for part in reversed(parts) if not part.isdigit())
        named_so = last.endswith(_RATE_ENDINGS) or not set(parts).isdisjoint(_RATE_TABLES)
        is_rate = bool(numeric and named_so and set(parts).isdisjoint(_NOT_RATES) and abs(values).max() <= 1)
        texts = labels(results, key)
        if numeric:
            texts = [f"{100 * v:z.6g}%" if is_rate else f"{v:z,.10g}" for v in values.tolist()]
            texts = [text.replace("-", "−") for text in texts]
        return cls(key, _WHOLE_KEYS.get(key) or _title(parts, settings), is_rate, texts)


def _title(parts: list[str], settings: dict[str, Any]) -> str:
    """Return a heading such as "Volatility of equity" for `market.assets.0.volatility`."""
    owner = ""
    for start in _NAMED:
        if tuple(parts[: len(start)]) == start and parts[len(start) :]:
            owner, parts = parts[len(start)], parts[len(start) + 1 :] or [start[-1]]
            assets = settings.get("market", {}).get("assets", [])
            if start[-1] == "assets" and owner.isdigit() and int(owner) < len(assets):
                owner = assets[int(owner)]["name"]
            break
    words = " ".join(f"(entry {int(part) + 1})" if part.isdigit() else part for part in parts).replace("_", " ")
    return words[:1].upper() + words[1:] + (f" of {owner}" if owner else "")
