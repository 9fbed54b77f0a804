"""These tables say which contract each product has, and who receives each fee."""

import json
from collections.abc import Iterator
from typing import Any

import xarray as xr

from storage.reports.document import Cell, Table
from storage.reports.formats import listed
from storage.reports.stored import settings_of

_MOST_ENTRIES = 6  # of a contract's table, that are written out
_INSURER, _MANAGER = "the insurer, as income", "the fund's manager, as an expense"
_ADVICE = "; if the manager takes it, give it as manager_fee"


def tables(results: xr.Dataset) -> list[Table]:
    """Return a table of the products that have rows, and one of the fees if there are any."""
    if "products" not in results.attrs:  # a store of version 0.1
        return []
    products = json.loads(results.attrs["products"])
    rows: list[list[Cell]] = [
        [name, product["contract"], "; ".join(map(_entries, product["tables"].items()))]
        for name, product in products.items()
    ]
    found = [Table("Products", ["Product", "Contract", "Tables, as key: value"], rows)]
    funds = settings_of(results)["funds"]
    if fees := [*_fund_fees(funds), *_charges(products)]:
        found.append(Table("Who receives each fee", ["Fee", "Taken in", "Goes to"], fees))
    return found


def _entries(table: tuple[str, list[list[float]]]) -> str:
    """Describe a table by its first entries and its last."""
    name, pairs = table
    entries = [f"{key:g}: {value:g}" for key, value in pairs]
    if len(entries) > _MOST_ENTRIES:
        return f"{name} ({', '.join(entries[:2])}, …, {entries[-1]}; {len(entries):,} entries)"
    return f"{name} ({', '.join(entries)})"


def _fund_fees(funds: dict[str, dict[str, Any]]) -> Iterator[list[Cell]]:
    for key, receiver in (("fee", _INSURER + _ADVICE), ("manager_fee", _MANAGER)):
        if rates := [f"{name} ({100 * fund[key]:.4g}% a year)" for name, fund in funds.items() if fund[key]]:
            yield [f"A fund's {key}", listed(rates), receiver]


def _charges(products: dict[str, dict[str, Any]]) -> Iterator[list[Cell]]:
    for charge in dict.fromkeys(charge for product in products.values() for charge in product["charges"]):
        names = [name for name, product in products.items() if charge in product["charges"]]
        yield [f"The charge {charge}", listed(names), _INSURER]
