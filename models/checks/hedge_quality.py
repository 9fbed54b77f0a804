"""The validation test of the hedge, on real-world paths that no fit has seen.

A hedge is unreliable if it leaves more risk than no hedge does, or if a second fit, on other training paths, gives
gains so different that the fit's own noise must be much of the risk that is reported.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from kernels.arrays import Floats
from models.assumptions import Assumptions
from models.hedging.ledger import Detail, Ledger
from models.hedging.settings import Hedging
from models.markets.paths import TRAINING
from models.methods import HedgingMethod, regression
from models.policies.book import Book

_SECOND_TRAINING = replace(TRAINING, purpose="second training")
_MOST_RISK = 1.1  # of the hedged cost's standard deviation, over the unhedged one's
MOST_NOISE = 0.5  # of the fit's noise over the hedged cost's standard deviation, which it then raises by 15%
_NEGLIGIBLE = 2e-4  # a standard deviation, over the mean payments


def costs_by_path(
    book: Book, assumptions: Assumptions, hedging: Hedging, method: HedgingMethod, paths: range
) -> Floats:
    """Return the payments, and the gains of the units, of the hedge, and of a second fit's hedge, as [4, path].

    Lives leave in their expected numbers, so that their noise hides nothing.
    """
    hedging = hedging.changed(lives="expected", strategies=["dynamic"])
    ledger = second = method.hedge(book, assumptions, hedging, paths, Detail())
    if method.trains:
        second = regression.hedge(book, assumptions, hedging, paths, Detail(), _SECOND_TRAINING)
    payments = (ledger.expenses * ledger.deflator[:-1] + ledger.benefits * ledger.deflator[1:]).sum(axis=0)
    return np.array([payments, _gains(ledger, "units"), _gains(ledger, "delta"), _gains(second, "delta")])


def _gains(ledger: Ledger, position: str) -> Floats:
    by_fund = [getattr(held, position) * np.diff(held.traded, axis=0) for held in ledger.instruments]
    return np.sum(by_fund, axis=(0, 1))


@dataclass(frozen=True)
class HedgeTest:
    """Standard deviations for the rows tested."""

    unhedged: float
    hedged: float
    noise: float  # that the fit's sampling adds
    negligible: float

    @classmethod
    def of(cls, costs: Floats) -> Self:
        """Measure them, from the sum of `costs_by_path` over some blocks."""
        payments, units, hedge, second = costs
        unhedged, hedged, gap = np.std([payments - units, payments - hedge, hedge - second], axis=1)
        return cls(unhedged, hedged, gap / math.sqrt(2), _NEGLIGIBLE * np.abs(payments).mean())

    @property
    def adds_risk(self) -> bool:
        """Return whether the hedge leaves clearly more risk than the policyholders' units alone."""
        return not self.hedged <= _MOST_RISK * self.unhedged + self.negligible

    @property
    def passed(self) -> bool:
        """Return whether the hedge lowers the risk, and the fit's noise is a small part of what is left."""
        return not self.adds_risk and self.noise <= MOST_NOISE * self.hedged + self.negligible
