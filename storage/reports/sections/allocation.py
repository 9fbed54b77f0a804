"""This section shows how counting management costs twice shifts an insurer's choice of assets."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from storage.reports import charts
from storage.reports.document import Cell, Headline, Picture, Section, Table, Text
from storage.reports.formats import fixed, percent
from storage.reports.stored import labels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

METHODS = (
    "The choice of assets is Thiele's own illustration of the paper's section 4.3. The insurer holds the long-only"
    " mean-variance portfolio, after paying its cost of capital on each asset's provision of duration × cost.",
)
_BASES = {"flawed": "Counted twice", "corrected": "Corrected"}


def section(results: xr.Dataset) -> Section | None:
    """Return the section on the choice of assets, or None if the study has none."""
    if "allocation_weight" not in results:
        return None
    shift = percent(results["allocation_shift"])
    flawed, corrected = (fixed(results["allocation_cost"].sel(accounting=basis), 0, scale=1e-4) for basis in _BASES)
    lead = (
        f"Counting management costs twice moves {shift} of the portfolio. The insurer then holds assets that cost"
        f" {flawed} basis points a year to manage, where it would choose ones that cost {corrected}."
    )
    picture = Picture(
        "The insurer's portfolio",
        lambda canvas: _draw_weights(canvas, results),
        "Assets are in order of their cost to manage, the cheapest first.",
        height=1 + 0.4 * results.sizes["candidate"],
    )
    headline = Headline("Portfolio moved", shift, "by counting management costs twice")
    return Section("Choice of assets", [Text(lead), picture, _assets_table(results)], [headline])


def _assets_table(results: xr.Dataset) -> Table:
    """Return each asset's cost, provision and weight, with the double count and without it."""
    rows: list[list[Cell]] = []
    for name in labels(results, "candidate"):
        own = results.sel(candidate=name)
        shares = [*own["allocation_provision"].values, *own["allocation_weight"].values]
        rows.append([name, fixed(own["candidate_cost"], 0, scale=1e-4), *map(percent, shares)])
    headers = [
        "Asset",
        "Cost, bp",
        *(f"{what}, {how.lower()}" for what in ("Provision", "Weight") for how in _BASES.values()),
    ]
    note = "A provision is a share of the amount invested, and comes out of own funds on the day of purchase."
    return Table("Cheap and dear assets", headers, rows, note, in_terminal=True)


def _draw_weights(canvas: "Figure", results: xr.Dataset) -> None:
    """Plot each asset's weight under both kinds of accounting, as a pair of bars."""
    axes, order = canvas.subplots(), np.argsort(results["candidate_cost"].values, kind="stable")
    places, names = np.arange(len(order)), labels(results, "candidate")
    for offset, colour, (basis, label) in zip((-0.2, 0.2), (charts.ORANGE, charts.BLUE), _BASES.items(), strict=True):
        weights = 100 * results["allocation_weight"].sel(accounting=basis).values[order]
        axes.barh(places + offset, weights, height=0.4, color=colour, label=label)
    axes.set_yticks(places, [names[place] for place in order])
    axes.invert_yaxis()
    axes.set_xlabel("Share of the portfolio, %")
    charts.legend_above(axes)
