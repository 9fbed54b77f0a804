"""Changed runs, which are revalued on the base run's random numbers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from models.assumptions import Assumptions
from models.bases.curve import Curve
from models.markets.base import Market
from models.policies.book import Book


@dataclass(frozen=True)
class Variant:
    """One `[sensitivities.NAME]`. It has its own book, since a changed key may change what the rows mean."""

    keys: dict[str, Any]
    book: Book
    assumptions: Assumptions
    note: str = ""  # what a reader might otherwise take to have changed with the keys


def with_bonds_repriced(market: Market, shifted: Curve, shift: float) -> Market:
    """Return the market after each bond asset has moved as a zero-coupon bond of its duration does with the shift."""
    basic, durations = shifted.without_adjustment(), np.array([asset.duration or 0.0 for asset in market.assets])
    return market.moved(market.weights @ (basic.discount(durations) / basic.shifted(-shift).discount(durations) - 1))
