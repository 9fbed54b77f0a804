"""From one run's book and assumptions to another's, one change at a time.

A book's `fund` and `product` index its own run's assumptions, so rows cross between the runs by name.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from kernels.arrays import Flags, Floats, Integers
from kernels.moments import BATCHES
from models.assumptions import Assumptions
from models.bases.behaviour import ProductBasis
from models.errors import InputError
from models.markets.base import index_name
from models.montecarlo.estimates import Tally
from models.policies.book import SPREAD, Book, Texts
from models.run import Run
from models.settings import Settings
from models.time import MOST_YEARS
from models.valuation.totals import Valuation

STEPS = ("opening", "model", "exits", "in_force", "new_business", "rates", "market", "assumptions", "closing")
# Every key of a run file that a value depends on. A product's own lapses and expenses are assumptions.
STEP_OF_KEY = {
    "simulation": "model",
    **dict.fromkeys(
        ("valuation_date", "policies", "date_format", "currency", "columns", "codes", "products"), "in_force"
    ),
    "rates": "rates",
    **dict.fromkeys(("market", "funds"), "market"),
    **dict.fromkeys(("mortality", "lapse", "expenses"), "assumptions"),
}
COMPARED = ("value", "guarantee_cost")
ABSENT = -1


class Part(NamedTuple):
    """Some rows, and the assumptions to value them on."""

    book: Book
    assumptions: Assumptions


@dataclass(frozen=True)
class Route:
    """What is valued after each step. `opening` is the old run as it was, and `assumptions` is the new one."""

    positions: dict[str, list[Part]]
    warnings: list[str]
    old_row: Integers  # of each new row, or `ABSENT`
    in_old_funds: Book  # the new rows


def route(old: Run, remodelled: Assumptions, aged: Assumptions, new: Run) -> Route:
    """Return the way from the old run to the new.

    `remodelled` are the old assumptions under the new `[simulation]`, and `aged` are those at the new date.
    """
    before = places(new.book.policy_id, old.book.policy_id)
    stays, remains = before != ABSENT, places(old.book.policy_id, new.book.policy_id) != ABSENT
    book, aged_mortality = new.book, aged.mortality
    if aged_mortality.by_sex and not new.assumptions.mortality.by_sex:  # the new file need not give sexes
        book = replace(book, sex=np.where(stays, old.book.sex[before], book.sex))
    book, old_bases = _on_old_bases(book, new, old, aged.products, before)
    in_old_funds, matched = _in_old_funds(book, new, old, before)

    aged = replace(aged, products=old_bases)
    on_new_market = replace(aged, market=new.assumptions.market, simulation=new.assumptions.simulation)
    rates: dict[str, Any] = {"curve": new.assumptions.curve, "rates": new.assumptions.rates}
    too_long = _outlast_scenarios(book, aged)
    tracked = {fund.name for fund in aged.market.funds}
    untracked = aged.rows_whose(book, lambda basis: set(map(index_name, basis.contract.graph.indices)) - tracked)
    placed = (matched | stays) & ~too_long & ~untracked  # on the old market

    def new_rows(rows: Flags | bool = True, **changes: Any) -> list[Part]:
        return [
            _part(in_old_funds.take(rows & placed), aged, **changes),
            _part(book.take(rows & ~placed), on_new_market, **changes),
        ]

    positions = {
        "opening": [Part(old.book, old.assumptions)],
        "model": [Part(old.book, remodelled)],
        "exits": [Part(old.book.take(remains), remodelled)],
        "in_force": new_rows(stays),
        "new_business": new_rows(),
        "rates": new_rows(**rates),
        "market": [_part(book, on_new_market, **rates)],
        "assumptions": [Part(new.book, new.assumptions)],
    }
    endless = aged.steps(book) > MOST_YEARS * aged.simulation.steps_per_year + 1
    if (endless := endless | _outlast_scenarios(book, on_new_market)).any():
        raise InputError(
            f"policy {book.policy_id[endless][0]!r} would run for longer under the old run's mortality than can be"
            " projected, so the two runs cannot be compared; shorten its term in the new run"
        )
    lacking, young = "a fund which the old run lacks", book.age < aged_mortality.first_age(book.sex)
    cautions = {
        f"Rows in force that hold {lacking} keep their old fund until the market step": placed & ~matched,
        f"New rows that hold {lacking} are valued on the new market from the start": ~stays & ~matched,
        "Rows that outlast the old scenario file are valued on the new market from the start": too_long,
        "Rows that read an index which the old run did not are valued on the new market from the start": untracked,
        "Rows younger than the old mortality table's first age take that age's rate until the assumptions step": young,
    }
    warnings = [f"{caution}: {rows.sum():,} of them." for caution, rows in cautions.items() if rows.any()]
    if not stays.any():
        warnings.append("No policy id is in both runs, so the whole book counts as exits and new business.")
    if new.settings.valuation_date < old.settings.valuation_date:
        warnings.append("The new run's valuation date is before the old run's; are the folders in the right order?")
    positions = {step: [part for part in parts if len(part.book)] for step, parts in positions.items()}
    return Route(positions, warnings, before, in_old_funds)


def _part(book: Book, assumptions: Assumptions, **changes: Any) -> Part:
    changed = replace(assumptions, **changes, unstressed_curve=None)  # the accounts are as the files give them
    return Part(book, replace(changed, rates=None) if changed.market.scenarios else changed)


def _outlast_scenarios(book: Book, assumptions: Assumptions) -> Flags:
    scenarios = assumptions.market.scenarios
    end = scenarios.times[-1] if scenarios else np.inf
    return assumptions.steps(book) > np.round(end * assumptions.simulation.steps_per_year, 1)


def places(ids: Texts, among: Texts) -> Integers:
    """Return each policy id's place among others, or `ABSENT`."""
    known = {policy_id: place for place, policy_id in enumerate(among.tolist())}
    return np.array([known.get(policy_id, ABSENT) for policy_id in ids.tolist()], np.int64)


def _in_old_funds(book: Book, new: Run, old: Run, before: Integers) -> tuple[Book, Flags]:
    """Return the new rows, indexing the old market, and which of them it has every fund of. Others keep their funds."""
    old_names, new_names = (run.assumptions.market.fund_names for run in (old, new))
    same = np.equal.outer(np.array(new_names, object), np.array(old_names, object))  # [new fund, old fund]
    if same.size == 1:
        same[:] = True  # with one fund, a policy file need not name it
    matched = book.per_row(1.0 - same.any(axis=1)) == 0
    fund = np.where(book.fund == SPREAD, SPREAD, same.argmax(axis=1)[book.fund])
    fund = np.where(matched, fund, old.book.fund[before])
    mix = np.zeros((len(book), len(old_names) if book.mix.size or old.book.mix.size else 0))
    if book.mix.size:
        mix[matched] = book.mix[matched] @ same
    if old.book.mix.size:
        mix[~matched] = old.book.mix[before[~matched]]
    return replace(book, fund=fund, mix=mix), matched


def _on_old_bases(
    book: Book, new: Run, old: Run, old_bases: tuple[ProductBasis, ...], before: Integers
) -> tuple[Book, tuple[ProductBasis, ...]]:
    """Return the new rows, indexing products with the new contracts but the old lapses, expenses and mortality.

    A row in force keeps its own old product's if either run lacks the other's name for it. A new row of a product that
    the old run lacks has that product's own, or else the old run's common ones.
    """
    old_names, new_names = list(old.settings.all_products), list(new.settings.all_products)
    shared = _valued(old.settings) & _valued(new.settings)
    fresh = [
        replace(basis, lapse=product.lapse or old.settings.lapse, expenses=product.expenses or old.settings.expenses)
        for product, basis in zip(new.settings.all_products.values(), new.assumptions.products, strict=True)
    ]

    def basis(product: int, old_product: int) -> ProductBasis:
        name = new_names[product]
        if name in shared and (old_product == ABSENT or old_names[old_product] in shared):
            old_product = old_names.index(name)
        earlier = fresh[product] if old_product == ABSENT else old_bases[old_product]
        return replace(earlier, contract=fresh[product].contract)

    was = np.where(before == ABSENT, ABSENT, old.book.product[before])
    # The new products come first and in order, so that a book with none renamed is left as it is.
    bases, product = [basis(number, ABSENT) for number in range(len(new_names))], book.product.copy()
    for now, then in np.unique([book.product, was], axis=1).T:
        if (own := basis(now, then)) != bases[now] or own.mortality is not bases[now].mortality:
            product[(book.product == now) & (was == then)] = len(bases)
            bases.append(own)
    return replace(book, product=product), tuple(bases)


def _valued(settings: Settings) -> set[str]:
    return {name for name, product in settings.all_products.items() if not product.exclude}


@dataclass(frozen=True)
class Level:
    """One figure's total, and what each batch of paths adds to its sampling error."""

    total: float
    deviations: Floats  # [batch]: their squares add up to the total's variance

    @classmethod
    def exact(cls, total: float) -> Self:
        """Return a total that has no sampling error."""
        return cls(float(total), np.empty(0))

    @classmethod
    def weighted(cls, valuation: Valuation, weights: Floats) -> Self:
        """Return the sum of the rows' values, each times its weight."""
        total, *left_out = weights @ valuation.value_by_row
        return cls(float(total), np.subtract(total, left_out) * math.sqrt((BATCHES - 1) / BATCHES))

    @classmethod
    def of(cls, valuation: Valuation, figure: str) -> Self:
        """Return a valuation's total of one figure."""
        found = valuation.figures[figure]
        by_path = found.by_path
        deviations = Tally.of(by_path[None]).deviations[0] if len(by_path) else by_path
        return cls(float(found.mean.sum()), deviations)

    def __add__(self, other: "Level") -> "Level":
        """Batches of one number are paired: they share their random numbers, or else are independent anyway."""
        deviations = np.zeros(max(len(self.deviations), len(other.deviations)))
        for level in (self, other):
            deviations[: len(level.deviations)] += level.deviations
        return Level(self.total + other.total, deviations)

    def __sub__(self, other: "Level") -> "Level":
        return self + other * -1

    def __mul__(self, factor: float) -> "Level":
        return Level(self.total * factor, self.deviations * factor)

    @property
    def error(self) -> float:
        """Return the total's standard error."""
        return float(np.linalg.norm(self.deviations))


NOTHING = Level.exact(0)
