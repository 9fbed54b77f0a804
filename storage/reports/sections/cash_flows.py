"""This section shows the book's undiscounted cash flows, and how it runs off."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from storage.reports import cash_flow_table, charts
from storage.reports.document import Cell, Part, Picture, Section, Table, Text
from storage.reports.formats import Money, count
from storage.reports.sections import run_off
from storage.reports.stored import labels, settings_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FLOW_COLOURS = {
    "maturities": charts.BLUE,
    "surrenders": charts.SKY,
    "deaths": charts.ORANGE,
    "withdrawals": charts.PURPLE,
    "expenses": charts.RED,
    "premiums": charts.GREEN,
}
_YEARS_LISTED = (1, 2, 3, 4, 5, 10, 15, 20, 30, 40, 60)


def section(results: xr.Dataset, money: Money) -> Section | None:
    """Return the section on cash flows, or None for results from before they were kept."""
    if "yearly_cash_flow" not in results:
        return None
    run = settings_of(results)
    lead = "These are mean amounts in money of the day, from every model point. Outgo is positive."
    if "hull_white" in run["rates"] or "cir" in run["rates"] or run["market"]["model"] == "scenarios":
        lead += " Interest rates are random, so they do not discount to the best estimate at any one curve."
        if paths := results["cash_flow_paths"]:
            lead += f" Those without a formula are averaged over {count(paths)} paths."
    else:
        lead += " Discounted at the curve, they add up to the best estimate."
    if run["market"]["model"] in ("minimal", "history"):
        lead += " So in this market each path's amounts are weighted by its deflator, over the curve's."
    if (fewest := results.get("cash_flow_detail_paths")) and fewest < results["cash_flow_paths"]:
        lead += (
            f" To save time, large blocks of simulated model points use as few as {count(fewest)} paths for the timing"
            " of charges and of claims above the account, and for what is in force, commission, bonuses, and what the"
            " insurer keeps of the accounts, here and among the sources of profit. Their standard errors allow for"
            " this, but not for an event too rare to occur on those paths."
        )
    lead += (
        f" {cash_flow_table.PARQUET}, beside this report, has every date for each"
        f" {'group' if 'group' in results.dims else 'line'}, with the charges, the commission and what is in force."
    )
    picture = Picture(
        "Cash flows in each year",
        lambda canvas: _draw_flows(canvas, results, money),
        "Benefits and expenses are above the line, and premiums below it.",
        narrow_height=3.2,
    )
    parts: list[Part] = [Text(lead), picture, _years_table(results, money), *run_off.parts(results, money)]
    return Section("Cash flows", parts)


def _years_table(results: xr.Dataset, money: Money) -> Table:
    """Return the cash flows of selected years."""
    flows = [flow for flow in labels(results, "flow") if results["yearly_cash_flow"].sel(flow=flow).any()]
    rows: list[list[Cell]] = [
        [
            f"Year {year}",
            *(money.of(results, "yearly_cash_flow", year=year, flow=flow) for flow in flows),
            money.of(results, "yearly_net_outgo", year=year),
            money.of(results, "yearly_cash_flow_detail", year=year, detail="guarantee_claims"),
        ]
        for year in _YEARS_LISTED
        if year <= results.sizes["year"]
    ]
    headers = ["Period", *(flow.capitalize() for flow in flows), "Net outgo", "Claims above the account"]
    note = "Expenses include commission and managers' fees. Claims above the account are within the benefits."
    return Table(f"Undiscounted cash flows, in {money.unit}", headers, rows, note)


def _draw_flows(canvas: "Figure", results: xr.Dataset, money: Money) -> None:
    """Plot each year's cash flows, stacked by kind, until nearly all has been paid."""
    flows = results["yearly_cash_flow"] / money.scale
    size = abs(flows).sum("flow").values
    years = int(np.searchsorted(size.cumsum(), 0.9995 * size.sum())) + 1
    edges = np.arange(min(years, len(size)) + 1)
    axes = canvas.subplots()
    top = np.zeros(len(edges) - 1)
    for flow, colour in _FLOW_COLOURS.items():
        if (amounts := flows.sel(flow=flow).values[:years]).any():
            base = np.zeros_like(top) if flow == "premiums" else top
            axes.stairs(base + amounts, edges, baseline=base, fill=True, color=colour, label=flow.capitalize())
            top = np.maximum(top, base + amounts)
    gap = min(5.5 * canvas.get_figwidth() / years, 4)
    axes.vlines(edges[1:-1], 0, 1, color="white", linewidth=gap, transform=axes.get_xaxis_transform())
    axes.axhline(0, color=charts.GREY, linewidth=0.8)
    axes.set(xlabel="Years from the valuation date", ylabel=money.axis_label, xlim=(0, edges[-1]))
    axes.locator_params(axis="x", integer=True)
    charts.with_commas(axes)
    if size.any():
        charts.legend_above(axes)
