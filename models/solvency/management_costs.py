"""Management costs counted twice (Florig and Gossner).

Market prices already reflect what investors pay to manage assets. Providing for one's own costs in full therefore
counts the market's rate twice, and only the difference between the two rates is a real liability.
"""

from dataclasses import dataclass

import numpy as np

from kernels.arrays import Floats
from models.errors import InputError
from models.markets.base import Market
from models.markets.funds import by_asset
from models.schema import Section, Share

SAVINGS = "savings"


class Sharing(Section):
    """Who receives the correction, and how much of it can absorb a loss."""

    policyholder_share: Share = 0.0
    tax_rate: Share = 0.0
    absorption: Share = 0.7
    bonus_absorption: Share | None = None  # each of these two is `absorption` unless it is given
    tax_absorption: Share | None = None

    def split(self, correction: Floats) -> "Split":
        bonuses = self.policyholder_share * correction
        tax = self.tax_rate * (correction - bonuses)
        by_bonuses, by_tax = (self.absorption if s is None else s for s in (self.bonus_absorption, self.tax_absorption))
        return Split(bonuses, tax, correction - bonuses - tax, by_bonuses * bonuses + by_tax * tax)


@dataclass(frozen=True)
class Split:
    bonuses: Floats
    tax: Floats
    own_funds: Floats
    relief: Floats  # the fall in the capital requirement


class ManagementCosts(Sharing):
    """`[management_costs]`. Each rate is a number a year, or a table by asset."""

    own: Share | dict[str, Share]
    market: Share | dict[str, Share]

    def rates(self, market: Market) -> tuple[Floats, Floats]:
        """The insurer's and the market's rate for each of `holdings`."""
        return _rates(self.own, market, "management_costs.own"), _rates(self.market, market, "management_costs.market")


def holdings(market: Market) -> dict[str, Floats]:
    """Each fund's weight in each asset, and in savings."""
    weights = market.weights
    held = {asset.name: weights[:, number] for number, asset in enumerate(market.assets)}
    return held | {SAVINGS: held.get(SAVINGS, 0) + 1 - weights.sum(axis=1)}


def _rates(given: float | dict[str, float], market: Market, key: str) -> Floats:
    held = holdings(market)
    rates = by_asset(given, list(held), key)
    if isinstance(given, dict):
        missing = [name for name, weights in held.items() if weights.any() and name not in (*given, SAVINGS)]
        if missing:
            raise InputError(f"{key}: the funds hold {', '.join(missing)}; give a rate for each, 0 if it costs nothing")
    return rates


@dataclass(frozen=True)
class CostCorrection:
    """Amounts are [holding, replicate], as in `Tally.replicates`."""

    exposure: Floats  # value × duration
    provision: Floats
    correction: Floats
    split: Split  # [replicate]

    @classmethod
    def of(cls, settings: ManagementCosts, market: Market, time_weighted_by_fund: Floats) -> "CostCorrection":
        exposure = np.array(list(holdings(market).values())) @ time_weighted_by_fund
        own, priced_in = settings.rates(market)
        correction = priced_in[:, None] * exposure
        return cls(exposure, own[:, None] * exposure, correction, settings.split(correction.sum(axis=0)))
