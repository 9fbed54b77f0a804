"""Put together each product's basis, and check the rows and the contracts against the bases and the market."""

import datetime
from dataclasses import replace
from functools import partial

import numpy as np

from kernels.arrays import Flags
from models.assumptions import Assumptions
from models.bases import joint_lives
from models.bases.behaviour import ProductBasis, by_mortality
from models.bases.mortality import Mortality, MortalitySettings
from models.errors import Findings, InputError, suggest
from models.markets.base import Market
from models.policies.book import Book
from models.products import ProductTerms
from models.run import Run
from models.settings import Settings
from models.time import MOST_YEARS
from storage.readers.bases.mortality import read_mortality
from storage.readers.files import Inputs
from storage.readers.policies.book import Policies
from storage.readers.tables.table import such_rows

_FORWARD_CURVE = (
    "A scenario file gives no curve on each path, so now.rate and now.annuity in contracts use today's forward curve."
)


def mortality_of(given: MortalitySettings, settings: Settings, inputs: Inputs, findings: Findings) -> Mortality:
    """Read a mortality basis. Its files are parsed once, whatever its multiplier."""
    unscaled = given.changed(multiplier=1.0), settings.valuation_date
    mortality = inputs.once("mortality", unscaled, partial(read_mortality, *unscaled), findings)
    return replace(mortality, multiplier=given.multiplier)


def product_bases(
    settings: Settings, products: list[ProductTerms], inputs: Inputs, findings: Findings
) -> tuple[ProductBasis, ...]:
    """Return the basis of each of `settings.all_products`."""
    return tuple(
        ProductBasis(
            terms.contract,
            product.lapse or settings.lapse,
            product.expenses or settings.expenses,
            mortality_of(product.mortality, settings, inputs, findings) if product.mortality else None,
            mass_lapse=product.mass_lapse,
        )
        for product, terms in zip(settings.all_products.values(), products, strict=True)
    )


def aged_assumptions(run: Run, date: datetime.date, inputs: Inputs) -> Assumptions:
    """Return a run's assumptions with each mortality basis as it stands at a later date, after its improvement."""
    settings, findings = run.settings.changed(valuation_date=date), Findings()
    products = [ProductTerms(basis.contract, {}) for basis in run.assumptions.products]
    mortality = mortality_of(settings.mortality, settings, inputs, findings)
    return replace(run.assumptions, mortality=mortality, products=product_bases(settings, products, inputs, findings))


def for_contracts(market: Market, products: list[ProductTerms]) -> Market:
    """Return the market with the indices that the contracts read, and a note of anything that it cannot give them."""
    graphs, known = dict.fromkeys(terms.contract.graph for terms in products), [fund.name for fund in market.indices]
    for graph in graphs:
        for asset in (asset for asset in graph.indices if asset not in known):
            raise InputError(
                f"the contract {graph.name} ({graph.actions[0].file}) reads now.index({asset!r}), but the market has no"
                f" such asset; {suggest(asset, known)}"
            )
        if graph.holds_bonds and market.scenarios:
            raise InputError(
                f"the contract {graph.name} ({graph.actions[0].file}) holds the bond of its term, and a scenario file"
                ' gives no price for that on each path; use model = "stocks"'
            )
    if market.scenarios and any(graph.symbols("rate") or graph.symbols("annuity") for graph in graphs):
        market = replace(market, notes=(*market.notes, _FORWARD_CURVE))
    return market.tracking(asset for graph in graphs for asset in graph.indices)


def check_ages(policies: Policies, common: Mortality, products: tuple[ProductBasis, ...]) -> None:
    """Record a fault for each life that its mortality basis does not cover."""
    book, years_left = policies.book, np.empty(len(policies.book))
    bases = list(by_mortality(book, common, products))
    for mortality, rows in bases:
        years_left[rows] = joint_lives.years_left(mortality, book, rows)
    _check_lives("age", book, policies, bases)
    if book.joint.any():
        correction = book.second_issue_age_correction
        second = replace(book, age=book.second_age, sex=book.second_sex, issue_age_correction=correction)
        _check_lives("second_age", second, policies, bases)
    policies.cells.report(
        "term",
        np.minimum(book.term, years_left) > MOST_YEARS,
        lambda row: f"{book.term[row]:g} years is more than the {MOST_YEARS} that can be projected; shorten it",
    )


def _check_lives(column: str, book: Book, policies: Policies, bases: list[tuple[Mortality, Flags | slice]]) -> None:
    """Check the first life of each row against its basis, reporting under the name `column`."""
    first, end = np.empty((2, len(book)))
    outside, skipped, unselected = np.zeros((3, len(book)), dtype=bool)
    for mortality, rows in bases:
        first[rows], end[rows] = mortality.first_age(book.sex[rows]), mortality.end_age(book.sex[rows])
        lives = book.take(rows)
        outside[rows] = mortality.outside_select_rates(lives)
        skipped[rows], unselected[rows] = mortality.without_select_row(lives)
    policies.cells.report(
        column,
        book.age < first,
        lambda row: f"age {book.age[row]:.6g} is below the mortality table's first, {first[row]:g}; extend the table",
    )
    policies.cells.report(
        column,
        outside & ~skipped & (book.age >= first),
        lambda row: (
            f"age {book.age[row]:.6g} is below the ultimate rates, and the select rates do not cover this issue age"
            " and duration; extend the table"
        ),
    )
    policies.cells.report(
        column,
        skipped,
        lambda row: (
            f"the select table skips the issue age {book.issue_age[row]:.4g}, as one by groups of ages does; give a"
            " table with every issue age, or pick the ultimate rates alone with sheet"
        ),
    )
    if (found := np.flatnonzero(unselected)).size:
        policies.cells.findings.warn(
            f"{policies.cells.table.place(found[0], column)}: the issue age {book.issue_age[found[0]]:.4g} is outside"
            f" the select table, so the ultimate rates are used from the start{such_rows(found.size)}"
        )
    if beyond := int((book.age >= end).sum()):
        message = f"{beyond:,} rows are older than the mortality basis allows, and are taken to die in the first step"
        policies.cells.findings.warn(f"{policies.cells.table.name}: {message}")
