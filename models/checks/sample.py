"""Choose a few rows to stand for many."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from kernels.arrays import Flags, Floats, Integers
from models.montecarlo.randomness import generator
from models.montecarlo.survey_sampling import inclusion_chances, systematic_sample
from models.policies.book import Book

_LONGEST_SAVING = 40  # years; only to weigh a row that has more premiums to come than account


@dataclass(frozen=True)
class Sample:
    rows: Integers
    chances: Floats  # that each had of being chosen

    @classmethod
    def of(cls, book: Book, among: Flags, size: int, seed: int) -> Self:
        """Evenly through the rows by fund, product and term, favouring those with much money or many lives."""
        rows = book.by_id[(among & (book.count > 0))[book.by_id]]
        if len(rows) <= size:
            return cls(rows, np.ones(len(rows)))
        rows = rows[np.lexsort((book.term[rows], book.product[rows], book.fund[rows]))]
        premiums = np.maximum(book.terms["premium"], 0) * np.minimum(book.term, _LONGEST_SAVING) / 2
        money = (book.count * (book.fund_value + premiums))[rows]
        weight = book.count[rows] / book.count[rows].sum() + money / (money.sum() or 1)
        chances = inclusion_chances(weight, size)
        chosen = systematic_sample(chances, generator(seed, "validation sample").random())
        return cls(rows[chosen], chances[chosen])

    def total(self, by_row: Floats) -> tuple[Floats, Floats]:
        """Horvitz and Thompson's estimate from `by_row[row, ...]`, and Hájek's variance for it."""
        chances = self.chances.reshape(-1, *[1] * (by_row.ndim - 1))
        scaled, doubt = by_row / chances, 1 - chances
        centre = (doubt * scaled).sum(axis=0) / (doubt.sum() or 1)
        return scaled.sum(axis=0), (doubt * (scaled - centre) ** 2).sum(axis=0)
