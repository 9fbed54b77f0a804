"""This section shows each strategy's cost through time, where it comes from, and the risk measures of `[risk]`."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from models.hedging.risk import LEVEL, measures
from storage.reports import charts
from storage.reports.document import Cell, Headline, Picture, Section, Table, Text
from storage.reports.formats import Money
from storage.reports.sections.strategies import colour, draw_fan, least, panel_rows, panels, shown
from storage.reports.stored import figure, labels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FAN = [0.005, 0.05, 0.25, 0.5, 0.75, 0.95, 0.995]
_YEARS_LISTED = (1, 5, 10, 20)
# Each part's heading, and the sign with which it enters the cost.
_PARTS = {
    "running_claims": ("Claims", 1),
    "running_fees": ("Fees", -1),
    "running_hedge_gains": ("Hedge gains", -1),
    "running_trading_costs": ("Trading costs", 1),
    "running_reserve_change": ("Change in reserve", 1),
    "running_cost": ("Running cost", 1),
}


def section(results: xr.Dataset, money: Money) -> Section | None:
    """Return the section on risk through time, or None if the run did not ask for it."""
    if "running_cost" not in results:
        return None
    one_year = {name: figure(results, "one_year_value_at_risk", strategy=name) for name in labels(results, "strategy")}
    best = least(results, "one_year_value_at_risk")
    lead = (
        "The running cost is what a strategy has cost so far, with the contracts still in force at their value. After"
        f" one year, its {LEVEL:.1%} quantile is lowest under the {best} strategy, at {money.short(*one_year[best])}"
    )
    note = f"at {LEVEL:.1%}"
    if best != "units" and "units" in one_year:
        note = f"{money.short(*one_year['units'])} unhedged"
        lead += f", against {note}"
    fans = Picture(
        "The running cost through time",
        lambda canvas: _draw_fans(canvas, results, money),
        "The line is the median, and the bands cover the middle 50%, 90% and 99% of paths at each year's end. A loss is"
        " positive. Each strategy has its own scale.",
        0.5 + 2.3 * panel_rows(results),
    )
    headline = Headline(
        f"One-year value at risk, {best} strategy", money.headline(one_year[best][0]), note, f"risk.{best}.one_year"
    )
    parts = Text(f"{lead}."), fans, _measures_table(results, money), _split_table(results, money)
    return Section("Risk through time", parts, [headline])


def _measures_table(results: xr.Dataset, money: Money) -> Table:
    """Return a table of each strategy's one-year value at risk, and the tail means of its deficiency."""
    levels = labels(results, "risk_level")
    rows: list[list[Cell]] = [
        [
            shown(name),
            money.of(results, "one_year_value_at_risk", strategy=name),
            *(money.of(results, "deficiency", strategy=name, risk_level=level) for level in levels),
        ]
        for name in labels(results, "strategy")
    ]
    return Table(
        f"Risk through time, in {money.unit}",
        ["Strategy", "One-year value at risk", *(f"Deficiency, CTE {level}" for level in levels)],
        rows,
        "A path's deficiency is its worst accumulated shortfall at any year's end, discounted, with the accounts in"
        " place of the contracts' value. CTE 70 is the mean over the worst 30% of paths, and so on. A hedge can raise"
        " it, since hedge losses are paid at once while the fall in the reserve is not counted. This is the measure"
        " behind the United States' VM-21, but it is not that filing.",
        in_terminal=True,
    )


def _split_table(results: xr.Dataset, money: Money) -> Table:
    """Return a table of the mean running cost and its parts, after some years and at the end."""
    last = results.sizes["year"]
    rows: list[list[Cell]] = []
    for name in labels(results, "strategy"):
        for year in [*(year for year in _YEARS_LISTED if year < last), last]:
            then = results[list(_PARTS)].sel(strategy=name, year=year)
            means = (money(*measures(sign * then[part].values)["mean"]) for part, (_, sign) in _PARTS.items())
            rows.append([shown(name), f"{year}, the last" if year == last else str(year), *means])
    return Table(
        f"The mean running cost and its parts, in {money.unit}",
        ["Strategy", "To year", *(heading for heading, _ in _PARTS.values())],
        rows,
        "Income is negative, so each row adds up. Claims are benefits that the accounts did not fund. Fees include"
        " surrender charges and forfeited accounts, and are net of expenses. Hedge gains are those beyond what the"
        " accounts earned. The reserve is the contracts' value less their accounts.",
    )


def _draw_fans(canvas: "Figure", results: xr.Dataset, money: Money) -> None:
    """Plot a fan chart of the running cost for each strategy."""
    years = np.append(0.0, results["year"].values)
    for name, axes in panels(canvas, results, "Years from the valuation date", money.axis_label).items():
        quantiles = np.quantile(results["running_cost"].sel(strategy=name).values / money.scale, _FAN, axis=1)
        draw_fan(axes, years, np.pad(quantiles, [(0, 0), (1, 0)]), colour(name))
        axes.axhline(0, color=charts.GREY, linewidth=0.6)
