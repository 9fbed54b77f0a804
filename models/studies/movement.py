"""The movement of a book between two dates: what was expected of it, and then what happened instead.

It divides the steps `exits` and `in_force` of the analysis of change another way, and shares all its other steps.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from kernels.arrays import Flags, Floats
from models.assumptions import Assumptions
from models.montecarlo.estimates import FLOWS
from models.policies.book import SPREAD, Book
from models.projection.today import with_opening_shares
from models.run import Run
from models.studies.analysis_of_change import ABSENT, Level, Part, Route
from models.studies.roll_forward import CAUSES, FEW_DAYS, RolledBook, roll_forward
from models.time import DAYS_PER_YEAR
from models.valuation.cash_flows import CashFlowTotals

MOVEMENTS = (
    *("opening", "model", "unwind", "cash_flows", "experience", "investment", "data"),
    *("new_business", "rates", "market", "assumptions", "closing"),
)
REPORTED_CAUSES = (*CAUSES, "other")


class Exits(NamedTuple):
    """The lives that really left each row of the old book, as a user's file gives them."""

    lives: Floats  # [REPORTED_CAUSES, row]
    warnings: list[str]


@dataclass(frozen=True)
class Movement:
    """The books that lie between the old one and the new one's rows in force. All are on the old assumptions."""

    opening: Part
    rolled: RolledBook
    alive: Flags  # the old rows that are expected to have lives left
    actual_lives: Floats  # of each old row
    expected: list[Part]  # those rows, rolled forward
    with_actual_lives: list[Part]
    with_actual_accounts: list[Part]
    overdue: list[Part]  # rows that were expected to have ended, but are in force

    @classmethod
    def of(cls, old: Run, aged: Assumptions, new: Run, way: Route) -> Self:
        """`aged` are the old run's assumptions at the new date, under the new `[simulation]`."""
        (opening,) = way.positions["model"]
        years = (new.settings.valuation_date - old.settings.valuation_date).days / DAYS_PER_YEAR
        rolled = roll_forward(*opening, years)
        stays = way.old_row != ABSENT
        now, then = way.in_old_funds.take(stays), way.old_row[stays]

        def actual(name: str, otherwise: Floats) -> Floats:
            """Return a column of the new book for each old row that is still in it."""
            column = otherwise.copy()
            column[then] = getattr(now, name)
            return column

        # An extract may count a quarter as 0.25 years or as so many days, and a term may round differently for it.
        book, times = rolled.book, dict[str, Any]()
        for name in ("age", "second_age", "duration", "term") if rolled.timeline.steps else ():
            given = actual(name, due := getattr(book, name))
            times[name] = np.where(np.abs(given - due) <= FEW_DAYS, given, due)
        book = replace(book, **times)
        lives = replace(book, count=actual("count", np.zeros(len(book))))
        accounts = replace(lives, fund_value=actual("fund_value", book.fund_value), mix=book.mix.copy())
        if (spread := (now.fund == SPREAD) & (book.fund[then] == SPREAD)).any():
            accounts.mix[then[spread]] = now.mix[spread]
        accounts = with_opening_shares(accounts, aged)

        alive = book.count > 0
        left = alive & (lives.count > 0)

        def parts(some: Book, rows: Flags) -> list[Part]:
            return [Part(some.take(rows), aged)] if rows.any() else []

        ended = old.book.policy_id[~alive & (lives.count > 0)]
        overdue = [Part(one.take(np.isin(one.policy_id, ended)), basis) for one, basis in way.positions["in_force"]]
        return cls(
            opening,
            rolled,
            alive,
            lives.count,
            parts(book, alive),
            parts(lives, left),
            parts(accounts, left),
            [part for part in overdue if len(part.book)],
        )

    @property
    def discount(self) -> Floats:
        """Return the old curve's discount factor at each date of the period."""
        return self.opening.assumptions.curve.discount(self.rolled.timeline.dates)

    @property
    def expected_surplus(self) -> float:
        """Return the cash that the book is expected to leave with the insurer in the period, with its interest."""
        opening, closing = (float(book.count @ book.fund_value) for book in (self.opening.book, self.rolled.book))
        return float((opening - self.rolled.outgo @ self.discount) / self.discount[-1] - closing)

    def expected_outgo(self, valued: CashFlowTotals) -> tuple[Level, Level]:
        """Return the period's net outgo and its present value: the opening valuation's, if it has the same steps."""
        period = self.rolled.timeline
        if period.steps_per_year != valued.timeline.steps_per_year:
            return Level.exact(self.rolled.outgo.sum()), Level.exact(float(self.rolled.outgo @ self.discount))
        paid, worth = (
            np.sum([valued.by_step(flow, discounted=discounted)[:, : period.steps] for flow in FLOWS], axis=(0, 2))
            for discounted in (False, True)
        )
        return Level(paid[0], paid[1:]), Level(worth[0], worth[1:])

    def experience_weights(self, exits: Exits | None) -> dict[str, Floats]:
        """Return the factors on each expected row's value that give all the experience, and that of each cause."""
        expected = self.rolled.book.count
        gaps = {"experience": self.actual_lives - expected}
        if exits:
            foreseen = np.vstack([self.rolled.leavers, np.zeros(len(expected))])
            gaps |= zip(REPORTED_CAUSES, foreseen - exits.lives, strict=True)
        return {name: gap[self.alive] / expected[self.alive] for name, gap in gaps.items()}


def accounts_in(parts: list[Part]) -> float:
    """Return the accounts of some books, as their policy files would give them."""
    return math.fsum(np.concatenate([[], *(part.book.count * part.book.fund_value for part in parts)]))


def lives_in(parts: list[Part]) -> float:
    """Return the lives of some books."""
    return math.fsum(np.concatenate([[], *(part.book.count for part in parts)]))
