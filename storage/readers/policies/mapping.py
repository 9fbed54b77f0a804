"""Which of the policy file's columns feeds each of ours, product by product."""

import difflib
import re

from models.errors import Findings, InputError
from models.policies.columns import DATES, WORDS
from models.products import Columns
from models.settings import Settings
from storage.readers.tables.formulas import Formula, Header, parse
from storage.readers.tables.table import Table, simplified

Mapping = dict[str, Formula]
_SAME_THING = {date: years for date, (years, _) in DATES.items()} | {years: date for date, (years, _) in DATES.items()}
PART = "fund_value."  # and then a fund's name: that part of a spread account
_NEARLY = 0.8
_UNITS = re.compile(r"\(.*\)|\[.*\]|[%€$£]|(^annual|^yearly)_|_(rate|pct|percent|amount|eur|usd|gbp|years|pa)$")


def says(name: str) -> str:
    """A date says the same as its years, and an account's part the same as the account."""
    return DATES[name][0] if name in DATES else name.partition(".")[0]


def _flat(columns: Columns) -> dict[str, str]:
    flat: dict[str, str] = {}
    for name, source in columns.items():
        flat |= {PART + fund: part for fund, part in source.items()} if isinstance(source, dict) else {name: source}
    return flat


def expected_headers(settings: Settings, known: list[str]) -> list[str]:
    """The words by which the header row is known."""
    if settings.columns is None:
        return known
    sources = _flat(settings.columns).values()
    words = [*sources, *(word for source in sources for word in re.split(r"[-+*/()]", source))]
    return [word for word in words if re.search(r"[^\d\s.]", word)]


def read_mappings(
    table: Table, settings: Settings, known: list[str], findings: Findings
) -> tuple[Mapping, list[Mapping]]:
    """The mapping for all rows, and that of each of `settings.all_products`."""
    own = Findings()
    if settings.columns is None:
        headers = {name: column.header for name in known if (column := table.find(name))}
        common = {name: Formula(header, (Header(header),)) for name, header in headers.items()}
    else:
        common = _parse_all(settings.columns, table, "columns", own)
    by_product = []
    for name, product in settings.all_products.items():
        overrides = _parse_all(product.columns, table, f"products.{name}.columns", own)
        if fixed := {"policy_id", "product"} & set(overrides):
            own.add(f"products.{name}.columns: {fixed.pop()} is the same for all products; move it to [columns]")
        replaced = set(map(says, overrides))
        by_product.append({key: formula for key, formula in common.items() if says(key) not in replaced} | overrides)
    own.stop_if_faulty()

    used = {simplified(header) for mapping in by_product for formula in mapping.values() for header in formula.headers}
    _check_unused(
        [header for header in table.headers if simplified(header) not in used], table, settings, known, findings
    )
    if missing := [name for name in ("policy_id", "product") if name not in common]:
        raise InputError(*(no_column(table, name) for name in missing))
    return common, by_product


def no_column(table: Table, name: str) -> str:
    either = f"{name} or {_SAME_THING[name]}" if name in _SAME_THING else name
    return (
        f"{table.name}: has no {either} column; add one, or name it under [columns]. Its headers:"
        f" {', '.join(table.headers[:60])}"
    )


def _parse_all(columns: Columns, table: Table, key: str, findings: Findings) -> Mapping:
    mapping = {}
    for name, source in _flat(columns).items():
        with findings.collecting(f"{table.name}, for {key}.{name}: "):
            mapping[name] = parse(source, table.headers)
            if name in (*WORDS, *DATES) and not mapping[name].is_one_header:
                raise InputError(f"{name} is not a number, so it takes one header and no arithmetic")
    return mapping


def _bare(header: str) -> str:
    """`Fee (%)` and `annual_fee` are both `fee`."""
    return _UNITS.sub("", simplified(header)).strip("_")


def _check_unused(headers: list[str], table: Table, settings: Settings, known: list[str], findings: Findings) -> None:
    if settings.columns is not None:
        if ours := [header for header in headers if simplified(header) in set(known) - set(settings.columns)]:
            findings.warn(f"{table.name}: not read, because [columns] does not list them: {', '.join(ours)}")
        return
    absent, ignored = [name for name in known if name != "joint" and not table.find(name)], []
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
