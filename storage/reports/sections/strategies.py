"""This module describes and draws hedging strategies alike in every section that shows them."""

from typing import TYPE_CHECKING, Any

import xarray as xr

from kernels.arrays import Floats
from models.hedging.strategies import RISK_NEUTRAL
from storage.reports import charts
from storage.reports.formats import listed
from storage.reports.stored import labels, settings_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import FigureBase

_PANELS_PER_ROW = 4
_HOLDS = {
    "none": "nothing at risk",
    "units": "only the policyholders' units, which is to be unhedged",
    "static": "today's hedge, never changed",
    "static_survivors": "today's hedge of each life that is still in force",
    "risk_neutral": "the risk-neutral delta and savings, having charged the risk-neutral value",
    "dynamic": "the risk-minimising hedge",
    "dynamic_rates": "the risk-minimising hedge, and bonds against moves in rates",
}
_COLOURS = {"none": charts.GREY, "units": charts.ORANGE, "static": charts.SKY, "dynamic": charts.BLUE}


def shown(strategy: str) -> str:
    """Return a strategy's name as tables and charts show it."""
    return "units (unhedged)" if strategy == "units" else strategy


def colour(strategy: str) -> str:
    """Return a strategy's colour. Programmes share one."""
    return _COLOURS.get(strategy, charts.GREEN if strategy in _HOLDS else charts.PURPLE)


def in_benchmark_units(results: xr.Dataset) -> bool:
    """Return whether costs and capital are counted in units of the benchmark."""
    has_two_prices = "value_risk_neutral" in results or "value_actuarial" in results
    return has_two_prices or settings_of(results)["hedging"].get("numeraire") == "benchmark"


def least(results: xr.Dataset, variable: str) -> str:
    """Return the strategy for which a figure is lowest. `risk_neutral` starts from a higher price, so it comes last."""
    figures = dict(zip(labels(results, "strategy"), results[variable].values, strict=True))
    return min(figures, key=lambda name: (name == RISK_NEUTRAL, figures[name]))


def programmes_of(results: xr.Dataset) -> dict[str, dict[str, Any]]:
    """Return the settings of each of the run's programmes."""
    programmes: dict[str, dict[str, Any]] = settings_of(results)["hedging"].get("programmes", {})
    return programmes


def holdings(results: xr.Dataset) -> dict[str, str]:
    """Return what each strategy holds, in words."""
    programmes = programmes_of(results)
    return {name: _HOLDS.get(name) or _programme_in_words(programmes[name]) for name in labels(results, "strategy")}


def _programme_in_words(programme: dict[str, Any]) -> str:
    """Return a programme's instruments and trading rules as a phrase."""
    held = ["the units"]
    if futures := programme["futures"]:
        held.append(f"futures on {listed(futures)}")
    if swaps := programme["swaps"]:
        held.append(f"swaps of {listed([f'{tenor:g}' for tenor in swaps])} years")
    for put in programme.get("puts", []):
        held.append(f"{put['term']:g}-year puts on {put['asset']} at {100 * put['moneyness']:g}% of the forward price")
    words = [" plus ".join(held)]
    if programme["ratio"] != 1:
        words.append(f"at {100 * programme['ratio']:g}% of the minimum-variance amounts")
    if programme["band"]:
        words.append(f"traded when off target by {100 * programme['band']:g}% of the accounts")
    costs = programme["transaction_cost"]
    for kind, rate in costs.items() if isinstance(costs, dict) else [("trades", costs)]:
        if rate is not None:
            words.append(f"with {kind} costing {100 * rate:g}%")
    return ", ".join(words)


def panel_rows(results: xr.Dataset) -> int:
    """Return the number of rows in a grid that has a panel for each strategy."""
    return -(-results.sizes["strategy"] // _PANELS_PER_ROW)


def panels(canvas: "FigureBase", results: xr.Dataset, x_label: str = "", y_label: str = "") -> dict[str, "Axes"]:
    """Add a panel for each strategy to the figure, and return the panels by strategy."""
    names, rows = labels(results, "strategy"), panel_rows(results)
    by_name = {
        name: canvas.add_subplot(rows, -(-len(names) // rows), place, title=charts.label(shown(name), 22))
        for place, name in enumerate(names, 1)
    }
    for axes in by_name.values():
        charts.with_commas(axes)
    if x_label:
        canvas.supxlabel(x_label, fontsize=9, color=charts.GREY)
    if y_label:
        canvas.supylabel(y_label, fontsize=9, color=charts.GREY)
    return by_name


def draw_fan(axes: "Axes", times: Floats, quantiles: Floats, shade: str) -> None:
    """Plot a median through time, with a band for each pair of the `quantiles` around it, as [level, time]."""
    middle = len(quantiles) // 2
    for band in range(middle):
        axes.fill_between(times, quantiles[band], quantiles[-1 - band], color=shade, alpha=0.2, linewidth=0)
    axes.plot(times, quantiles[middle], color=shade)
    axes.set_xlim(0, times[-1])
