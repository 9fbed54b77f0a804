"""All that is known in advance about some rows of one fund, or some spread accounts, step by step."""

import copy
import math
from collections.abc import Iterator
from functools import cache, cached_property, partial

import numpy as np

from kernels.arrays import Flags, Floats, Integers
from models.assumptions import Assumptions
from models.bases.behaviour import ProductBasis
from models.contracts.graph import ProductContract
from models.policies.book import SPREAD, Book
from models.time import MOST_YEARS, Timeline, by_year, whole_years

_CELLS_AT_ONCE = 100_000  # rows × steps
_SAME_IN_ANY_MARKET = "bases", "basis_of_row", "death_chance", "survivors", "lapse_rate", "expense", "policy_year"
_LEAST_LEFT = 1e-12  # of a fund after its fees, so that what they took can be worked out from it


class Schedule:
    """Some rows and their assumptions. Arrays are [row] or [row, step], and chances are 0 once a row has ended."""

    def __init__(
        self, book: Book, assumptions: Assumptions, *, by_year: bool = False, cash_flows: bool = False
    ) -> None:
        """With `by_year`, a valuation also gives each row's figures for each year.

        With `cash_flows` instead, it gives `StepSums`, and each row's figures on the path of forward rates.
        """
        self.book, self.assumptions = book, assumptions
        self.by_year, self.cash_flows = by_year, cash_flows
        self.spread = bool(book.fund[0] == SPREAD)
        held = np.flatnonzero(book.mix.any(axis=0)) if self.spread else book.fund[:1]
        self.funds = {int(number): assumptions.market.funds[number] for number in held}
        self.fund = self.funds[held[0]]
        self.steps = assumptions.steps(book)
        self.timeline = Timeline(int(self.steps.max()), assumptions.simulation.steps_per_year)
        self.account = assumptions.accounts(book)
        # Few contracts ask for this, and the copies that `under` makes share it.
        self.lifelong_log_survival = cache(partial(_lifelong_log_survival, book, assumptions, self.timeline))

    @property
    def funds_needed(self) -> list[int]:
        """Return the places in the market of the funds that the rows hold, and of the indices that they read."""
        indices = dict.fromkeys(asset for basis in self.bases for asset in basis.contract.graph.indices)
        return [*self.funds, *map(self.assumptions.market.index_of, indices)]

    @property
    def contract(self) -> ProductContract:
        """Return the contract of rows that all have the same."""
        (contract,) = {basis.contract for basis in self.bases}
        return contract

    def by_contract(self) -> Iterator[tuple[Integers, "Schedule"]]:
        """Yield the rows of each contract, and their schedule."""
        numbers: dict[ProductContract, int] = {}
        contract = np.array([numbers.setdefault(basis.contract, len(numbers)) for basis in self.bases])[
            self.basis_of_row
        ]
        for number in numbers.values():
            rows = np.flatnonzero(contract == number)
            yield rows, self.rows(rows) if len(numbers) > 1 else self

    @cached_property
    def bases(self) -> list[ProductBasis]:
        """Return the bases of the products that these rows have."""
        return [self.assumptions.products[product] for product in np.unique(self.book.product)]

    @cached_property
    def basis_of_row(self) -> Integers:
        """Return each row's place in `bases`."""
        return np.unique(self.book.product, return_inverse=True)[1]

    def rows(self, rows: Integers | Flags | slice) -> "Schedule":
        """Return the schedule of some of these rows, in the same funds."""
        return self._in_the_same_funds(self.book.take(rows), self.assumptions)

    @cached_property
    def stressed(self) -> list["Schedule"]:
        """Return the schedule under each of the assumptions' `life_stresses`."""
        stresses = self.assumptions.life_stresses
        return [self._in_the_same_funds(self.book, self.assumptions.with_life_stress(stress)) for stress in stresses]

    def _in_the_same_funds(self, book: Book, assumptions: Assumptions) -> "Schedule":
        other = Schedule(book, assumptions, by_year=self.by_year, cash_flows=self.cash_flows)
        other.funds, other.fund = self.funds, self.fund
        return other

    def under(self, assumptions: Assumptions) -> "Schedule":
        """Return these rows under assumptions that differ only in their market or their rates, sharing decrements."""
        moved = copy.copy(self)
        for name, attribute in vars(Schedule).items():
            if isinstance(attribute, cached_property):
                vars(moved).pop(name, None)
        vars(moved).update({name: getattr(self, name) for name in _SAME_IN_ANY_MARKET})
        moved.assumptions, moved.account = assumptions, assumptions.accounts(self.book)
        moved.funds = {number: assumptions.market.funds[number] for number in self.funds}
        moved.fund = next(iter(moved.funds.values()))
        return moved

    def groups(self) -> Iterator[tuple[int, Flags | slice]]:
        """Yield each reporting group that these rows are in, with its rows."""
        groups = np.unique(self.book.group).tolist()
        for group in groups:
            yield group, self.book.group == group if len(groups) > 1 else slice(None)

    def pieces(self, most_rows: int = 256) -> Iterator["Schedule"]:
        """Yield a few rows at a time, so that arrays of [row, step] stay in the cache."""
        size = max(min(most_rows, _CELLS_AT_ONCE // self.timeline.steps), min(most_rows, 64))
        for first in range(0, len(self.book), size):
            yield self.rows(slice(first, first + size))

    def running(self, steps_before_end: int = 0) -> Flags:
        """Return whether each row is in force in each step, leaving out its last `steps_before_end`."""
        return np.arange(self.timeline.steps) < self.steps[:, None] - steps_before_end

    def by_policy_year(self, lists: list[list[float]]) -> Floats:
        """Read a list for each of `bases` at each row's policy year. The result may have one column for all steps."""
        years = max(map(len, lists))
        table = np.array([by_year(entries, np.arange(years)) for entries in lists])
        if years == 1:
            return table[self.basis_of_row]
        return table[self.basis_of_row[:, None], np.minimum(self.policy_year, years - 1)]

    def left_after_fund_fees(self, fund: int) -> tuple[float, float]:
        """Return the shares of a fund that one step's manager's fee leaves, and then its own fee."""
        fees = self.funds[fund].manager_fee, self.funds[fund].fee
        after_manager, after_own = (max((1 - fee) ** self.timeline.step_length, _LEAST_LEFT) for fee in fees)
        return after_manager, after_own

    @cached_property
    def discount(self) -> Floats:
        """Return the curve's discount factor at each date."""
        return self.assumptions.curve.discount(self.timeline.dates)

    @cached_property
    def death_chance(self) -> Floats:
        """Return the chance of dying in each step, for a life that starts it."""
        return self.assumptions.death_chances(self.book, self.timeline) * self.running()

    @cached_property
    def survivors(self) -> Floats:
        """Return each row's lives at each step's start, if death were the only decrement."""
        lives = np.empty_like(self.death_chance)
        lives[:, 0], lives[:, 1:] = self.book.count, 1 - self.death_chance[:, :-1]
        return lives.cumprod(axis=1, out=lives)

    @cached_property
    def lapse_rate(self) -> Floats:
        """Return the annual lapse rate, before any dynamic factor. Nobody lapses in the last step."""
        return self.by_policy_year([basis.lapse.rate for basis in self.bases]) * self.running(1)

    @cached_property
    def expense(self) -> Floats:
        """Return the basis's expense for one life, which is paid at each step's start."""
        starts, h = self.timeline.dates[:-1], self.timeline.step_length
        bases = [basis.expenses for basis in self.bases]
        by_product = np.array([basis.per_policy * h * (1 + basis.inflation) ** starts for basis in bases])
        return by_product[self.basis_of_row] * self.running()

    @cached_property
    def policy_year(self) -> Integers:
        """Return the whole years since issue at each step's midpoint."""
        return whole_years(self.book.duration[:, None] + self.timeline.midpoints)

    @cached_property
    def units(self) -> Floats:
        """Return each row's opening holding of its funds, as [row, fund], for a unit price of 1 before any shock."""
        mix = self.book.mix[:, list(self.funds)] if self.spread else np.ones((len(self.book), 1))
        units = mix * [fund.opening_price for fund in self.funds.values()]
        if self.spread:
            units[~units.any(axis=1), 0] = _LEAST_LEFT  # an account that a shock has emptied buys the first fund
        return units


def _lifelong_log_survival(book: Book, assumptions: Assumptions, timeline: Timeline) -> Floats:
    """Return the log of the chance of surviving to each date, as [row, date], until a lifetime after the last step."""
    years = math.ceil(min(assumptions.years_left(book).max(), MOST_YEARS)) + 1
    whole = Timeline(timeline.steps + years * timeline.steps_per_year, timeline.steps_per_year)
    surviving = np.maximum(1 - assumptions.death_chances(book, whole), 1e-300)
    return np.pad(np.log(surviving).cumsum(axis=1), [(0, 0), (1, 0)])
