"""Let a run leave out the term that is to be solved for."""

from dataclasses import replace

import numpy as np

from models.errors import InputError
from models.settings import Settings
from storage.readers.config import toml
from storage.readers.config.contracts import read_products
from storage.readers.config.source import Source

_FIRST_GUESS = 0.01


def with_first_guess(source: Source, term: str) -> Source:
    """Return the settings with a default for the term, in each product that needs one and has none."""
    try:
        settings = toml.validated(Settings, source.document, str(source.path))
        products = read_products(settings, str(source.path), source.inputs.afresh())
    except InputError:
        return source  # reading the run will list these faults, among all the others
    tables = dict(source.document.get("products", {}))
    for name, product in zip(settings.all_products, products, strict=True):
        declared = product.contract.graph.columns.get(term)
        if declared and declared.kind == "float" and declared.default is None and not declared.range.otherwise:
            guess = float(np.clip(_FIRST_GUESS, declared.range.lowest, declared.range.highest))
            tables[name] = {term: guess} | tables[name]
    return replace(source, document=source.document | {"products": tables})
