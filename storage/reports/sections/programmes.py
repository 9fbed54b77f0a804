"""This module draws each strategy's risk against its cost, so that programmes can be compared."""

from typing import TYPE_CHECKING

import xarray as xr

from storage.reports import charts
from storage.reports.document import Picture
from storage.reports.formats import Money
from storage.reports.sections.strategies import shown
from storage.reports.stored import labels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MARKERS = "osD^v"
_AXES = {"cost_mean": "Mean cost", "trading_cost": "Mean trading costs"}


def risk_against_cost(results: xr.Dataset, money: Money) -> Picture:
    """Return a picture of each strategy's standard deviation of cost against its mean cost and its trading costs."""
    caption = (
        "Lower is safer, and further left is cheaper. A hedge raises the mean cost by what it pays to trade, and by the"
        " risk premium that it gives up."
    )
    if "price_charged" in results:
        results = results.assign(cost_mean=results["cost_mean"] + results["price_charged"] - results["total_value"])
        caption += " The risk_neutral strategy's mean cost includes its higher price."
    return Picture("Risk against cost", lambda canvas: _draw(canvas, results, money), caption, height=3.4)


def _draw(canvas: "Figure", results: xr.Dataset, money: Money) -> None:
    """Plot a point for each strategy, in a panel for each measure of cost that is not always 0."""
    costs = [name for name in _AXES if name == "cost_mean" or results[name].any()]
    every_axes = canvas.subplots(1, len(costs), sharey=True, squeeze=False)[0]
    for axes, cost in zip(every_axes, costs, strict=True):
        for place, name in enumerate(labels(results, "strategy")):
            if name == "none" and results.sizes["strategy"] > 2:  # it would dwarf the others
                continue
            point = (float(results[figure][place]) / money.scale for figure in (cost, "cost_std"))
            marker, label = _MARKERS[place % len(_MARKERS)], charts.label(shown(name))
            axes.plot(*point, marker, markersize=7, alpha=0.85, clip_on=False, label=label)
        axes.set(xlabel=f"{_AXES[cost]}, in {money.unit}", xmargin=0.08)
        axes.locator_params(axis="x", nbins=5)
        charts.with_commas(axes, "x")
    first = every_axes[0]
    first.set(ylabel="Standard deviation of cost", ylim=(0, 1.08 * first.dataLim.y1 or 1))
    charts.with_commas(first)
    canvas.legend(*first.get_legend_handles_labels(), loc="outside right upper")
