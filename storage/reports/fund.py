"""The report of `thiele fund`."""

from collections.abc import Iterator

import xarray as xr

from storage.reports.document import Cell, Document, Points, Section, Table
from storage.reports.formats import counted, percent
from storage.reports.sections import aversions
from storage.reports.sections.groups import grouped_assets
from storage.reports.stored import labels, versions

_FUNDS_IN_A_TABLE = 6


def report(results: xr.Dataset) -> Document:
    optimised = labels(results, "optimised_fund") if "optimised_fund" in results.sizes else []
    return Document(
        "Fund design",
        " · ".join([results.attrs["name"], *(counted(results.sizes[name], name) for name in ("fund", "asset"))]),
        [
            Section("Funds today", [_overview(results), *_weights(results)]),
            *(aversions.section(results, name) for name in optimised),
            _basis(results),
        ],
        results.attrs["warnings"],
    )


def _overview(results: xr.Dataset) -> Table:
    rows: list[list[Cell]] = [
        [name, *aversions.described(results.sel(fund=name), "fund_")] for name in labels(results, "fund")
    ]
    note = (
        "The excess return is the expected return a year over savings, before fees. Negative cash is borrowed. The"
        " carbon index is the sum of absolute weights times intensities; a fund has none if it holds an asset whose"
        " intensity is not given."
    )
    return Table("Funds", ["Fund", *aversions.HEADERS], rows, note, in_terminal=True)


def _weights(results: xr.Dataset) -> Iterator[Table]:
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


def _basis(results: xr.Dataset) -> Section:
    points = ["Assets are lognormal, and funds rebalance continuously. Implied volatilities and fees play no part."]
    if "value_function" in results:
        points += [
            "A fund with a risk aversion δ is that of Colaneri et al. It holds π = (δΩ + E)⁻¹m, where m is the excess"
            " returns, Ω their covariance, and E each stock's variance times its carbon intensity and aversion.",
            "The value function is integrated over the simulation's steps by the trapezoid rule. All aversions share"
            " the same carbon paths, and ± is one standard error.",
        ]
    return Section("Basis", [Points("Methods", [*points, f"Computed with {versions(results)}."])])
