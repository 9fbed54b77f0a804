"""The policy file, as a `Book`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kernels.arrays import Flags, Floats, Integers
from models.errors import Findings, suggest
from models.policies.book import JOINT, Book
from models.policies.columns import COMMON_COLUMNS, NUMBERS
from models.products import ProductTerms, column_names
from models.settings import Settings
from storage.readers.files import File
from storage.readers.policies.accounts import read_accounts
from storage.readers.policies.cells import PolicyCells
from storage.readers.policies.identifiers import TOTAL, read_ids
from storage.readers.policies.mapping import expected_headers, read_mappings
from storage.readers.tables.faults import RowByRow
from storage.readers.tables.formats import read_table
from storage.readers.tables.table import UNKNOWN, Column, Table, look_up

_SEXES = {"M": 0, "F": 1, "male": 0, "female": 1}


@dataclass(frozen=True)
class Policies:
    """Faulty cells are NaN in the book, so that checks against other files can still be made."""

    book: Book
    lines: tuple[str, ...]
    excluded: dict[str, int]
    cells: PolicyCells


def read_policies(
    file: File, settings: Settings, terms: list[ProductTerms], funds: Sequence[str], findings: Findings
) -> Policies:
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
    common, mappings = read_mappings(table, settings, column_names(terms), findings)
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
    _check_durations(cells, numbers, settings)
    _check_caps(cells, own_terms, np.array([one.contract.standard_kind is not None for one in terms])[product])
    joint, by_sex = _joint(cells, numbers["second_age"]), _needs_sex(settings, terms)[product]
    lines, line = _lines(cells, list(products))
    book = Book(
        policy_id=ids,
        line=line,
        product=product,
        sex=_sexes(cells, "sex", by_sex),
        second_sex=_sexes(cells, "second_sex", by_sex & (joint > 0)),
        joint=joint,
        opening_share=np.ones(len(ids)),
        terms=own_terms,
        fund=fund,
        mix=mix,
        **numbers,
    )
    return Policies(book, lines, {name: rows for name, rows in excluded.items() if rows}, cells)


def _products(table: Table, column: Column, ids: Column, settings: Settings, findings: Findings) -> Integers:
    names = list(settings.all_products)
    words, which = column.words()
    product = look_up(words, {name: code for code, name in enumerate(names)})[which]

    def explain(row: int) -> str:
        word = column.cell(row)
        if re.match(TOTAL, word) or re.match(TOTAL, ids.cell(row)) or not (word or ids.cell(row)):
            return "this looks like a row of totals or a note, not a policy; remove it"
        if not word:
            return "is empty; fill it in"
        return f"there is no product {word!r}; describe it under [products]; {suggest(word, names)}"

    table.report(findings, product == UNKNOWN, column.header, explain)
    return product


def _check_durations(cells: PolicyCells, numbers: dict[str, Floats], settings: Settings) -> None:
    age, duration = numbers["age"], numbers["duration"]

    def older_than_its_life(row: int) -> str:
        ages = f"the policy is {duration[row]:.4g} years old, but the life only {age[row]:.4g}"
        return f"{ages}; check the dates' centuries"

    cells.report("duration", duration > age + 1, older_than_its_life)  # an age may be rounded down
    if "%y" in (settings.date_format or ""):
        cells.findings.warn(
            "date_format reads the years 00 to 68 as 2000 to 2068; check dates of birth, or write four digits"
        )


def _check_caps(cells: PolicyCells, terms: dict[str, Floats], standard: Flags) -> None:
    cap, guarantee = terms["cap"], np.maximum(terms["death_guarantee"], terms["maturity_guarantee"])
    if (rows := np.flatnonzero(standard & ((cap == 0) | (cap < guarantee)))).size:
        cells.findings.warn(
            f"{cells.table.place(rows[0], 'cap')}: the cap is 0 or below a guarantee, and so limits it ({rows.size:,}"
            " such rows); leave the cell empty for no cap"
        )


def _lines(cells: PolicyCells, products: list[str]) -> tuple[tuple[str, ...], Integers]:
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
    sex, empty = cells.word(column, _SEXES, ["M", "F"])
    cells.require(column, empty & needed)
    return np.maximum(sex, 0)
