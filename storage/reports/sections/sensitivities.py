"""What moves the value, and the trades that offset the market's part."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from storage.reports import charts
from storage.reports.document import Cell, Part, Picture, Section, Table, Text
from storage.reports.formats import Money
from storage.reports.stored import figure, labels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_BARS = 20


def section(results: xr.Dataset, money: Money) -> Section | None:
    if "delta" not in results:
        return None
    lead = (
        "Each figure revalues the book on the same random numbers, so its error is that of the difference. A rise in"
        " the liability is a loss to the insurer only where policyholders' accounts do not rise with it."
    )
    changed = _changed_runs(results, money) if "sensitivity" in results.dims else ()
    return Section("Sensitivities", [Text(lead), *changed, _greeks(results), _trades(results, money)])


def _changed_runs(results: xr.Dataset, money: Money) -> Iterator[Part]:
    rows: list[list[Cell]] = []
    for name, keys in zip(labels(results, "sensitivity"), labels(results, "sensitivity_keys"), strict=True):
        change, error = figure(results, "sensitivity_change", sensitivity=name)
        accounts, _ = figure(results, "sensitivity_accounts", sensitivity=name)
        guarantees = money.of(results, "sensitivity_guarantee_cost", sensitivity=name)
        loss = money(change - accounts, error)
        rows.append([name, keys, money(change, error), guarantees, money(accounts), loss])
    yield Picture(
        "What each change costs the insurer",
        lambda canvas: _draw(canvas, results, money),
        "Each bar is the rise in the liability less the rise in accounts, largest first. A bar to the right is a loss."
        " Any whisker spans two standard errors to either side.",
        0.8 + 0.3 * min(len(rows), _MOST_BARS),
    )
    headers = ["Sensitivity", "Changes", "Value", "Guarantees", "Accounts", "Loss"]
    yield Table(f"Rise under each sensitivity, in {money.unit}", headers, rows, in_terminal=True)


def _draw(canvas: "Figure", results: xr.Dataset, money: Money) -> None:
    loss = (results["sensitivity_change"] - results["sensitivity_accounts"]).values / money.scale
    order = np.argsort(-abs(loss), kind="stable")[:_MOST_BARS]
    reach, names = 2 * results["sensitivity_change_error"].values[order] / money.scale, labels(results, "sensitivity")
    axes, places = canvas.subplots(), range(len(order))
    colours = [charts.ORANGE if amount > 0 else charts.BLUE for amount in loss[order]]
    axes.barh(places, loss[order], 0.68, color=colours, xerr=reach if reach.any() else None, ecolor=charts.INK)
    axes.set_yticks(places, [charts.label(names[place]) for place in order])
    axes.axvline(0, color=charts.GREY, linewidth=0.8)
    axes.set_xlabel(money.unit.capitalize())
    axes.invert_yaxis()
    charts.sideways(axes)


def _greeks(results: xr.Dataset) -> Table:
    moves = [("Delta", f"{a} rises by 1%", figure(results, "delta", asset=a)) for a in labels(results, "asset")]
    moves.append(("Rho", "spot rates rise by one point, with funds' prices fixed", figure(results, "rho")))
    if "vega" in results:
        moves.append(("Vega", "implied volatilities rise by one point", figure(results, "vega")))
    money = Money.suited_to(max(abs(slope) for _, _, (slope, _) in moves) / 100)
    rows: list[list[Cell]] = [[name, move, money(slope / 100, error / 100)] for name, move, (slope, error) in moves]
    note = "To first order. The store and summary.json hold the derivatives themselves, which are 100 times these."
    return Table(f"Greeks, in {money.unit}", ["Greek", "If", "The value rises by"], rows, note, in_terminal=True)


def _trades(results: xr.Dataset, money: Money) -> Table:
    def order(amount: float, error: float, words: tuple[str, str] = ("buy", "sell")) -> list[Cell]:
        return [words[amount < 0] if round(amount / money.scale, money.decimals) else "none", money(amount, error)]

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
