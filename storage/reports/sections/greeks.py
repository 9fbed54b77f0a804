"""This section shows the Greeks of each line and each key rate, and how they were found."""

from collections import Counter
from collections.abc import Hashable

import xarray as xr

from storage.reports.document import Cell, Part, Section, Table, Text
from storage.reports.formats import Money, count
from storage.reports.stored import figure, labels, settings_of

_METHODS = {
    "closed form": "small moves of an exact formula",
    "adjoint": "the derivative along each path, since the contract has no jump",
    "conditioning": "small moves of Black's formula, on each path of the variance",
    "differences": "moves of ±1% in prices, ±0.1 point in rates and ±0.25 point in volatility, so jumps count",
}
_ONE_PERCENT, _HALF_ITS_SQUARE = 0.01, 0.00005


def section(results: xr.Dataset, money: Money) -> Section | None:
    """Return the section on Greeks by line, or None if the run has no `[greeks]`."""
    if "line_delta" not in results:
        return None
    lead = "The store has each policy's Greeks too, as policy_delta, policy_rho, policy_key_rho and policy_vega."
    parts: list[Part] = [Text(lead), _by_line(results)]
    if "key_rho" in results:
        parts.append(_by_key_rate(results))
    rows = Counter(results["greeks_method"].values.tolist())
    found: list[list[Cell]] = [[name, count(rows[name]), how] for name, how in _METHODS.items() if rows[name]]
    return Section("Greeks", [*parts, Table("How the Greeks were found", ["Method", "Model points", "Uses"], found)])


def _by_line(results: xr.Dataset) -> Table:
    """Return a table with a row for each line, and each Greek as the effect of a move of 1% or one point."""
    columns: dict[str, tuple[str, float, dict[str, Hashable]]] = {
        f"Delta: {asset}": ("delta", _ONE_PERCENT, {"asset": asset}) for asset in labels(results, "asset")
    }
    scales = {"rho": _ONE_PERCENT, "vega": _ONE_PERCENT, "gamma": _HALF_ITS_SQUARE}
    columns |= {name.capitalize(): (name, scale, {}) for name, scale in scales.items() if name in results}
    money = Money.suited_to(
        _ONE_PERCENT * max(abs(results[f"line_{name}"]).max() for name in ("delta", "rho")),
        settings_of(results).get("currency"),
    )

    def cells(prefix: str, **line: Hashable) -> list[Cell]:
        return [
            money(*(scale * number for number in figure(results, prefix + name, **line, **label)))
            for name, scale, label in columns.values()
        ]

    rows = [[line, *cells("line_", line=line)] for line in labels(results, "line")]
    note = (
        "Each is the rise in the best estimate if the asset rises by 1%, or if spot rates (with funds' prices fixed) or"
        " implied volatilities rise by one point. Gamma is what a move of 1% in all assets, either way, adds too."
    )
    title = f"Greeks by line, in {money.unit}"
    return Table(title, ["Line", *columns], [*rows, ["Total", *cells("")]], note, totals=[-1], in_terminal=True)


def _by_key_rate(results: xr.Dataset) -> Table:
    """Return a table of the book's key-rate rhos."""
    rhos = {f"{years:g}": figure(results, "key_rho", key_rate=years) for years in results["key_rate"].values}
    rhos["All"] = figure(results, "rho")
    money = Money.suited_to(
        _ONE_PERCENT * max(abs(rho) for rho, _ in rhos.values()), settings_of(results).get("currency")
    )
    rows: list[list[Cell]] = [[key, money(rho / 100, error / 100)] for key, (rho, error) in rhos.items()]
    note = "The spot rate at the key rate rises by one point, and the rise falls in a line to 0 at its neighbours."
    headers = ["Key rate, years", "The best estimate rises by"]
    return Table(f"Key-rate rhos, in {money.unit}", headers, rows, note, totals=[-1], in_terminal=True)
