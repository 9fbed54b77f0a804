"""Read the policy file into a `Book`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kernels.arrays import Flags, Floats, Integers
from models.errors import Findings, suggest
from models.policies.book import JOINT, Book
from models.policies.columns import COMMON_COLUMNS, NUMBERS
from models.products import ProductTerms, column_names
from models.reporting import Groups
from models.settings import Settings
from storage.readers.files import File
from storage.readers.policies.accounts import read_accounts
from storage.readers.policies.cells import PolicyCells
from storage.readers.policies.codes import decoded
from storage.readers.policies.consistency import check_caps, check_currency, check_durations, check_idle_terms
from storage.readers.policies.formula_values import with_word_columns
from storage.readers.policies.groups import read_groups
from storage.readers.policies.identifiers import TOTAL, read_ids
from storage.readers.policies.issue_ages import issue_age_correction
from storage.readers.policies.mapping import expected_headers, read_mappings, unused_headers
from storage.readers.tables.faults import RowByRow
from storage.readers.tables.formats import read_table
from storage.readers.tables.table import UNKNOWN, Column, Table, look_up

_SEXES = {"M": 0, "F": 1, "male": 0, "female": 1}


@dataclass(frozen=True)
class Policies:
    """The book and what was left out of it. Faulty cells are NaN, so that other checks can still be made."""

    book: Book
    lines: tuple[str, ...]
    excluded: dict[str, int]
    ignored_columns: tuple[str, ...]
    cells: PolicyCells
    groups: Groups


def read_policies(
    file: File, settings: Settings, terms: list[ProductTerms], funds: Sequence[str], findings: Findings
) -> Policies:
    """Read the policy file for products with these `terms`, and record its faults in order of row."""
    table, own = read_table(file, expected_headers(settings, column_names(terms))), RowByRow()
    for warning in table.warnings:
        findings.warn(warning)
    try:
        policies = _read(table, settings, terms, funds, own)
    finally:
        own.pass_to(findings)
    policies.cells.findings = findings
    return policies


def _read(
    table: Table, settings: Settings, terms: list[ProductTerms], funds: Sequence[str], findings: Findings
) -> Policies:
    """Return the policies in a table, without the rows of unknown or excluded products."""
    common, mappings = read_mappings(table, settings, column_names(terms), findings)
    ignored = tuple(header or "(no header)" for header in unused_headers(table, mappings, settings))
    table = decoded(table, [common, *mappings], settings.codes or {}, column_names(terms), findings)
    table = with_word_columns(table, [common, *mappings], settings, findings)
    (id_header,), (product_header,) = common["policy_id"].headers, common["product"].headers
    product = _products(table, table.require(product_header), table.require(id_header), settings, findings)
    products = settings.all_products
    left_out = np.array([product.exclude for product in products.values()])[product] & (product != UNKNOWN)
    excluded = dict(zip(products, np.bincount(product[left_out]).tolist(), strict=False))
    kept = (product != UNKNOWN) & ~left_out
    if not kept.any():
        cause = "an excluded product" if left_out.all() else "an unknown or excluded product"
        raise table.fault(f"every row belongs to {cause}, so there is nothing to value")

    table, product = table.take(kept), product[kept]
    cells = PolicyCells(table, product, mappings, settings, terms, findings)
    ids = read_ids(table, table.require(id_header), findings)
    numbers = {name: cells.number(name) for name in NUMBERS if name != "fund_value"}
    numbers["fund_value"], fund, mix = read_accounts(cells, funds)
    own_terms = {name: cells.term(name) for name in column_names(terms) if name not in COMMON_COLUMNS}
    kinds = [one.contract.standard_kind for one in terms]
    check_durations(cells, numbers, settings)
    check_caps(cells, own_terms, kinds)
    check_idle_terms(cells, own_terms, kinds)
    check_currency(cells, settings.currency)
    issued, today = cells.days("issue_date"), settings.valuation_date.toordinal()
    first_correction, second_correction = (
        issue_age_correction(numbers[age], numbers["duration"], cells.days(born), issued, today)
        for age, born in (("age", "birth_date"), ("second_age", "second_birth_date"))
    )
    joint, by_sex = _joint(cells, numbers["second_age"]), _needs_sex(settings, terms)[product]
    lines, line = _lines(cells, list(products))
    ours = {"line": (lines, line), "product": (list(products), product), "fund": ([*funds, "several"], fund)}
    groups, group = read_groups(table, settings.group_by, ours, findings)
    book = Book(
        policy_id=ids,
        line=line,
        group=group,
        product=product,
        sex=_sexes(cells, "sex", by_sex),
        second_sex=_sexes(cells, "second_sex", by_sex & (joint > 0)),
        joint=joint,
        issue_age_correction=first_correction,
        second_issue_age_correction=second_correction,
        opening_share=np.ones(len(ids)),
        opening_bond_share=np.zeros(len(ids)),
        terms=own_terms,
        fund=fund,
        mix=mix,
        **numbers,
    )
    return Policies(book, lines, {name: rows for name, rows in excluded.items() if rows}, ignored, cells, groups)


def _products(table: Table, column: Column, ids: Column, settings: Settings, findings: Findings) -> Integers:
    """Return each row's index in `settings.all_products`, or `UNKNOWN` with a fault."""
    names = list(settings.all_products)
    words, which = column.words()
    product = look_up(words, {name: code for code, name in enumerate(names)})[which]

    def explain(row: int) -> str:
        word = column.cell(row)
        if re.match(TOTAL, word) or re.match(TOTAL, ids.cell(row)) or not (word or ids.cell(row)):
            return "this looks like a row of totals or a note, not a policy; remove it"
        if not word:
            return "is empty; fill it in"
        cure = "describe it under [products], or translate it under [codes.product]"
        return f"there is no product {word!r}; {cure}; {suggest(word, names)}"

    table.report(findings, product == UNKNOWN, column.header, explain, which)
    return product


def _lines(cells: PolicyCells, products: list[str]) -> tuple[tuple[str, ...], Integers]:
    """Return the lines of business in alphabetical order, and each row's index among them."""
    texts, which = cells.text("line")
    texts[: len(products)] = [default or product for default, product in zip(texts, products, strict=False)]
    lines = sorted({texts[place] for place in np.flatnonzero(np.bincount(which))})
    places = {line: place for place, line in enumerate(lines)}
    return tuple(lines), np.array([places.get(text, UNKNOWN) for text in texts])[which]


def _joint(cells: PolicyCells, second_age: Floats) -> Integers:
    """Return each row's place in `JOINT`. A row has both a second life and a status, or neither."""
    joint, empty = cells.word("joint", {word: code for code, word in enumerate(JOINT) if word})
    advice = "gives a second life, so joint must say whether the first death or the last ends the policy; add it"
    cells.report("second_age", empty & ~np.isnan(second_age), lambda _: advice)
    lacking = "needs a second life; give second_age or second_birth_date, or leave this cell empty"
    cells.report("joint", (joint > 0) & np.isnan(second_age), lambda _: lacking)
    return np.where(np.isnan(second_age), 0, np.maximum(joint, 0))


def _needs_sex(settings: Settings, terms: list[ProductTerms]) -> Flags:
    """Return whether each product's mortality differs by sex, or its contract reads it."""
    bases = (product.mortality or settings.mortality for product in settings.all_products.values())
    by_sex = np.array([bool(basis.male or (basis.improvement and basis.improvement.male)) for basis in bases])
    by_sex |= ["female" in one.contract.graph.symbols("now") for one in terms]
    return by_sex


def _sexes(cells: PolicyCells, column: str, needed: Flags) -> Integers:
    """Return each row's index in `SEXES`. A blank cell is a fault where the sex is `needed`, and otherwise male."""
    sex, empty = cells.word(column, _SEXES, ["M", "F"])
    cells.require(column, empty & needed)
    return np.maximum(sex, 0)
