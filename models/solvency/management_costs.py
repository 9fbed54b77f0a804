"""Correct for management costs that are counted twice (Florig and Gossner).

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
    """`Sharing` says who receives the correction, and how much of it can absorb a loss."""

    policyholder_share: Share = 0.0
    tax_rate: Share = 0.0
    absorption: Share = 0.7
    bonus_absorption: Share | None = None  # each of these two is `absorption` unless it is given
    tax_absorption: Share | None = None

    def split(self, correction: Floats) -> "Split":
        """Divide a correction among future bonuses, deferred tax and own funds."""
        bonuses = self.policyholder_share * correction
        tax = self.tax_rate * (correction - bonuses)
        by_bonuses, by_tax = (self.absorption if s is None else s for s in (self.bonus_absorption, self.tax_absorption))
        return Split(bonuses, tax, correction - bonuses - tax, by_bonuses * bonuses + by_tax * tax)


@dataclass(frozen=True)
class Split:
    """A `Split` holds the three parts of a correction, and the relief that two of them give."""

    bonuses: Floats
    tax: Floats
    own_funds: Floats
    relief: Floats  # the fall in the capital requirement


class ManagementCosts(Sharing):
    """`[management_costs]` gives two yearly rates of cost, each as one number or as a table by asset."""

    own: Share | dict[str, Share]
    market: Share | dict[str, Share]

    def rates(self, market: Market) -> tuple[Floats, Floats]:
        """Return the insurer's and the market's rate for each of `holdings`."""
        return _rates(self.own, market, "management_costs.own"), _rates(self.market, market, "management_costs.market")

    def own_rate_by_fund(self, market: Market) -> Floats:
        """Return the insurer's rate for each fund, weighted by the fund's holdings."""
        return self.rates(market)[0] @ np.array(list(holdings(market).values()))


def holdings(market: Market) -> dict[str, Floats]:
    """Return each fund's weight in each asset, and in savings."""
    weights = market.weights
    held = {asset.name: weights[:, number] for number, asset in enumerate(market.assets)}
    return held | {SAVINGS: held.get(SAVINGS, 0) + 1 - weights.sum(axis=1)}


def _rates(given: float | dict[str, float], market: Market, key: str) -> Floats:
    """Return a rate for each of `holdings`, or raise an `InputError` if a table leaves out an asset that is held."""
    held = holdings(market)
    rates = by_asset(given, list(held), key)
    if isinstance(given, dict):
        missing = [name for name, weights in held.items() if weights.any() and name not in (*given, SAVINGS)]
        if missing:
            raise InputError(f"{key}: the funds hold {', '.join(missing)}; give a rate for each, 0 if it costs nothing")
    return rates


@dataclass(frozen=True)
class CostCorrection:
    """The provision for management costs and its correction, as [holding, replicate] (see `Tally.replicates`)."""

    exposure: Floats  # value × duration
    provision: Floats
    correction: Floats
    split: Split  # [replicate]

    @classmethod
    def of(cls, settings: ManagementCosts, market: Market, time_weighted_by_fund: Floats) -> "CostCorrection":
        """Apply both rates to each fund's Σ t × present value of the cash flow at t."""
        exposure = np.array(list(holdings(market).values())) @ time_weighted_by_fund
        own, priced_in = settings.rates(market)
        correction = priced_in[:, None] * exposure
        return cls(exposure, own[:, None] * exposure, correction, settings.split(correction.sum(axis=0)))
