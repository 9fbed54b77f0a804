"""Choose a few rows to stand for many."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from kernels.arrays import Flags, Integers
from models.montecarlo.randomness import generator
from models.montecarlo.survey_sampling import inclusion_chances, systematic_sample
from models.policies.book import Book

_LONGEST_SAVING = 40  # years; only to weigh a row that has more premiums to come than account


@dataclass(frozen=True)
class Sample:
    rows: Integers

    @classmethod
    def of(cls, book: Book, among: Flags, size: int, seed: int) -> Self:
        """Evenly through the rows by fund, product and term, favouring those with much money or many lives."""
        rows = book.by_id[(among & (book.count > 0))[book.by_id]]
        if len(rows) <= size:
            return cls(rows)
        rows = rows[np.lexsort((book.term[rows], book.product[rows], book.fund[rows]))]
        premiums = np.maximum(book.terms["premium"], 0) * np.minimum(book.term, _LONGEST_SAVING) / 2
        money = (book.count * (book.fund_value + premiums))[rows]
        weight = book.count[rows] / book.count[rows].sum() + money / (money.sum() or 1)
        chances = inclusion_chances(weight, size)
        chosen = systematic_sample(chances, generator(seed, "validation sample").random())
        return cls(rows[chosen])
