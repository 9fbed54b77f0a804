"""Management costs counted twice in a whole balance sheet (Florig and Gossner, section 4.2)."""

import math
from typing import Self

import numpy as np
from pydantic import model_validator

from models.schema import Amount, Positive, Share, fault
from models.solvency.management_costs import Sharing, Split


class BalanceSheet(Sharing):
    """`[balance_sheets.NAME]`. A figure that needs `own_funds` and `requirement` is NaN without them."""

    investments: Positive
    reported_costs: Amount  # a year
    share_in_funds: Share = 0.0
    duration: Amount
    own_funds: float | None = None
    requirement: Positive | None = None

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.share_in_funds == 1:
            raise fault("share_in_funds is 1, which leaves no investments to measure the cost on; it must be below 1")
        if self.cost_rate > 1:
            raise fault("reported_costs exceed the investments that are held directly; give both in the same unit")
        if (self.own_funds is None) != (self.requirement is None):
            raise fault("a solvency ratio needs both own_funds and requirement; give both, or neither")
        return self

    @property
    def cost_rate(self) -> float:
        """Funds bear their own costs, so those reported belong to the rest of the investments."""
        return self.reported_costs / (self.investments * (1 - self.share_in_funds))

    @property
    def correction(self) -> float:
        return self.investments * self.duration * self.cost_rate

    @property
    def shares(self) -> Split:
        return self.split(np.array(self.correction))

    @property
    def own_funds_corrected(self) -> float:
        return math.nan if self.own_funds is None else self.own_funds + float(self.shares.own_funds)

    @property
    def requirement_corrected(self) -> float:
        if self.requirement is None:
            return math.nan
        relief = float(self.shares.relief)
        # What rounding leaves of a requirement that is wholly absorbed must not become a vast ratio.
        return 0.0 if math.isclose(self.requirement, relief, rel_tol=1e-12) else self.requirement - relief

    @property
    def ratio(self) -> float:
        return math.nan if self.own_funds is None or self.requirement is None else self.own_funds / self.requirement

    @property
    def ratio_corrected(self) -> float:
        return self.own_funds_corrected / self.requirement_corrected if self.requirement_corrected > 0 else math.nan
