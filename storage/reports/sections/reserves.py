"""This section shows the fair and the classical reserve through time."""

from typing import TYPE_CHECKING

import xarray as xr

from storage.reports import charts
from storage.reports.document import Cell, Part, Picture, Section, Table, Text
from storage.reports.formats import Money, count, listed
from storage.reports.sections.strategies import draw_fan
from storage.reports.stored import settings_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CURVES = {
    "reserve_fair": ("Fair reserve", charts.BLUE),
    "reserve_actuarial": ("Classical reserve", charts.ORANGE),
    "accumulated_payments": ("Accumulated payments", charts.GREY),
}
_LEVELS = (0.005, 0.05, 0.5, 0.95, 0.995)


def section(results: xr.Dataset, money: Money) -> Section | None:
    """Return the section on reserves, or None if the run did not compute them."""
    if "reserve_fair" not in results:
        return None
    lead = (
        "A reserve is the value of the payments still to come. Accumulated payments are the benefits and expenses paid"
        f" so far, less premiums, each grown in {_portfolio(results)} since it fell due. All are on real-world"
        " paths, in money of the day."
    )
    picture = Picture(
        "Reserves, and the payments made so far",
        lambda canvas: _draw_reserves(canvas, results, money),
        "Each dot is a date that was computed, and the lines only join them. Bands reach two standard errors.",
    )
    rows: list[list[Cell]] = [
        [count(time), *(money.of(results, name, reserve_time=time) for name in _CURVES)]
        for time in results["reserve_time"].values
    ]
    method = (
        f"Method: on each of {count(results['reserve_paths'])} paths, the payments after a date are discounted back to"
        " it and then averaged, which gives the mean reserve with no nested simulation. Today's reserves are the values"
        " above. Later ones stand just after all of that date's payments, premiums and expenses included."
    )
    headers = ["Year", *(header for header, _ in _CURVES.values())]
    means = Table(f"Mean reserves, in {money.unit}", headers, rows, method)
    return Section("Reserves", [Text(lead), picture, means, *_distribution(results, money)])


def _portfolio(results: xr.Dataset) -> str:
    """Return, in words, the portfolio in which payments accumulate."""
    chosen = settings_of(results).get("reserves", {}).get("portfolio")
    if isinstance(chosen, dict):
        return listed([*(f"{100 * weight:g}% {asset}" for asset, weight in chosen.items()), "savings"])
    return f"the portfolio {chosen}" if chosen else "its policy's fund"


def _distribution(results: xr.Dataset, money: Money) -> list[Part]:
    """Return a picture and a table of the quantiles through time, if the run found them."""
    if "reserve_fair_quantile" not in results:
        return []
    times = results["reserve_time"].values

    def draw(canvas: "Figure") -> None:
        """Draw a fan for each figure."""
        for axes, (name, (label, colour)) in zip(canvas.subplots(1, len(_CURVES)), _CURVES.items(), strict=True):
            draw_fan(axes, times, results[f"{name}_quantile"].values[1:-1] / money.scale, colour)
            axes.set(title=label, xlabel="Years")
            charts.with_commas(axes)
        canvas.axes[0].set_ylabel(money.axis_label)

    rows: list[list[Cell]] = [
        [
            count(time),
            *(money.of(results, "reserve_fair_quantile", reserve_time=time, reserve_level=level) for level in _LEVELS),
            money.of(results, "benchmarked_value", reserve_time=time),
        ]
        for time in times
    ]
    method = (
        f"Method: on each of {count(results['reserve_quantile_paths'])} paths, with expected lives, a plain contract's"
        " reserve is read off a grid and any other's off a regression, whose own error is not in the standard errors."
        " The last column is the mean of the fair reserve plus the accumulated payments, in units of the benchmark. It"
        " keeps level if the payments accumulate in a fair portfolio."
    )
    headers = ["Year", *(f"{100 * level:g}%" for level in _LEVELS), "Benchmarked value"]
    return [
        Picture("The distribution of reserves", draw, "The median, and the middle 50% and 90% of paths.", height=2.6),
        Table(f"Quantiles of the fair reserve, in {money.unit}", headers, rows, method),
    ]


def _draw_reserves(canvas: "Figure", results: xr.Dataset, money: Money) -> None:
    """Plot both reserves and the accumulated payments through time, with bands of two standard errors."""
    axes = canvas.subplots()
    times = results["reserve_time"].values
    for name, (label, colour) in _CURVES.items():
        mean, error = (results[stored].values / money.scale for stored in (name, f"{name}_error"))
        axes.fill_between(times, mean - 2 * error, mean + 2 * error, color=colour, alpha=0.18, linewidth=0)
        axes.plot(times, mean, color=colour, label=label, marker="o", markersize=3.5, clip_on=False)
    axes.set(xlabel="Years from the valuation date", ylabel=money.axis_label, xlim=(0, times[-1]))
    axes.locator_params(axis="x", steps=[1, 2, 5, 10])
    charts.with_commas(axes)
    charts.legend_above(axes)
