"""This module writes the report of `thiele fund`, on the funds' weights, returns and carbon intensity."""

from collections.abc import Iterator

import xarray as xr

from storage.reports.document import Cell, Document, Points, Section, Table
from storage.reports.formats import counted, percent
from storage.reports.sections import aversions
from storage.reports.sections.groups import grouped_assets
from storage.reports.stored import labels, versions

_FUNDS_IN_A_TABLE = 6


def report(results: xr.Dataset) -> Document:
    """Return the report of a fund study: today's funds, a section for each optimised fund, and the basis."""
    optimised = labels(results, "optimised_fund") if "optimised_fund" in results.sizes else []
    return Document(
        "Fund design",
        " · ".join([results.attrs["name"], *(counted(results.sizes[name], name) for name in ("fund", "asset"))]),
        [
            Section("Funds today", [_funds_table(results), *_weight_tables(results)]),
            *(aversions.section(results, name) for name in optimised),
            _basis_section(results),
        ],
        results.attrs["warnings"],
    )


def _funds_table(results: xr.Dataset) -> Table:
    """Return a table of each fund's cash, carbon index, excess return and volatility."""
    rows: list[list[Cell]] = [
        [name, *aversions.summary_cells(results.sel(fund=name), "fund_")] for name in labels(results, "fund")
    ]
    note = (
        "The excess return is the expected return a year over savings, before fees. Negative cash is borrowed. The"
        " carbon index is the sum of absolute weights times intensities; a fund has none if it holds an asset whose"
        " intensity is not given."
    )
    return Table("Funds", ["Fund", *aversions.HEADERS], rows, note, in_terminal=True)


def _weight_tables(results: xr.Dataset) -> Iterator[Table]:
    """Yield tables of the funds' weights in each asset, with a few funds to a table."""
    names = labels(results, "fund")
    for first in range(0, len(names), _FUNDS_IN_A_TABLE):
        some = slice(first, first + _FUNDS_IN_A_TABLE)
        weights = results["fund_weight"].values[some]
        rows: list[list[Cell]] = [
            [asset, *map(percent, weights[:, places].sum(axis=1))]
            for asset, places in grouped_assets(results, abs(weights).max(axis=0)).items()
        ]
        rows.append(["Cash", *map(percent, results["fund_cash"].values[some])])
        title = f"Weights, from fund {first + 1}" if first else "Weights"
        yield Table(title, ["Asset", *names[some]], rows, in_terminal=not first)


def _basis_section(results: xr.Dataset) -> Section:
    """Return the section that states the study's methods."""
    points = ["Assets are lognormal, and funds rebalance continuously. Implied volatilities and fees play no part."]
    if "value_function" in results:
        points += [
            "A fund with a risk aversion δ is that of Colaneri et al. It holds π = (δΩ + E)⁻¹m, where m is the excess"
            " returns, Ω their covariance, and E each stock's variance times its carbon intensity and aversion.",
            "The value function is integrated over the simulation's steps by the trapezoid rule. All aversions share"
            " the same carbon paths, and ± is one standard error.",
        ]
    return Section("Basis", [Points("Methods", [*points, f"Computed with {versions(results)}."])])
