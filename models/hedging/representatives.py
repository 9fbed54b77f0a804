"""Choose the rows whose fitted hedges stand for those of a large book, so that fitting does not grow with its size.

Every row's payments and units are still followed. Only the rest of the position, and the reserve beyond the accounts,
come from the sample. It is drawn in two halves, whose difference measures the noise that this adds.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from kernels.arrays import Flags, Floats, Integers
from models.montecarlo.randomness import generator
from models.montecarlo.survey_sampling import calibrated, inclusion_chances, systematic_sample
from models.policies.book import Book

FEWEST_IN_A_STRATUM = 128
_LEAST_SAVING = 4  # rows for each that is fitted
_TERM_BANDS = 12
_ACCOUNTS_SHARE = 0.3  # of a row's size; the position beyond the units is usually well below the account


class Representatives(NamedTuple):
    """These are a weighted sample of a book's rows. All arrays are by row."""

    represented: Flags  # the rows that the sample stands for, its own included
    half: Integers  # 1 or -1 for a row of the sample, and else 0
    weight: Floats  # how many rows like itself it stands for

    @classmethod
    def of(cls, book: Book, among: Flags, most: int, figures: tuple[Floats, Floats], seed: int) -> Self:
        """Sample each line's rows in each fund, if that saves most of their fits. About `most` are taken in all.

        `figures` are each row's value and its guarantee cost. The weights reproduce their totals, by term too.
        """
        value, guarantee_cost = figures
        accounts, among = book.count * book.fund_value, among & (book.count > 0)
        size = _ACCOUNTS_SHARE * accounts + np.abs(value - accounts) + guarantee_cost
        size += 1e-3 * size.mean() + 1e-300
        amounts = np.column_stack([size, value - accounts, guarantee_cost])
        found = cls(np.zeros(len(book), dtype=bool), np.zeros(len(book), dtype=np.int64), np.zeros(len(book)))
        whole, start = size[among].sum(), generator(seed, "representatives").random()
        for rows in _strata(book, among):
            count = max(math.ceil(most * size[rows].sum() / whole), FEWEST_IN_A_STRATUM)
            if len(rows) > _LEAST_SAVING * count:
                found._add_stratum(book, rows, count, amounts, start)
        return found

    def _add_stratum(self, book: Book, rows: Integers, count: int, amounts: Floats, start: float) -> None:
        """Draw `count` of these rows, evenly through their products, terms and moneyness."""
        chances = inclusion_chances(amounts[rows, 0], count)
        rows, chances = rows[chances < 1], chances[chances < 1]  # the largest are hedged on their own
        # Whole-life rows differ by age alone.
        years = np.minimum(book.term, 120 - book.age)[rows]
        rank = np.searchsorted(np.sort(years), years) / len(rows)
        moneyness = (amounts[rows, 1] + amounts[rows, 2]) / amounts[rows, 0]
        order = np.lexsort((moneyness, np.floor(rank * _TERM_BANDS), book.product[rows]))
        by_term = np.hstack([amounts[rows] * rank[:, None] ** power for power in range(3)])
        chosen = order[systematic_sample(chances[order], start)]
        if len(chosen) < FEWEST_IN_A_STRATUM // 2:
            return
        self.represented[rows] = True
        for sign, half in ((1, chosen[::2]), (-1, chosen[1::2])):
            self.half[rows[half]] = sign
            self.weight[rows[half]] = calibrated(1 / chances[half], by_term[half], by_term.sum(axis=0) / 2)


def _strata(book: Book, among: Flags) -> Iterator[Integers]:
    """Yield the rows of each fund and line, in order of id."""
    rows = book.by_id[among[book.by_id]]
    rows = rows[np.lexsort((book.line[rows], book.fund[rows]))]
    if len(rows):
        yield from np.split(rows, np.flatnonzero(np.diff([book.fund[rows], book.line[rows]]).any(axis=0)) + 1)
