"""This module corrects a balance sheet for management costs counted twice (Florig and Gossner, section 4.2)."""

import math
from typing import Self

import numpy as np
from pydantic import model_validator

from models.schema import Amount, Positive, Share, fault
from models.solvency.management_costs import Sharing, Split


class BalanceSheet(Sharing):
    """These are the settings of `[balance_sheets.NAME]`: an insurer's published figures.

    A result that needs `own_funds` and `requirement` is NaN without them.
    """

    investments: Positive
    reported_costs: Amount  # management costs a year
    share_in_funds: Share = 0.0
    duration: Amount
    own_funds: float | None = None
    requirement: Positive | None = None  # the SCR

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        """Refuse figures that give no sensible cost rate, or only half of a solvency ratio."""
        if self.share_in_funds == 1:
            raise fault("share_in_funds is 1, which leaves no investments to measure the cost on; it must be below 1")
        if self.cost_rate > 1:
            raise fault("reported_costs exceed the investments that are held directly; give both in the same unit")
        if (self.own_funds is None) != (self.requirement is None):
            raise fault("a solvency ratio needs both own_funds and requirement; give both, or neither")
        return self

    @property
    def cost_rate(self) -> float:
        """Return the reported costs as a share of the directly held investments, since funds bear their own costs."""
        return self.reported_costs / (self.investments * (1 - self.share_in_funds))

    @property
    def correction(self) -> float:
        """Return the amount counted twice: investments × duration × cost rate."""
        return self.investments * self.duration * self.cost_rate

    @property
    def shares(self) -> Split:
        """Return the correction split among future bonuses, deferred tax and own funds."""
        return self.split(np.array(self.correction))

    @property
    def own_funds_corrected(self) -> float:
        """Return own funds with their part of the correction added."""
        return math.nan if self.own_funds is None else self.own_funds + float(self.shares.own_funds)

    @property
    def requirement_corrected(self) -> float:
        """Return the SCR less the losses that the added bonuses and deferred tax can absorb."""
        if self.requirement is None:
            return math.nan
        relief = float(self.shares.relief)
        # What rounding leaves of a requirement that is wholly absorbed must not become a vast ratio.
        return 0.0 if math.isclose(self.requirement, relief, rel_tol=1e-12) else self.requirement - relief

    @property
    def ratio(self) -> float:
        """Return the solvency ratio as filed."""
        return math.nan if self.own_funds is None or self.requirement is None else self.own_funds / self.requirement

    @property
    def ratio_corrected(self) -> float:
        """Return the solvency ratio after the correction, or NaN if the corrected SCR is not positive."""
        return self.own_funds_corrected / self.requirement_corrected if self.requirement_corrected > 0 else math.nan
