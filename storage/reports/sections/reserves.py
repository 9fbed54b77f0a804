"""This section shows the fair and the classical reserve through time."""

from typing import TYPE_CHECKING

import xarray as xr

from storage.reports import charts
from storage.reports.document import Cell, Picture, Section, Table, Text
from storage.reports.formats import Money, count

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CURVES = {
    "reserve_fair": ("Fair reserve", charts.BLUE),
    "reserve_actuarial": ("Classical reserve", charts.ORANGE),
    "accumulated_payments": ("Accumulated payments", charts.GREY),
}


def section(results: xr.Dataset, money: Money) -> Section | None:
    """Return the section on reserves, or None if the run did not compute them."""
    if "reserve_fair" not in results:
        return None
    lead = (
        "A reserve is the value of the payments still to come. Accumulated payments are the benefits and expenses paid"
        " so far, less premiums, each grown in its policy's fund since it fell due. All are means over real-world"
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
    return Section("Reserves", [Text(lead), picture, Table(f"Mean reserves, in {money.unit}", headers, rows, method)])


def _draw_reserves(canvas: "Figure", results: xr.Dataset, money: Money) -> None:
    """Plot both reserves and the accumulated payments through time, with bands of two standard errors."""
    axes = canvas.subplots()
    times = results["reserve_time"].values
    for name, (label, colour) in _CURVES.items():
        mean, error = (results[stored].values / money.scale for stored in (name, f"{name}_error"))
        axes.fill_between(times, mean - 2 * error, mean + 2 * error, color=colour, alpha=0.18, linewidth=0)
        axes.plot(times, mean, color=colour, label=label, marker="o", markersize=3.5, clip_on=False)
    axes.set(xlabel="Years from the valuation date", ylabel=money.unit.capitalize(), xlim=(0, times[-1]))
    axes.locator_params(axis="x", steps=[1, 2, 5, 10])
    charts.with_commas(axes)
    charts.legend_above(axes)
