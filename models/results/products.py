"""A description of each product, which the results keep for their report."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from kernels.arrays import Flags
from models.contracts.graph import ProductContract
from models.contracts.standard import ON_SCALE
from models.policies.book import Book
from models.products import SCALE
from models.run import Run


def product_facts(run: Run) -> dict[str, dict[str, Any]]:
    """Return the contract, terms, named charges, tables and select period of each product with rows."""
    products, facts = list(run.settings.all_products.items()), {}
    for place in np.unique(run.book.product):
        (name, product), contract = products[place], run.assumptions.products[place].contract
        rows, tables = run.book.product == place, dict(contract.tables)
        charges = contract.graph.charges
        if contract.standard_kind:  # it has every rider, so only those in use are named
            tables = {SCALE.name: scale} if any((scale := tables["surrender_scale"]).values) else {}
            charges = tuple(charge for charge in charges if run.book.terms[charge][rows].any())
        facts[name] = {
            "contract": f"standard ({product.kind})" if contract.standard_kind else product.kind,
            "tables": {key: list(zip(table.keys, table.values, strict=True)) for key, table in tables.items()},
            "charges": charges,
            "terms": dict(_ranges(contract, run.book, rows)),
            "select": (run.assumptions.products[place].mortality or run.assumptions.mortality).select_period(
                run.book, rows
            ),
        }
    return facts


def contract_sources(run: Run) -> dict[str, str]:
    """Return the text of each Python file that the run's contracts came from."""
    return {name: text.decode("utf-8-sig", "replace") for name, text in run.files.items() if name.endswith(".py")}


def _ranges(contract: ProductContract, book: Book, rows: Flags) -> Iterator[tuple[str, list[Any]]]:
    """Yield each term with its kind, and its lowest and highest values in these rows. None stands for no limit."""
    for name, term in contract.graph.columns.items():
        values = book.terms[name][rows]
        if contract.standard_kind:
            unused = book.terms[term.range.otherwise][rows] if term.range.otherwise else term.default
            if (values == unused).all():
                continue
            values = values[values != ON_SCALE] if name == "surrender_charge" else values
        kind = "rate" if term.range.is_rate or (contract.standard_kind and term.range.highest == 1) else term.kind
        yield name, [kind, *(float(end) if np.isfinite(end) else None for end in (values.min(), values.max()))]
