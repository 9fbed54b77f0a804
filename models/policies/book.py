"""A book of policies, held as columns."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np

from kernels.arrays import Flags, Floats, Integers

SPREAD = -1  # the `fund` of an account that is spread over several
UNGROUPED = -1  # the `group` of every row, in a run that reports by line alone
JOINT = ("", "first", "last")  # one life; or two, with the benefits on the first death or on the last

Texts = np.ndarray[Any, np.dtype[Any]]  # of StringDType


@dataclass(frozen=True)
class Book:
    """Each row is a model point: `count` independent policies with equal terms. Its amounts are for one of them."""

    policy_id: Texts
    line: Integers  # these index the run's lines, the market's funds, the products, SEXES twice, and JOINT
    fund: Integers
    product: Integers
    sex: Integers
    second_sex: Integers
    joint: Integers
    group: Integers  # among the run's reporting groups; no value depends on it
    age: Floats
    second_age: Floats  # NaN for one life
    duration: Floats
    issue_age_correction: Floats  # the age at issue by the calendar, less age - duration; 0 without dates
    second_issue_age_correction: Floats
    term: Floats
    count: Floats
    fund_value: Floats
    opening_share: Floats  # of the account, that its contract holds in the fund today
    opening_bond_share: Floats  # and likewise in the bond that is due at its term
    mix: Floats  # [row, fund]: a spread account's shares; no columns if the book has none
    terms: dict[str, Floats]  # of all the book's contracts; an entry means nothing where a row's lacks that term

    def __len__(self) -> int:
        return len(self.policy_id)

    @property
    def columns(self) -> dict[str, Any]:
        """Return every column but the contracts' terms."""
        return {column.name: getattr(self, column.name) for column in fields(self) if column.name != "terms"}

    @property
    def issue_age(self) -> Floats:
        """Return the first life's exact age when the policy was issued."""
        return self.age - self.duration + self.issue_age_correction

    @property
    def second_issue_age(self) -> Floats:
        """Return the second life's exact age when the policy was issued."""
        return self.second_age - self.duration + self.second_issue_age_correction

    def take(self, rows: Integers | Flags | slice) -> Self:
        """Return a book of some of these rows."""
        terms = {name: column[rows] for name, column in self.terms.items()}
        return type(self)(**{name: column[rows] for name, column in self.columns.items()}, terms=terms)

    def equals(self, other: Self) -> bool:
        """Return whether two books hold the same rows."""
        ours, theirs = self.columns | self.terms, other.columns | other.terms
        return ours.keys() == theirs.keys() and all(
            np.array_equal(column, theirs[name], equal_nan=column.dtype.kind == "f") for name, column in ours.items()
        )

    def per_row(self, by_fund: Floats) -> Floats:
        """Return each row's fund's figure; for a spread account, the mean over its funds."""
        own = by_fund[self.fund]
        return np.where(self.fund == SPREAD, self.mix @ by_fund[: self.mix.shape[1]], own) if self.mix.size else own

    def by_fund(self, by_row: Floats, funds: int, rows: Integers | slice = slice(None)) -> Floats:
        """Sum `by_row[row, ...]` for each fund. A spread account's amount is shared as the account is."""
        fund, totals = self.fund[rows], np.zeros((funds, *by_row.shape[1:]))
        for number in np.unique(fund):
            own = by_row[fund == number]
            if number == SPREAD:
                totals[: self.mix.shape[1]] += self.mix[rows][fund == SPREAD].T @ own
            else:
                totals[number] += own.sum(axis=0)
        return totals

    @cached_property
    def by_id(self) -> Integers:
        """Return the rows in order of id."""
        return np.argsort(self.policy_id, kind="stable")

    @cached_property
    def memo(self) -> dict[Any, Any]:
        """Return a place to keep what is dear to work out for each row, and is needed again in every stress."""
        return {}
