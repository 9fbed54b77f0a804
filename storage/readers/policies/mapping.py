"""Decide which of the policy file's columns feeds each of ours, product by product."""

import difflib
import re

from models.errors import Findings, InputError
from models.policies.columns import DATES, WORDS
from models.products import Columns
from models.settings import Settings
from storage.readers.tables.dates import looks_dated
from storage.readers.tables.formula_parser import parse, words_in
from storage.readers.tables.formulas import Formula
from storage.readers.tables.table import Table, simplified

ColumnMapping = dict[str, Formula]
_SAME_THING = {date: years for date, (years, _) in DATES.items()} | {years: date for date, (years, _) in DATES.items()}
PART = "fund_value."  # and then a fund's name: that part of a spread account
VALUATION_DATE = "valuation_date"
_CURRENCY = ("currency", "currency_code", "policy_currency", "contract_currency", "ccy", "curr", "währung", "devise")
_DATE_IN_DIGITS = r"(19|20|21)\d\d[01]\d[0-3]\d"
_NEARLY = 0.8
_UNITS = re.compile(r"\(.*\)|\[.*\]|[%€$£]|(^annual|^yearly)_|_(rate|pct|percent|amount|eur|usd|gbp|years|pa)$")


def quantity_of(name: str) -> str:
    """Return the column that a name gives: `age` for `birth_date`, and `fund_value` for a part of the account."""
    return DATES[name][0] if name in DATES else name.partition(".")[0]


def _flat(columns: Columns) -> dict[str, str]:
    """Return `[columns]` with each part of a spread account as a name of its own."""
    flat: dict[str, str] = {}
    for name, source in columns.items():
        flat |= {PART + fund: part for fund, part in source.items()} if isinstance(source, dict) else {name: source}
    return flat


def expected_headers(settings: Settings, known: list[str]) -> list[str]:
    """Return the words by which the header row can be recognised."""
    if settings.columns is None:
        return known
    return [word for source in _flat(settings.columns).values() for word in words_in(source)]


def read_mappings(
    table: Table, settings: Settings, known: list[str], findings: Findings
) -> tuple[ColumnMapping, list[ColumnMapping]]:
    """Return the mapping for all rows, and that of each of `settings.all_products`."""
    own = Findings()
    dates = [name for name in (VALUATION_DATE, *DATES) if name not in table.headers]
    if settings.columns or any(product.columns for product in settings.all_products.values()):
        dates += [column.header for column in table.columns if looks_dated(column, settings.date_format)]
    if settings.columns is None:
        headers = {name: column.header for name in known if (column := table.find(name))}
        common = {name: Formula.of_header(header) for name, header in headers.items()}
    else:
        common = _parse_all(settings.columns, table, "columns", known, dates, own)
    if "currency" not in common and (currency := table.find(*_CURRENCY)):  # never left unread, listed or not
        common["currency"] = Formula.of_header(currency.header)
    by_product = []
    for name, product in settings.all_products.items():
        overrides = _parse_all(product.columns, table, f"products.{name}.columns", known, dates, own)
        if fixed := {"policy_id", "product"} & set(overrides):
            own.add(f"products.{name}.columns: {fixed.pop()} is the same for all products; move it to [columns]")
        replaced = set(map(quantity_of, overrides))
        by_product.append(
            {key: formula for key, formula in common.items() if quantity_of(key) not in replaced} | overrides
        )
    own.stop_if_faulty()

    _warn_of_dates_as_numbers(table, by_product, findings)
    _check_unused(unused_headers(table, by_product, settings), table, settings, known, findings)
    if missing := [name for name in ("policy_id", "product") if name not in common]:
        raise InputError(*(no_column(table, name) for name in missing))
    return common, by_product


def unused_headers(table: Table, mappings: list[ColumnMapping], settings: Settings) -> list[str]:
    """Return the headers of the columns that no product reads, and that group no results."""
    used = {simplified(header) for mapping in mappings for formula in mapping.values() for header in formula.headers}
    used.update(map(simplified, settings.group_by))
    return [header for header in table.headers if simplified(header) not in used]


def no_column(table: Table, name: str) -> str:
    """Return the message for a required column that the table lacks."""
    either = f"{name} or {_SAME_THING[name]}" if name in _SAME_THING else name
    return (
        f"{table.name}: has no {either} column; add one, or name it under [columns]. Its headers:"
        f" {', '.join(table.headers[:60])}{table.elsewhere}"
    )


def _parse_all(
    columns: Columns, table: Table, key: str, known: list[str], dates: list[str], findings: Findings
) -> ColumnMapping:
    """Return the formula for each of `columns`, and record a fault under `key` for any that cannot be parsed."""
    mapping = {}
    for name, source in _flat(columns).items():
        with findings.collecting(f"{table.name}, for {key}.{name}: "):
            others = [ours for ours in (*known, VALUATION_DATE) if ours != name]
            mapping[name] = parse(source, table.headers, others, dates)
            _check_formula(name, mapping[name])
    return mapping


def _check_formula(name: str, formula: Formula) -> None:
    """Raise `InputError` if a formula cannot give what our column `name` holds."""
    if formula.is_one_header:
        return
    if name in DATES:
        raise InputError(f"{name} takes one header and no arithmetic; work out {DATES[name][0]} instead")
    if name == "policy_id" or (name in WORDS and not formula.words):
        raise InputError(f"{name} is not a number, so it takes one header and no arithmetic")
    if name not in WORDS and formula.words:
        raise InputError(f"{name} takes a number or a condition, and not the word {formula.words[0]!r}")


def _warn_of_dates_as_numbers(table: Table, mappings: list[ColumnMapping], findings: Findings) -> None:
    """Warn of a formula that seems to subtract one date such as 20260930 from another, as if both were numbers."""
    for formula in dict.fromkeys(formula for mapping in mappings for formula in mapping.values()):
        headers = formula.headers_of("number") if "-" in formula.text and "10000" not in formula.text else []
        dated = [header for header in headers if re.fullmatch(_DATE_IN_DIGITS, table.require(header).cell(0))]
        if len(dated) > 1:
            findings.warn(
                f"{table.name}: {formula.text!r} reads {' and '.join(dated)} as numbers; if they are dates, write"
                " years(from, to)"
            )


def _bare(header: str) -> str:
    """Return a header without its units, so that `Fee (%)` and `annual_fee` are both `fee`."""
    return _UNITS.sub("", simplified(header)).strip("_")


def _check_unused(headers: list[str], table: Table, settings: Settings, known: list[str], findings: Findings) -> None:
    """Warn of unread columns, and record a fault for a header that is nearly one of ours."""
    if settings.columns is not None:
        if ours := [header for header in headers if simplified(header) in set(known) - set(settings.columns)]:
            findings.warn(f"{table.name}: not read, because [columns] does not list them: {', '.join(ours)}")
        return
    absent, ignored = [name for name in known if name not in ("joint", "currency") and not table.find(name)], []
    for header in headers:
        if near := difflib.get_close_matches(_bare(header), absent, n=1, cutoff=_NEARLY):
            findings.add(
                f"{table.name}, column {header}: is nearly our column {near[0]!r}; "
                "rename it, or list the columns to be read under [columns]"
            )
        else:
            ignored.append(header or "(no header)")
    if ignored:
        findings.warn(f"{table.name}: these columns are not ours, and were not read: {', '.join(ignored)}")
