"""What each market stress of the standard formula does to the prices of assets."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kernels.arrays import Floats
from models.bases.curve import Curve
from models.markets.base import Asset
from models.solvency import rules as law


def foreign_currencies(assets: Sequence[Asset], home: str | None) -> tuple[str, ...]:
    """Return the currencies of these assets other than the run's own, in capitals and in order."""
    return tuple(sorted({asset.currency.upper() for asset in assets if asset.currency} - {(home or "").upper()}))


def currency_stress(currency: str, direction: str) -> str:
    """Return the name of the stress in which a foreign currency goes "up" or "down"."""
    return f"currency_{currency}_{direction}"


@dataclass(frozen=True)
class MarketShocks:
    """The market stresses that apply to one undertaking. They act alike on the funds' assets and on its own."""

    curve: Curve
    rules: law.Rules
    symmetric_adjustment: float
    currencies: tuple[str, ...]  # the foreign ones

    def returns(self, assets: Sequence[Asset]) -> dict[str, Floats]:
        """Return each asset's instant return in each market stress."""
        basic = self.curve.without_adjustment()
        durations = np.array([asset.duration or 0.0 for asset in assets])
        returns = {
            name: shock.stressed(basic).discount(durations) / basic.discount(durations) - 1
            for name, shock in self.rules.interest_shocks.items()
        }
        falls = {name: fall + self.symmetric_adjustment for name, fall in law.EQUITY_FALLS.items()}
        for name, fall in (falls | {"property": law.PROPERTY_FALL}).items():
            returns[name] = -fall * np.array([asset.asset_class == name for asset in assets])
        returns["spread"] = np.array([-(asset.spread_stress or 0.0) for asset in assets])
        for currency in self.currencies:
            move = law.CURRENCY_MOVE * np.array([(asset.currency or "").upper() == currency for asset in assets])
            returns |= {currency_stress(currency, "up"): move, currency_stress(currency, "down"): -move}
        return returns
