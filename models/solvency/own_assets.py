"""The insurer's own assets, which it holds besides the policyholders' units."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from pydantic import model_validator

from kernels.arrays import Floats
from models.assumptions import Assumptions
from models.markets.base import Asset
from models.markets.funds import ClassedAsset
from models.schema import Amount, fault


class OwnAsset(ClassedAsset):
    """An entry of `solvency.assets` has a market value in the run's currency, and a class as a fund's asset does."""

    value: Amount

    @model_validator(mode="after")
    def _bonds_can_be_stressed(self) -> Self:
        """Raise a fault if a bond lacks its duration or its spread stress."""
        if missing := missing_bond_terms(self.asset):
            raise fault(f"the bond {self.name!r} needs a {missing[0]} to be stressed; add it, 0 if it has none")
        return self


def missing_bond_terms(asset: Asset) -> list[str]:
    """Return the terms that an asset needs in order to be stressed as a bond, and lacks."""
    return [
        term for term in ("duration", "spread_stress") if asset.asset_class == "bond" and getattr(asset, term) is None
    ]


@dataclass(frozen=True)
class OwnAssets:
    """The insurer's own assets, with their market values."""

    assets: tuple[Asset, ...]
    values: Floats

    @classmethod
    def of(cls, entries: Sequence[OwnAsset]) -> Self:
        """Return the assets that a run file lists."""
        return cls(tuple(entry.asset for entry in entries), np.array([entry.value for entry in entries], dtype=float))

    def value_of(self, asset_class: str) -> float:
        """Return the total value of the assets of one class."""
        return float(self.values[[asset.asset_class == asset_class for asset in self.assets]].sum())

    def repriced(self, before: Assumptions, after: Assumptions) -> Self:
        """Return these assets at the prices that a sensitivity implies.

        A bond moves as the basic discount factor at its duration. Equity and property move as the market's asset of
        the same name, or else as the mean of the market's assets of their class. Cash keeps its value.
        """
        durations = np.array([asset.duration or 0.0 for asset in self.assets])
        old, new = (basis.curve.without_adjustment().discount(durations) for basis in (before, after))
        prices = {index.name: index.opening_price for index in before.market.indices}
        moves = {
            index.name: index.opening_price / prices[index.name]
            for index in after.market.indices
            if prices.get(index.name)
        }

        def move(own: Asset) -> float:
            if own.asset_class in ("bond", "cash"):
                return 1.0
            peers = [peer.name for peer in after.market.assets if peer.asset_class == own.asset_class]
            return moves.get(own.name, float(np.mean([moves.get(name, 1.0) for name in peers] or [1.0])))

        return replace(self, values=self.values * new / old * np.array([move(asset) for asset in self.assets]))
