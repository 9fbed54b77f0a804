"""This section shows the book's best-estimate liability, and when it is paid."""

import math
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from storage.reports import charts
from storage.reports.document import Cell, Headline, Picture, Section, Table, Text
from storage.reports.formats import Money, count, counted, fixed, precision, share
from storage.reports.sections import run_off
from storage.reports.sections.groups import grouped_lines, over_lines
from storage.reports.stored import figure, labels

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


def section(results: xr.Dataset, money: Money) -> Section:
    """Return the section on the best estimate, by line and by year of payment."""
    value, guarantees = (money.short(*figure(results, f"total_{name}")) for name in ("value", "guarantee_cost"))
    accounts = float(results["fund_value"])
    gap = value.value - accounts
    lead = (
        f"The best-estimate liability is {value}, which is {money.short(abs(gap))} {'more' if gap > 0 else 'less'} than"
        f" the {money.short(accounts)} in policyholders' accounts. Guarantees ({guarantees}) and expenses raise it;"
        " fees, charges and accounts that are not paid out lower it."
    )
    payments = Picture(
        "When the liability is paid",
        lambda canvas: _draw_payments(canvas, results, money),
        "Each bar is the present value of one year's cash flows. Together they add up to the liability.",
    )
    has_charges = "total_charges" in results and results["total_charges"].values.any()  # stores of 0.1 have none
    return Section(
        "Value",
        [
            Text(lead),
            _lines_table(results, money),
            *([_charges_table(results, money)] if has_charges else []),
            *([_conditioning_note(results)] if "variance_reduction" in results else []),
            payments,
            *run_off.parts(results, money),
        ],
        [
            Headline("Best-estimate liability", value.text, precision(value)),
            Headline("Cost of guarantees", guarantees.text, f"within the liability; {precision(guarantees)}"),
        ],
    )


def _conditioning_note(results: xr.Dataset) -> Text:
    """Return a paragraph on the variance reduction that conditional Monte Carlo achieved."""
    rows = counted((results["valuation_method"].values == "conditioning").sum(), "model point")
    how = f"For {rows} on carbon-penalised funds, only carbon is simulated, and each path is valued by Black's formula."
    ratio, error = figure(results, "variance_reduction")
    if math.isnan(ratio):
        return Text(f"{how} Their value is the same on every carbon path, so no sampling error is left.")
    return Text(
        f"{how} This divides the variance per path by {fixed(ratio, 0 if ratio >= 100 else 1, error)}: a plain"
        " simulation would need that many times the paths for the same precision."
    )


def _lines_table(results: xr.Dataset, money: Money) -> Table:
    """Return a table of the size, best estimate and cost of guarantees of each line and of the book."""

    def row(name: str, rows: float, lives: float, accounts: float, *valued: tuple[float, float]) -> list[Cell]:
        """Return one row. `valued` holds the best estimate and the cost of guarantees, each with its error."""
        figures = [money(*estimate) for estimate in valued]
        return [name, count(rows), count(lives), money(accounts), *figures, share(valued[1][0], accounts)]

    sizes = ("rows", "lives", "fund_value")
    variables = ("value", "guarantee_cost")
    rows = []
    for name, places in grouped_lines(results).items():
        model_points, lives, accounts = (over_lines(results, f"line_{size}", places)[0] for size in sizes)
        estimates = (over_lines(results, f"line_{variable}", places) for variable in variables)
        rows.append(row(name, model_points, lives, accounts, *estimates))
    model_points, lives, accounts = (float(results[size]) for size in sizes)
    totals = (figure(results, f"total_{variable}") for variable in variables)
    rows.append(row("Book", model_points, lives, accounts, *totals))
    headers = ["Line", "Model points", "Lives", "Accounts", "Best estimate", "Guarantees", "% of accounts"]
    return Table(f"Best estimate by line, in {money.unit}", headers, rows, totals=[-1], in_terminal=True)


def _charges_table(results: xr.Dataset, money: Money) -> Table:
    """Return a table of the present value of each named charge that takes anything."""
    accounts = float(results["fund_value"])
    charges = {name: figure(results, "total_charges", charge=name) for name in labels(results, "charge")}
    rows: list[list[Cell]] = [
        [name, money(*estimate), share(estimate[0], accounts)] for name, estimate in charges.items() if estimate[0]
    ]
    note = (
        "The insurer takes these from the accounts, and the best estimate is net of them. The funds' own fees, and"
        " what is kept on a surrender, are not among them."
    )
    return Table(f"Named charges, in {money.unit}", ["Charge", "Present value", "% of accounts"], rows, note)


def _draw_payments(canvas: "Figure", results: xr.Dataset, money: Money) -> None:
    """Plot the present value of each year's cash flows, stacked by kind, until nearly all has been paid."""
    flows = results["present_value"].sum("line") / money.scale
    size = abs(flows).sum("flow").values
    years = int(np.searchsorted(size.cumsum(), 0.9995 * size.sum())) + 1
    edges = np.arange(min(years, len(size)) + 1)
    axes = canvas.subplots()
    top = np.zeros(len(edges) - 1)
    for flow, colour in _FLOW_COLOURS.items():
        if flow in labels(results, "flow") and (amounts := flows.sel(flow=flow).values[:years]).any():
            base = np.zeros_like(top) if flow == "premiums" else top
            axes.stairs(base + amounts, edges, baseline=base, fill=True, color=colour, label=flow.capitalize())
            top = np.maximum(top, base + amounts)
    axes.vlines(edges[1:-1], 0, 1, color="white", linewidth=min(50 / years, 4), transform=axes.get_xaxis_transform())
    axes.axhline(0, color=charts.GREY, linewidth=0.8)
    axes.set(xlabel="Years from the valuation date", ylabel=money.axis_label, xlim=(0, edges[-1]))
    axes.locator_params(axis="x", integer=True)
    charts.with_commas(axes)
    if size.any():
        charts.legend_above(axes)
