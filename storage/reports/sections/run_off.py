"""These parts of the report show how the book's lives, accounts and fee income run off through time."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from storage.reports import charts
from storage.reports.document import Cell, Part, Picture, Table
from storage.reports.formats import Money, fixed
from storage.reports.stored import figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_YEARS_LISTED = (1, 2, 3, 5, 10, 15, 20, 30, 40, 60)


def parts(results: xr.Dataset, money: Money) -> list[Part]:
    """Return a picture of the run-off and a table of selected years."""
    picture = Picture(
        "How the book runs off",
        lambda canvas: _draw_run_off(canvas, results, money),
        "Expected lives and accounts at each year's end, and the year's fees. Amounts are present values."
        " Any band spans two standard errors to either side.",
        2.4,
        5.4,
    )
    rows: list[list[Cell]] = []
    for year in (year for year in _YEARS_LISTED if year <= results.sizes["year"]):
        lives, error = figure(results, "lives_in_force", year=year)
        amounts = (money.of(results, name, year=year) for name in ("accounts_in_force", "fee_income"))
        paid = money(results["present_value"].sel(year=year).sum())
        rows.append([f"Year {year}", fixed(lives, 0 if results["lives"] >= 1000 else 2, error), *amounts, paid])
    headers = ["Period", "Lives at its end", "Accounts at its end", "Fee income", "Net outgo"]
    return [picture, Table(f"The run-off, with present values in {money.unit}", headers, rows)]


def _draw_run_off(canvas: "Figure", results: xr.Dataset, money: Money) -> None:
    """Plot lives, accounts and fee income by year, with bands of two standard errors."""
    panels = (
        ("lives_in_force", "Lives", 1.0, charts.BLUE),
        ("accounts_in_force", "Accounts", money.scale, charts.GREEN),
        ("fee_income", "Fee income", money.scale, charts.ORANGE),
    )
    years = results["year"].values
    for axes, (name, title, scale, colour) in zip(
        canvas.subplots(*((3, 1) if charts.is_narrow(canvas) else (1, 3))), panels, strict=True
    ):
        mean = results[name].values / scale
        band = 2 * results[f"{name}_error"].values / scale
        axes.fill_between(years, mean - band, mean + band, color=colour, alpha=0.2, linewidth=0)
        axes.plot(years, mean, color=colour, marker="." if len(years) < 15 else "")
        axes.set(
            title=title,
            xlabel="Year",
            ylabel=money.axis_label if title != "Lives" else "",
            xlim=(0, None),
            ylim=(0, np.nanmax(mean + band) * 1.05 or 1),
        )
        axes.locator_params(axis="x", integer=True)
        charts.with_commas(axes)
