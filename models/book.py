"""The policies, as columns."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np

from kernels.arrays import Flags, Floats, Integers

KINDS = ("pure_endowment", "term", "endowment")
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

    def __len__(self) -> int:
        return len(self.policy_id)

    def take(self, rows: Integers | Flags | slice) -> Self:
        return type(self)(**{column.name: getattr(self, column.name)[rows] for column in fields(self)})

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
