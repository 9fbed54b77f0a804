"""This section shows the best estimate's sensitivities and Greeks, and, if hedging was asked for, today's trades."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from storage.reports import charts
from storage.reports.document import Cell, Part, Picture, Section, Table, Text
from storage.reports.formats import Money
from storage.reports.stored import figure, labels, settings_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_BARS = 20


def section(results: xr.Dataset, money: Money) -> Section | None:
    """Return the section on sensitivities, or None if the run did not ask for them."""
    if "delta" not in results:
        return None
    lead = (
        "Each figure is found on the valuation's own random numbers, so its error is that of the change. A rise in"
        " the liability is a loss to the insurer only where policyholders' accounts do not rise with it."
    )
    changed = _sensitivity_parts(results, money) if "sensitivity" in results.dims else ()
    trades = [_trades_table(results, money)] if "hedging" in settings_of(results) else []
    return Section("Sensitivities", [Text(lead), *changed, _greeks_table(results, money), *trades])


def _sensitivity_parts(results: xr.Dataset, money: Money) -> Iterator[Part]:
    """Yield a picture and a table of the effect of each sensitivity that the run file defines."""
    rows: list[list[Cell]] = []
    for name, keys in zip(labels(results, "sensitivity"), labels(results, "sensitivity_keys"), strict=True):
        change, error = figure(results, "sensitivity_change", sensitivity=name)
        accounts, _ = figure(results, "sensitivity_accounts", sensitivity=name)
        guarantees = money.of(results, "sensitivity_guarantee_cost", sensitivity=name)
        loss = money(change - accounts, error)
        rows.append([name, keys, money(change, error), guarantees, money(accounts), loss])
    yield Picture(
        "What each change costs the insurer",
        lambda canvas: _draw_losses(canvas, results, money),
        "Each bar is the rise in the liability less the rise in accounts, largest first. A bar to the right is a loss."
        " Any whisker spans two standard errors to either side.",
        height := 0.8 + 0.3 * min(len(rows), _MOST_BARS),
        height,
    )
    headers = ["Sensitivity", "Changes", "Best estimate", "Guarantees", "Accounts", "Loss"]
    yield Table(f"Rise under each sensitivity, in {money.unit}", headers, rows, in_terminal=True)


def _draw_losses(canvas: "Figure", results: xr.Dataset, money: Money) -> None:
    """Plot the insurer's loss under each sensitivity as a bar, largest first."""
    loss = (results["sensitivity_change"] - results["sensitivity_accounts"]).values / money.scale
    order = np.argsort(-abs(loss), kind="stable")[:_MOST_BARS]
    whiskers = 2 * results["sensitivity_change_error"].values[order] / money.scale
    names = labels(results, "sensitivity")
    axes = canvas.subplots()
    places = range(len(order))
    colours = [charts.ORANGE if amount > 0 else charts.BLUE for amount in loss[order]]
    axes.barh(places, loss[order], 0.68, color=colours, xerr=whiskers if whiskers.any() else None, ecolor=charts.INK)
    axes.set_yticks(places, [charts.label(names[place]) for place in order])
    axes.axvline(0, color=charts.GREY, linewidth=0.8)
    axes.set_xlabel(money.axis_label)
    axes.invert_yaxis()
    charts.sideways(axes)


def _greeks_table(results: xr.Dataset, money: Money) -> Table:
    """Return a table of delta, rho and vega, each as the effect of a move of 1% or one point."""
    moves = [
        ("Delta", f"{name} rises by 1%", figure(results, "delta", asset=name)) for name in labels(results, "asset")
    ]
    moves.append(("Rho", "spot rates rise by one point, with funds' prices fixed", figure(results, "rho")))
    if "vega" in results:
        moves.append(("Vega", "implied volatilities rise by one point", figure(results, "vega")))
    money = Money.suited_to(max(abs(slope) for _, _, (slope, _) in moves) / 100, money.currency)
    rows: list[list[Cell]] = [[name, move, money(slope / 100, error / 100)] for name, move, (slope, error) in moves]
    note = "To first order. The store and summary.json hold the derivatives themselves, which are 100 times these."
    if "vega" not in results:
        note += " There is no vega, since this market's paths come from a table and have no volatility to move."
    return Table(
        f"Greeks, in {money.unit}", ["Greek", "If", "The best estimate rises by"], rows, note, in_terminal=True
    )


def _trades_table(results: xr.Dataset, money: Money) -> Table:
    """Return a table of the trades that make the insurer delta-neutral today."""

    def order(amount: float, error: float, words: tuple[str, str] = ("buy", "sell")) -> list[Cell]:
        """Return the cells for one order: the word for its direction, and its size."""
        return [words[amount < 0] if round(amount / money.scale, money.decimals) else "none", money(abs(amount), error)]

    rows: list[list[Cell]] = [
        [
            asset,
            *(money.of(results, name, asset=asset) for name in ("delta", "units_in_asset")),
            *order(*figure(results, "trade", asset=asset)),
        ]
        for asset in labels(results, "asset")
    ]
    rows.append(["savings", "", "", *order(*figure(results, "trade_in_savings"), ("deposit", "borrow"))])
    note = (
        "The trades take an insurer that holds policyholders' units, and no hedge yet, to a position that small moves"
        " in prices leave unchanged. Subtract any hedge that is already held. Rho and vega stay open."
    )
    headers = ["Asset", "Position needed", "Held as units", "Order", "Amount"]
    return Table(f"Today's hedge, in {money.unit}", headers, rows, note)
