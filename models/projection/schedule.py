"""All that is known in advance about some rows of one fund, or some spread accounts, step by step."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from kernels.arrays import Flags, Floats, Integers
from models.assumptions import Assumptions
from models.policies.book import SPREAD, Book
from models.time import ROUNDING, by_year, whole_years

_ROWS_AT_ONCE = 256


class Schedule:
    """Amounts are money per life. Arrays are [row] or [row, step], and chances are 0 once a row has ended."""

    def __init__(self, book: Book, assumptions: Assumptions) -> None:
        self.book, self.assumptions = book, assumptions
        self.spread = book.fund[0] == SPREAD
        held = np.flatnonzero(book.mix.any(axis=0)) if self.spread else book.fund[:1]
        self.funds = {int(number): assumptions.market.funds[number] for number in held}
        self.fund = self.funds[held[0]]
        self.steps, self.timeline = assumptions.steps(book), assumptions.timeline(book)
        self.account = assumptions.accounts(book)

    def pieces(self) -> Iterator["Schedule"]:
        """A few rows at a time, so that arrays of [row, step] stay in the cache."""
        for first in range(0, len(self.book), _ROWS_AT_ONCE):
            yield Schedule(self.book.take(slice(first, first + _ROWS_AT_ONCE)), self.assumptions)

    def running(self, steps_before_end: int = 0) -> Flags:
        return np.arange(self.timeline.steps) < self.steps[:, None] - steps_before_end

    def grown(self, amount: Floats, yearly_factor: Floats) -> Floats:
        """`amount` at each step's end."""
        with np.errstate(divide="ignore"):
            rate = np.log(yearly_factor)
        growth: Floats = np.exp(np.outer(rate, self.timeline.dates[1:]))
        growth *= amount[:, None]
        return growth

    @cached_property
    def discount(self) -> Floats:
        """For each date."""
        return self.assumptions.curve.discount(self.timeline.dates)

    @cached_property
    def left_after_fees(self) -> Floats:
        """The share of the account that a year's fees leave. A spread account's funds take their own."""
        return (1 - self.book.fee) * (1 if self.spread else 1 - self.fund.fee)

    @cached_property
    def cap(self) -> Floats:
        return self.grown(self.book.cap, 1 + self.book.cap_growth)

    @cached_property
    def death_chance(self) -> Floats:
        book = self.book
        chances = self.assumptions.mortality.death_chances(book.sex, book.age, book.duration, self.timeline)
        return chances * self.running()

    @cached_property
    def lapse_rate(self) -> Floats:
        """A year's rate, before any dynamic factor. Nobody lapses in the last step."""
        return self._by_policy_year([basis.lapse.rate for basis in self.assumptions.products]) * self.running(1)

    @cached_property
    def surrender_share(self) -> Floats:
        own = self.book.surrender_charge[:, None]
        scale = self._by_policy_year([list(basis.surrender_charges) for basis in self.assumptions.products])
        return 1 - np.where(np.isnan(own), scale, own)

    @cached_property
    def expense(self) -> Floats:
        starts, h = self.timeline.dates[:-1], self.timeline.step_length
        bases = [basis.expenses for basis in self.assumptions.products]
        by_product = np.array([basis.per_policy * h * (1 + basis.inflation) ** starts for basis in bases])
        return by_product[self.book.product] * self.running()

    @cached_property
    def premium(self) -> Floats:
        paying = self.timeline.midpoints <= self.book.premium_term[:, None] + ROUNDING
        return self.book.premium[:, None] * self.timeline.step_length * paying

    @cached_property
    def balance(self) -> Floats:
        """What is left to withdraw at each date, as [row, date]."""
        book = self.book
        left = book.withdrawal_balance[:, None] - np.outer(book.withdrawal, self.timeline.dates)
        return np.where(left > ROUNDING * book.withdrawal[:, None], left, 0.0)

    @cached_property
    def withdrawal(self) -> Floats:
        return np.minimum(self.book.withdrawal[:, None] * self.timeline.step_length, self.balance[:, :-1])

    @cached_property
    def ratchet(self) -> Flags:
        steps_left = self.assumptions.term_in_steps(self.book)[:, None] - np.arange(1, self.timeline.steps + 1)
        return self.book.ratchet[:, None] & (steps_left % self.timeline.steps_per_year == 0)

    @cached_property
    def policy_year(self) -> Integers:
        return whole_years(self.book.duration[:, None] + self.timeline.midpoints)

    def _by_policy_year(self, lists_by_product: list[list[float]]) -> Floats:
        years = max(map(len, lists_by_product))
        table = np.array([by_year(entries, np.arange(years)) for entries in lists_by_product])
        if years == 1:
            return np.repeat(table[self.book.product], self.timeline.steps, axis=1)
        return table[self.book.product[:, None], np.minimum(self.policy_year, years - 1)]
