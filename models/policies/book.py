"""The policies, as columns."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np

from kernels.arrays import Flags, Floats, Integers

KINDS = ("pure_endowment", "term", "endowment")
SPREAD = -1  # the `fund` of an account that is spread over several
Texts = np.ndarray[Any, np.dtype[Any]]  # of StringDType


@dataclass(frozen=True)
class Book:
    """One entry a row. A row is `count` independent lives with equal terms, and its amounts are per life."""

    policy_id: Texts
    line: Integers  # these five index the run's lines, the market's funds, the product bases, KINDS and SEXES
    fund: Integers
    product: Integers
    kind: Integers
    sex: Integers

    age: Floats
    duration: Floats
    term: Floats
    count: Floats

    fund_value: Floats
    death_guarantee: Floats
    maturity_guarantee: Floats
    guarantee_growth: Floats
    cap: Floats
    cap_growth: Floats
    fee: Floats
    surrender_charge: Floats  # NaN where the product's scale applies
    premium: Floats
    premium_charge: Floats
    premium_term: Floats
    withdrawal: Floats
    withdrawal_balance: Floats
    ratchet: Flags
    mix: Floats  # [row, fund]: a spread account's shares; no columns if the book has none

    def __len__(self) -> int:
        return len(self.policy_id)

    def take(self, rows: Integers | Flags | slice) -> Self:
        return type(self)(**{column.name: getattr(self, column.name)[rows] for column in fields(self)})

    def per_row(self, by_fund: Floats) -> Floats:
        """Each row's fund's figure; for a spread account, the mean over its funds."""
        own = by_fund[self.fund]
        return np.where(self.fund == SPREAD, self.mix @ by_fund, own) if self.mix.size else own

    def by_fund(self, by_row: Floats, funds: int, rows: Integers | slice = slice(None)) -> Floats:
        """Sum `by_row[row, ...]` for each fund. A spread account's amount is shared as the account is."""
        fund, totals = self.fund[rows], np.zeros((funds, *by_row.shape[1:]))
        for number in np.unique(fund):
            own = by_row[fund == number]
            if number == SPREAD:
                totals += self.mix[rows][fund == SPREAD].T @ own
            else:
                totals[number] += own.sum(axis=0)
        return totals

    @cached_property
    def by_id(self) -> Integers:
        """The rows in order of id."""
        return np.argsort(self.policy_id, kind="stable")

    @property
    def pays_on_death(self) -> Flags:
        return np.not_equal(self.kind, KINDS.index("pure_endowment"))

    @property
    def pays_at_maturity(self) -> Flags:
        return np.not_equal(self.kind, KINDS.index("term"))
