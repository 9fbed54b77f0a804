"""A description of each product, which the results keep for their report."""

from typing import Any

import numpy as np

from models.products import SCALE
from models.run import Run


def product_facts(run: Run) -> dict[str, dict[str, Any]]:
    """Return the contract, the named charges and the tables (but for any of zeros) of each product with rows."""
    products, facts = list(run.settings.all_products.items()), {}
    for place in np.unique(run.book.product):
        (name, product), contract = products[place], run.assumptions.products[place].contract
        tables = {key: table for key, table in contract.tables if any(table.values)}
        charges = contract.graph.charges
        if contract.standard_kind:  # it has every rider, so only those in use are named
            tables = {SCALE.name: contract.table("surrender_scale")} if tables else {}
            charges = tuple(charge for charge in charges if run.book.terms[charge][run.book.product == place].any())
        facts[name] = {
            "contract": f"standard ({product.kind})" if contract.standard_kind else product.kind,
            "tables": {key: list(zip(table.keys, table.values, strict=True)) for key, table in tables.items()},
            "charges": charges,
        }
    return facts
