"""These tables say which contract and terms each product has, and who receives each fee."""

import json
from collections.abc import Iterator
from typing import Any

import xarray as xr

from storage.reports.document import Cell, Source, Table
from storage.reports.formats import counted, listed
from storage.reports.stored import settings_of

_MOST_ENTRIES = 200  # of a contract's table, that are written out
_INSURER, _MANAGER = "the insurer, as income", "the fund's manager, as an expense"
_ADVICE = "; if the manager takes it, give it as manager_fee"


def tables(results: xr.Dataset) -> list[Table]:
    """Return tables of the products that have rows, of their terms and scales, and of who receives each fee."""
    products = json.loads(results.attrs.get("products", "{}"))
    rows: list[list[Cell]] = [[name, one["contract"], _select_rates(one)] for name, one in products.items()]
    found = [Table("Products", ["Product", "Contract", "Select mortality"], rows)] if rows else []
    terms: list[list[Cell]] = [[name, words] for name, one in products.items() if (words := "; ".join(_terms(one)))]
    if terms:
        note = (
            "Amounts are for one life. Where model points differ, the lowest and the highest are given. A standard term"
            " that no model point uses is left out. A table is written as key: value, each holding until the next key."
        )
        found.append(Table("Charges, fees, scales and other terms", ["Product", "As understood"], terms, note))
    funds = settings_of(results)["funds"]
    if fees := [*_fund_fees(funds), *_charges(products)]:
        found.append(Table("Who receives each fee", ["Fee", "Taken in", "Goes to"], fees))
    return found


def sources(results: xr.Dataset) -> list[Source]:
    """Return the source of each contract other than the standard one."""
    files = json.loads(results.attrs.get("sources", "{}"))
    return [Source(f"The contract in {name}", text) for name, text in files.items()]


def _select_rates(product: dict[str, Any]) -> str:
    """Say whether a product's mortality has select rates, and how many of its rows are still on them."""
    years, rows = product.get("select", (0, 0))
    if not years:
        return "not used: its basis has no select rates"
    return f"used, for {counted(years, 'year')} from issue: {counted(rows, 'model point')} still within that period"


def _terms(product: dict[str, Any]) -> Iterator[str]:
    """Yield each of a product's terms with its range, and then each of its tables."""
    for name, (kind, *ends) in product.get("terms", {}).items():
        yield f"{name} {' to '.join(dict.fromkeys(_value(kind, end) for end in ends))}"
    for name, pairs in product["tables"].items():
        entries = [f"{key:g}: {value:g}" for key, value in pairs]
        if len(entries) > _MOST_ENTRIES:
            entries[_MOST_ENTRIES - 1 : -1] = [f"… {len(entries) - _MOST_ENTRIES:,} more, in its file …"]
        yield f"{name} ({', '.join(entries)})"


def _value(kind: str, value: float | None) -> str:
    if value is None:
        return "no limit"
    if kind == "bool":
        return "yes" if value else "no"
    return f"{100 * value:.6g}%" if kind == "rate" else f"{value:,.10g}" if abs(value) < 1000 else f"{value:,.0f}"


def _fund_fees(funds: dict[str, dict[str, Any]]) -> Iterator[list[Cell]]:
    """Yield a row for each kind of fee that any fund takes, with the funds and who receives it."""
    for key, receiver in (("fee", _INSURER + _ADVICE), ("manager_fee", _MANAGER)):
        if rates := [f"{name} ({100 * fund[key]:.4g}% a year)" for name, fund in funds.items() if fund[key]]:
            yield [f"A fund's {key}", listed(rates), receiver]


def _charges(products: dict[str, dict[str, Any]]) -> Iterator[list[Cell]]:
    """Yield a row for each named charge, with the products that take it."""
    for charge in dict.fromkeys(charge for product in products.values() for charge in product["charges"]):
        names = [name for name, product in products.items() if charge in product["charges"]]
        yield [f"The charge {charge}", listed(names), _INSURER]
