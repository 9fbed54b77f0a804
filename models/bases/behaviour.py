"""Lapses and expenses, which each product may have of its own."""

from dataclasses import dataclass
from typing import Self

from pydantic import model_validator

from models.schema import Amount, ByYear, Rate, Section, Share, fault


class DynamicLapse(Section):
    """The lapse rate is multiplied by clip(1 - slope × (guarantee / account - threshold), lowest, highest)."""

    slope: Amount
    threshold: Amount
    lowest: Amount
    highest: Amount

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.lowest > self.highest:
            raise fault(f"lowest ({self.lowest:g}) is above highest ({self.highest:g}); swap them")
        return self


class Lapse(Section):
    """`[lapse]`."""

    rate: ByYear[Share]
    dynamic: DynamicLapse | None = None


class Expenses(Section):
    """`[expenses]`."""

    per_policy: Amount = 0.0
    inflation: Rate = 0.0


@dataclass(frozen=True)
class ProductBasis:
    """What the rows of one product share."""

    lapse: Lapse
    expenses: Expenses
    surrender_charges: tuple[float, ...] = (0.0,)  # by policy year, for rows that give no charge of their own
