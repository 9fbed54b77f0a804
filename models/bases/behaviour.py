"""Lapses and expenses, which each product may have of its own."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
from pydantic import model_validator

from kernels.arrays import Flags
from models.bases.mortality import Mortality
from models.contracts.graph import ProductContract
from models.policies.book import Book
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


class LapseStress(NamedTuple):
    """A stress to a lapse rate, which multiplies it but lowers it by no more than `largest_fall`."""

    factor: float = 1.0
    largest_fall: float = 1.0

    def applied(self, rate: float) -> float:
        """Return the stressed rate."""
        return min(max(rate * self.factor, rate - self.largest_fall), 1.0)


@dataclass(frozen=True)
class ProductBasis:
    """What the rows of one product share."""

    contract: ProductContract
    lapse: Lapse
    expenses: Expenses
    mortality: Mortality | None = field(default=None, compare=False)  # its own, in place of the run's
    option_stress: LapseStress | None = None  # acts on what `now.happens` marks as a kind of lapse
    mass_lapse: float | None = None  # the share that leaves in that stress, if it is not the usual one

    def with_lapse_stress(self, stress: LapseStress) -> Self:
        """Return this basis with its lapse rates stressed, and the rates of options such as becoming paid-up."""
        lapse = self.lapse.changed(rate=list(map(stress.applied, self.lapse.rate)))
        return replace(self, lapse=lapse, option_stress=stress if self.contract.graph.has_lapse_options else None)


def by_mortality(
    book: Book, common: Mortality, products: Sequence[ProductBasis]
) -> Iterator[tuple[Mortality, Flags | slice]]:
    """Yield each mortality basis that some rows have, with those rows. Any stress is that of the `common` one."""
    has_own = np.array([basis.mortality is not None for basis in products])
    if not has_own.any():
        yield common, slice(None)
        return
    source = np.where(has_own[book.product], book.product, -1)
    for product in np.unique(source):
        own = (product >= 0 and products[product].mortality) or common
        yield replace(common, laws=own.laws, multiplier=own.multiplier), source == product
