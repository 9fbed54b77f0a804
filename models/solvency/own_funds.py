"""Deferred tax, the minimum capital requirement, and the own funds that may cover each requirement.

Amounts may be arrays of replicates (see `Tally.replicates`), and every limit acts on each replicate.
"""

from typing import NamedTuple, Self

import numpy as np

from kernels.arrays import Floats
from models.solvency import rules as law
from models.solvency.settings import Tax


def deferred_tax(tax: Tax, surplus_over_tax_accounts: Floats) -> Floats:
    """Return the net deferred tax liability. A negative one is an asset, and is at most what is recoverable."""
    return np.maximum(tax.rate * (surplus_over_tax_accounts + tax.other_differences), -tax.recoverable)


def absorbed_by_tax(tax: Tax, deferred: Floats, loss: Floats) -> Floats:
    """Return the loss-absorbing capacity of deferred taxes: the tax on a loss, as far as it can be recovered."""
    return np.minimum(tax.rate * loss, deferred + tax.recoverable)


class MinimumRequirement(NamedTuple):
    """The MCR of unit-linked business (articles 248 to 253), with the steps that lead to it."""

    linear: Floats
    floor: Floats  # the corridor's two ends
    cap: Floats
    combined: Floats
    absolute_floor: Floats
    total: Floats

    @classmethod
    def of(cls, best_estimate: Floats, capital_at_risk: Floats, scr: Floats, absolute_floor: float) -> Self:
        """Keep the linear formula within the corridor around the SCR, and then above the absolute floor."""
        linear = law.MCR_ON_PROVISIONS * np.maximum(best_estimate, 0) + law.MCR_ON_CAPITAL_AT_RISK * capital_at_risk
        floor, cap = (share * scr for share in law.MCR_CORRIDOR)
        combined = np.clip(linear, floor, cap)
        return cls(
            linear, floor, cap, combined, np.full_like(scr, absolute_floor), np.maximum(combined, absolute_floor)
        )


class Tiers(NamedTuple):
    """Own funds by tier. Subordinated debt is tier 2, a net deferred tax asset is tier 3, and the rest is tier 1."""

    tier_1: Floats
    tier_2: Floats
    tier_3: Floats

    @property
    def total(self) -> Floats:
        """Return the sum of the three tiers."""
        return self.tier_1 + self.tier_2 + self.tier_3

    def eligible_for_scr(self, scr: Floats) -> "Tiers":
        """Return what counts against the SCR (article 82). Tier 2 takes its room before tier 3."""
        room = law.LOWER_TIERS_OF_SCR * scr
        tier_2 = np.minimum(self.tier_2, room)
        return Tiers(self.tier_1, tier_2, np.minimum(self.tier_3, np.minimum(law.TIER_3_OF_SCR * scr, room - tier_2)))

    def eligible_for_mcr(self, mcr: Floats) -> "Tiers":
        """Return what counts against the MCR: tier 2 up to a fifth of it, and no tier 3."""
        return Tiers(self.tier_1, np.minimum(self.tier_2, law.TIER_2_OF_MCR * mcr), np.zeros_like(self.tier_3))


def coverage(own_funds: Floats, requirement: Floats) -> Floats:
    """Return the ratio of own funds to a requirement, which is NaN if there is no requirement."""
    return own_funds / np.where(requirement > 0, requirement, np.nan)
