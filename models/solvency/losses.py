"""Reduce the revaluations of a book to its losses under stress, a block of rows at a time.

Nothing of the size [row, year] or [row, replicate] outlives its block, so a large book needs little memory.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from kernels.arrays import Flags, Floats, Integers
from models.montecarlo.estimates import BlockValue, ByYear, jackknife_error
from models.solvency import risk_margin
from models.solvency import rules as law
from models.solvency.market_shocks import currency_stress
from models.solvency.provisions import REPLICATES, Provisions
from models.solvency.stresses import (
    CATASTROPHE_EVERY_YEAR,
    MASS_LAPSE,
    PAID_UP,
    WITHOUT_ADJUSTMENT,
    WITHOUT_PREMIUMS,
    Stresses,
)
from models.solvency.undertaking import Undertaking

MOST_POLICIES_KEPT = 100_000  # unless `solvency.by_policy` says otherwise


@dataclass
class BookLoss:
    """The loss on the policies in one stress, before the insurer's own assets and any hedge."""

    by_line: Floats  # [line, replicate]
    by_policy: Floats | None  # [row, 2]: the loss and its standard error
    cost_provision: Floats  # its rise, whether or not that counts in the loss
    best_estimate: float = 0.0  # before the stress, of the rows that it is applied to
    units: float = 0.0  # their rise in value
    rows: int = 0  # that are revalued


class Losses:
    """The losses of a book under every stress, today and at each future year. Blocks must come in a fixed order."""

    def __init__(self, undertaking: Undertaking, stresses: Stresses) -> None:
        book, assumptions, settings = undertaking.book, undertaking.assumptions, undertaking.settings
        self._undertaking, self._stresses = undertaking, stresses
        self.provisions = Provisions(undertaking)
        keep = len(book) <= MOST_POLICIES_KEPT if settings.by_policy is None else settings.by_policy
        self.today = {
            name: BookLoss(
                np.zeros((book.line.max() + 1, REPLICATES)),
                np.zeros((len(book), 2)) if keep else None,
                np.zeros(REPLICATES),
            )
            for name in stresses.names
        }
        self.rise_without_adjustment = np.zeros(REPLICATES)
        self.exposed_to_currency = np.zeros(REPLICATES)  # the best estimate of the rows that any currency can move
        self._moved_by_currency = np.zeros(len(book), dtype=bool)
        for currency in undertaking.shocks.currencies:
            self._moved_by_currency |= stresses.changes[currency_stress(currency, "down")].rows
        self._rise_without_premiums = np.zeros((len(assumptions.products), REPLICATES))

        years = -(-self.provisions.timeline.steps // self.provisions.timeline.steps_per_year)
        self.lives = np.zeros(years)
        self.by_year = {name: np.zeros(years) for name in risk_margin.PROJECTED_STRESSES}  # present values

        costs = undertaking.management_costs
        self._cost_rate = book.per_row(costs.own_rate_by_fund(assumptions.market)) if costs else np.zeros(len(book))
        self._mass_lapse_rate = np.array([basis.mass_lapse or law.MASS_LAPSE for basis in assumptions.products])[
            book.product
        ]
        self._inflation = np.array([basis.expenses.inflation for basis in assumptions.products])[book.product]

    @property
    def profit_in_future_premiums(self) -> Floats:
        """Return the rise in the best estimate if no premium came. No product's loss offsets another's profit."""
        profit: Floats = np.maximum(self._rise_without_premiums, 0).sum(axis=0)
        return profit

    def add(self, rows: Integers, base: BlockValue, revalued: Iterable[tuple[str, Flags, BlockValue]]) -> None:
        """Add a block of rows of one line, with each revaluation's name, the rows that it picks, and their values."""
        book, today = self._undertaking.book, self.provisions.today
        self.provisions.add(rows, base)
        value, provision = base.tallies["value"].replicates, self._cost_provision(rows, base)
        self.exposed_to_currency += value[self._moved_by_currency[rows]].sum(axis=0)
        on_surrender = (book.count[rows] * today.surrender[rows])[:, None] - value
        discontinuance = np.where(today.can_surrender[rows, None], on_surrender, 0.0)
        released = provision * today.can_surrender[rows, None]

        for name, picked, block in revalued:
            if name in self.today:
                self.today[name].rows += int(picked.sum())
            some, rise = rows[picked], block.tallies["value"].replicates - value[picked]
            provision_rise = self._cost_provision(some, block) - provision[picked]
            if name in self._stresses.by_year and base.by_year and block.by_year:
                years = block.by_year.lives.shape[1]  # which may end with the longest row that is picked
                self._add_by_year(name, some, ByYear(*(a[picked, :years] for a in base.by_year)), block.by_year)
            if name == PAID_UP:
                dearer = rise > discontinuance[picked]
                discontinuance[picked] = np.where(dearer, rise, discontinuance[picked])
                released[picked] = np.where(dearer, -provision_rise, released[picked])
            elif name == WITHOUT_PREMIUMS:
                np.add.at(self._rise_without_premiums, book.product[some], rise)
            elif name == WITHOUT_ADJUSTMENT:
                self.rise_without_adjustment += rise.sum(axis=0)
            elif name != CATASTROPHE_EVERY_YEAR:
                if name == "expense":
                    provision_rise = (law.EXPENSE_FACTOR - 1) * provision[picked] + law.EXPENSE_FACTOR * provision_rise
                self._add_today(name, some, value[picked, 0], rise, provision_rise)

        if self._undertaking.management_costs and (rest := ~self._stresses.changes["expense"].rows[rows]).any():
            dearer_costs = (law.EXPENSE_FACTOR - 1) * provision[rest]  # the rows' best estimates stay as they are
            self._add_today("expense", rows[rest], value[rest, 0], np.zeros_like(dearer_costs), dearer_costs)

        rate = self._mass_lapse_rate[rows, None]
        self._add_today(MASS_LAPSE, rows, value[:, 0], rate * discontinuance, -rate * released)
        if base.by_year:
            strain = np.where(today.can_surrender[rows, None], base.by_year.surrender_values - base.by_year.tail, 0.0)
            self._accumulate(self.by_year[MASS_LAPSE], rate * np.maximum(strain, 0))
            self._accumulate(self.lives, base.by_year.lives)

    def _cost_provision(self, rows: Integers, block: BlockValue) -> Floats:
        """Return each row's provision for management costs, as [row, replicate]."""
        if not self._undertaking.management_costs:
            return np.zeros((len(rows), REPLICATES))
        return self._cost_rate[rows, None] * block.tallies["time_weighted_value"].replicates

    def _units_rise(self, name: str, rows: Integers) -> Floats:
        """Return the rise in the value of these rows' units in a stress, which is 0 unless it moves the market."""
        if name not in self._stresses.fund_returns:
            return np.zeros(len(rows))
        book, stressed = self._undertaking.book.take(rows), self._stresses.changes[name].assumptions
        return book.count * stressed.accounts(book) - self._undertaking.units[rows]

    def _add_today(self, name: str, rows: Integers, before: Floats, rise: Floats, provision_rise: Floats) -> None:
        """Add today's loss on some rows, from the rise in their best estimates and in their cost provisions."""
        found, units = self.today[name], self._units_rise(name, rows)
        loss = rise - units[:, None] + provision_rise * self._undertaking.settings.stress_cost_provision
        whole_book = name == "expense" or name in self._stresses.fund_returns
        counted = np.full(loss.shape, True) if whole_book else loss > 0
        loss *= counted
        found.by_line[self._undertaking.book.line[rows[0]]] += loss.sum(axis=0)
        found.cost_provision += (provision_rise * counted).sum(axis=0)
        found.best_estimate += before[counted[:, 0]].sum()
        found.units += units.sum()
        if found.by_policy is not None:
            found.by_policy[rows] = np.column_stack([loss[:, 0], jackknife_error(loss)])

    def _add_by_year(self, name: str, rows: Integers, base: ByYear, stressed: ByYear) -> None:
        """Add the losses on some rows from a life stress that starts at each year."""
        if name == "expense":
            self._accumulate(self.by_year[name], risk_margin.expense_stress(base, stressed, self._inflation[rows]))
        elif name == CATASTROPHE_EVERY_YEAR:
            self._accumulate(self.by_year["catastrophe"], np.maximum(risk_margin.one_year_stress(base, stressed), 0))
        else:
            self._accumulate(self.by_year[name], np.maximum(risk_margin.lasting_stress(base, stressed), 0))

    @staticmethod
    def _accumulate(total: Floats, by_row_and_year: Floats) -> None:
        """Add the rows' sum to a total by year, which may run for longer."""
        total[: by_row_and_year.shape[1]] += by_row_and_year.sum(axis=0)
