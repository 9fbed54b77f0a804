"""What the figures rest on: assumptions, methods and inputs."""

import json
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from kernels.moments import BATCHES
from storage.reports.document import Cell, Points, Section, Table
from storage.reports.formats import Money, counted, listed, percent
from storage.reports.sections import assumptions, products
from storage.reports.stored import labels, settings_of, versions

_MOST_ASSETS = 12
_HEDGING_METHODS = {
    "grid": "positions are interpolated on a grid of fund levels, on which Thiele's equation is solved backwards.",
    "regression": "positions and values are fitted by regression on separate paths, and so are approximate."
    " They are those that leave least variance over a step.",
}


def section(results: xr.Dataset, money: Money) -> Section:
    """Return the section that lists all that the figures rest on."""
    methods = Points("Methods", list(_methods(results)))
    tables = assumptions.table(results), *products.tables(results), _market(results)
    return Section("Basis", [*tables, methods, inputs(results), *products.sources(results)])


def _market(results: xr.Dataset) -> Table:
    weights = results["fund_weight"]
    assets = {asset["name"]: asset for asset in settings_of(results)["market"].get("assets", [])}
    funds = labels(results, "fund")[:_MOST_ASSETS]
    largest = np.sort(np.argsort(-abs(weights).max("fund").values, kind="stable")[:_MOST_ASSETS])
    terms = {"excess_return": "Excess return", "volatility": "Volatility", "implied_volatility": "Implied volatility"}
    terms["rate_correlation"] = "Correlation with rates"
    terms = {key: header for key, header in terms.items() if any(key in asset for asset in assets.values())}
    rows: list[list[Cell]] = []
    for name in map(str, results["asset"].values[largest]):
        given = (percent(assets[name].get(key, np.nan)) for key in terms)
        rows.append([name, *given, *map(percent, weights.sel(asset=name, fund=funds).values)])
    rows.append(["savings", *[""] * len(terms), *map(percent, 1 - weights.sel(fund=funds).sum("asset").values)])
    cut = max(weights.shape) > _MOST_ASSETS
    note = f"At most {_MOST_ASSETS} assets and funds are shown; summary.json has them all." if cut else ""
    note = " ".join([*_option_terms(assets), note]).strip()
    return Table("Assets, and each fund's weights today", ["Asset", *terms.values(), *funds], rows, note)


def _option_terms(assets: dict[str, dict[str, Any]]) -> Iterator[str]:
    """Yield a sentence for each asset that has Heston's parameters, or a term for its implied volatility."""
    for name, asset in assets.items():
        if heston := asset.get("heston"):
            yield f"Heston's model for {name} has {listed([f'{key} {value:g}' for key, value in heston.items()])}."
        if term := asset.get("implied_term"):
            yield f"The implied volatility of {name} is a quote at {term:g} years, and is used net of interest rates."


def _methods(results: xr.Dataset) -> Iterator[str]:
    used = Counter(results["valuation_method"].values)
    yield "Valued: " + listed([f"{counted(rows, 'model point')} by {method}" for method, rows in used.items()]) + "."
    yield "A figure after ± is a Monte Carlo standard error. It measures sampling alone, not the assumptions."
    if "certainty equivalent" in used:
        yield (
            "Where every payment is linear in the account, one projection at the curve's forward rates (the certainty"
            " equivalent) gives the exact value, with no sampling error."
        )
    if set(used) - {"closed form", "certainty equivalent"}:
        yield (
            f"A simulated value's error comes from the spread between {BATCHES} independent batches of paths. Unless"
            " they come from a file, each batch's paths are spread evenly, as scrambled Sobol points."
        )
    if "simulation" in used:
        yield "Large books are simulated in single precision, wherever its rounding is far below the sampling error."
    yield (
        "Values use expected numbers of lives. Expenses and premiums fall at a step's start, and benefits at its end,"
        " unless a product's own contract says otherwise."
    )
    if "hedging_method" in results:
        for method, rows in Counter(results["hedging_method"].values).items():
            size = counted(rows, "model point")
            yield f"Hedged, {size}: {_HEDGING_METHODS[method]} Payments along each path are exact."
    yield from results.attrs["notes"]
    if excluded := json.loads(results.attrs["excluded"]):
        products = listed([f"{counted(rows, 'model point')} of {name}" for name, rows in excluded.items()])
        yield f"Excluded from every figure: {products}."


def inputs(results: xr.Dataset) -> Table:
    return Table(
        "Input files",
        ["File", "SHA-256 begins"],
        [[name, checksum[:16]] for name, checksum in json.loads(results.attrs["inputs"]).items()],
        f"Computed with {versions(results)}. The store's attributes hold the whole run file and checksums.",
    )
