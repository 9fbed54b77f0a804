"""This section shows whole balance sheets, corrected for management costs that are counted twice."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from storage.reports import charts
from storage.reports.document import Cell, Headline, Part, Picture, Section, Table, Text
from storage.reports.formats import Money, fixed, percent, share
from storage.reports.stored import labels, settings_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

METHODS = (
    "A balance sheet's correction is an order of magnitude: it takes the reported cost rate for the market's, applies"
    " it to funds too, and stands one duration in for the cash flows.",
)
_SPLIT = {"correction_bonuses": "Future bonuses", "correction_tax": "Deferred tax", "correction_own_funds": "Own funds"}
_POSITION = {"own_funds": "Own funds", "requirement": "SCR"}
_MOST_BARS = 20

Sheets = dict[str, xr.Dataset]


def section(results: xr.Dataset) -> Section | None:
    """Return the section on the balance sheets, or None if the study has none."""
    if "correction" not in results:
        return None
    sheets = {name: results.sel(balance_sheet=name) for name in labels(results, "balance_sheet")}
    largest = sorted(sheets, key=lambda name: -float(sheets[name]["correction"]))
    money = Money.suited_to(results["investments"].max())
    parts: list[Part] = [
        Text(
            "Market prices already allow for what investors pay to manage assets, so an insurer that provides for its"
            " own costs in full counts them twice. The correction is investments × duration × cost rate."
        ),
        _corrections_table(results, sheets, money),
        _corrections_chart({name: sheets[name] for name in largest[:_MOST_BARS]}, money, len(sheets)),
        _recipients_table(results, sheets, money),
    ]
    if filed := {name: sheet for name, sheet in sheets.items() if sheet["ratio"].notnull()}:
        parts.append(_solvency_table(filed, money))
    return Section("Balance sheets", parts, _headlines(largest[0], sheets[largest[0]]))


def _unit_suffix(money: Money) -> str:
    """Return the end of a title that names the unit, such as ", in millions", or nothing for unscaled amounts."""
    return "" if money.scale == 1 else f", in {money.unit}"


def _headlines(name: str, sheet: xr.Dataset) -> list[Headline]:
    """Return one balance sheet's headlines: its correction and, if it has one, its corrected solvency ratio."""
    name = charts.label(name)
    size = f"{share(sheet['correction'], sheet['investments'])} of investments"
    headlines = [Headline(f"Counted twice: {name}", Money.short(sheet["correction"]), size)]
    if sheet["ratio_corrected"].notnull():
        corrected = percent(sheet["ratio_corrected"], 0)
        filed = percent(sheet["ratio"], 0)
        headlines.append(Headline(f"Corrected ratio: {name}", corrected, f"{filed} as filed"))
    return headlines


def _corrections_table(results: xr.Dataset, sheets: Sheets, money: Money) -> Table:
    """Return a table of each balance sheet's correction and the inputs from which it is computed."""
    given = settings_of(results)["balance_sheets"]
    rows: list[list[Cell]] = [
        [
            name,
            money(sheet["investments"]),
            money(given[name]["reported_costs"]),
            percent(given[name]["share_in_funds"], 0),
            fixed(sheet["cost_rate"], 1, scale=1e-4),
            fixed(given[name]["duration"], 1),
            money(sheet["correction"]),
            share(sheet["correction"], sheet["investments"]),
        ]
        for name, sheet in sheets.items()
    ]
    return Table(
        f"Costs counted twice{_unit_suffix(money)}",
        ["Balance sheet", "Investments", "Costs", "In funds", "Rate, bp", "Duration", "Correction", "Share"],
        rows,
        "The rate is the reported costs over the investments that are not held through funds. The share is the"
        " correction's, of all investments. Rows are not added up, since one may include another.",
        in_terminal=True,
    )


def _corrections_chart(sheets: Sheets, money: Money, in_all: int) -> Picture:
    """Return a bar chart of these balance sheets' corrections, of `in_all` in the study, split by recipient."""

    def draw(canvas: "Figure") -> None:
        """Plot one stacked bar for each balance sheet."""
        axes = canvas.subplots()
        ends = np.zeros(len(sheets))
        for variable, recipient in _SPLIT.items():
            amounts = np.array([float(sheet[variable]) for sheet in sheets.values()]) / money.scale
            bars = axes.barh(range(len(sheets)), amounts, left=ends, height=0.68, label=recipient)
            ends = ends + amounts
        axes.bar_label(bars, [money(sheet["correction"]).text for sheet in sheets.values()], padding=4)
        axes.set_yticks(range(len(sheets)), list(map(charts.label, sheets)))
        axes.invert_yaxis()
        axes.set_xlim(0, 1.1 * ends.max() or 1)
        charts.sideways(axes)
        charts.legend_above(axes)

    which = "Each correction" if len(sheets) == in_all else f"The {len(sheets)} largest corrections"
    return Picture(
        f"The corrections{_unit_suffix(money)}", draw, f"{which}, by who receives it.", 0.9 + 0.3 * len(sheets)
    )


def _recipients_table(results: xr.Dataset, sheets: Sheets, money: Money) -> Table:
    """Return a table that splits each correction among future bonuses, deferred tax and own funds."""
    given = settings_of(results)["balance_sheets"]
    rows: list[list[Cell]] = [
        [
            name,
            *(percent(given[name][key]) for key in ("policyholder_share", "tax_rate")),
            *(percent(given[name].get(f"{by}_absorption", given[name]["absorption"])) for by in ("bonus", "tax")),
            *(money(sheet[variable]) for variable in (*_SPLIT, "correction_relief")),
        ]
        for name, sheet in sheets.items()
    ]
    return Table(
        f"Who receives the correction{_unit_suffix(money)}",
        [
            "Balance sheet",
            "Policyholders' share",
            "Tax rate",
            "Bonuses absorb",
            "Tax absorbs",
            *_SPLIT.values(),
            "Relief",
        ],
        rows,
        "Relief is the fall in the SCR: the part of the added bonuses and tax that can absorb a loss.",
    )


def _solvency_table(sheets: Sheets, money: Money) -> Table:
    """Return a table of own funds, SCR and solvency ratio, as filed and as corrected."""
    rows: list[list[Cell]] = [
        [name, basis, *(money(sheet[item + suffix]) for item in _POSITION), percent(sheet[f"ratio{suffix}"])]
        for name, sheet in sheets.items()
        for basis, suffix in (("As filed", ""), ("Corrected", "_corrected"))
    ]
    headers = ["Balance sheet", "Basis", *_POSITION.values(), "Ratio"]
    return Table(f"Solvency{_unit_suffix(money)}", headers, rows, in_terminal=True)
