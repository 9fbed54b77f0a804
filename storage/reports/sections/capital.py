"""This section shows the working capital that each strategy needs, and how its risk falls as the book grows."""

import itertools
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from storage.reports import charts
from storage.reports.document import Cell, Headline, Part, Picture, Section, Table, Text
from storage.reports.formats import Money, counted, fixed, percent
from storage.reports.sections.strategies import draw_fan, in_benchmark_units, least, panel_rows, panels, shown
from storage.reports.stored import figure, labels, settings_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_COPIES = 100
_REFINANCINGS_LISTED = 5


def section(results: xr.Dataset, money: Money) -> Section | None:
    """Return the section on working capital, or None if the run did not ask for it."""
    if "ruin_probability" not in results:
        return None
    run = settings_of(results)
    minimal = run["market"]["model"] == "minimal"
    best = least(results, "capital_needed")
    probability, error = figure(results, "ruin_probability", strategy=best)
    initial = money.short(run["capital"]["initial"])
    unit = (
        "units of the benchmark, which is worth 1 today"
        if in_benchmark_units(results)
        else "savings units, that is, discounted"
    )
    lead = (
        f"Working capital is the {initial} set aside beyond the book's value, less a strategy's cost so far. It is held"
        f" and counted in {unit}. The {best} strategy needs least: with no refinancing, its capital runs out on"
        f" {percent(probability, 1, error)} of real-world paths, and it would take"
        f" {money.short(*figure(results, 'capital_needed', strategy=best))} to last on 99.5% of them."
    )
    height = 0.5 + 2.3 * panel_rows(results)
    fans = Picture(
        "Working capital with no refinancing",
        lambda canvas: _draw_fans(canvas, results, money, "capital"),
        "The line is the median, and the bands cover the middle 50%, 90% and 99% of paths at each date. Ruin is at the"
        " red line. Each strategy has its own scale.",
        height,
    )
    parts: list[Part] = [Text(lead), fans, _ruin_table(results, money)]
    if "price_charged" in results:
        parts.append(
            Text(
                "The risk_neutral strategy sets its capital aside beyond the higher, risk-neutral value, and keeps it"
                " in savings. It is counted in units of the benchmark like the others, so it shrinks as that grows."
            )
        )
    if "capital_refinanced" in results:
        caption = "As above, with all earlier top-ups. Capital below the critical level is about to be topped up."
        refinanced = partial(_draw_fans, results=results, money=money, variable="capital_refinanced")
        parts += [Picture("Working capital with refinancing", refinanced, caption, height), _successive_table(results)]
    if "capital_line" in results.dims:
        parts.append(_lines_table(results, money))
    if minimal and "refinancings" in results:
        parts.append(Text("Top-ups have a long tail in this market, so the error of their price is only a guide."))
    if "cost_std_from_lives" not in results:
        parts.append(
            Text("Lives leave in their expected numbers here, so these figures omit the randomness of deaths.")
        )
    elif results["lives"] > 0:
        caption = (
            f"The dot is this book, of {counted(results['lives'], 'life', 'lives')}. The line is scaled from it, not"
            " simulated again: in a book m times the size, with the same mix of independent lives, the variance per"
            " contract from deaths and lapses is 1/m as large. That from the market stays, and is the dashed floor."
        )
        if minimal:
            caption += " In this market a variance may not exist, above all unhedged: read the shape, not the level."
        title = "Standard deviation of cost per contract, as the book grows"
        parts.append(Picture(title, lambda canvas: _draw_pooling(canvas, results), caption, height))
    label = f"Ruin probability, {best} strategy"
    headline = Headline(label, percent(probability), f"on working capital of {initial}")
    return Section("Working capital", parts, [headline])


def _ruin_table(results: xr.Dataset, money: Money) -> Table:
    """Return a table of each strategy's ruin probability, capital needed and, if asked for, refinancing."""
    refinanced = "refinancings" in results

    def row(name: str) -> list[Cell]:
        """Return one strategy's row."""
        probability, error = figure(results, "ruin_probability", strategy=name)
        cells: list[Cell] = [
            shown(name),
            percent(probability, 1, error),
            money.of(results, "capital_needed", strategy=name),
        ]
        if refinanced:
            number, error = figure(results, "refinancings", strategy=name)
            cells += [fixed(number, 2, error), money.of(results, "refinancing_price", strategy=name)]
        return cells

    headers = ["Strategy", "Ruin probability", "Needed for 99.5%"]
    note = "Ruin is capital at or below 0 at any step's end, over the book's whole life and with no refinancing."
    if refinanced:
        headers += ["Refinancings", "Their price"]
        note += (
            " Refinancing tops capital up whenever it is at or below the critical level. The number is the real-world"
            " mean. The price is the mean of all top-ups under the pricing measure, on which no risk premium is earned."
        )
    rows = [row(name) for name in labels(results, "strategy")]
    return Table(f"Ruin and refinancing, in {money.unit}", headers, rows, note, in_terminal=True)


def _successive_table(results: xr.Dataset) -> Table:
    """Return a table of the probability of each of the first few refinancings, under both measures."""
    numbers = results["refinancing"].values[:_REFINANCINGS_LISTED]
    rows: list[list[Cell]] = []
    for name in labels(results, "strategy"):
        for measure, suffix in (("Real world", ""), ("Pricing", "_priced")):
            found = (figure(results, f"refinancing_probability{suffix}", strategy=name, refinancing=n) for n in numbers)
            rows.append([shown(name), measure, *(percent(probability, 1, error) for probability, error in found)])
    headers = ["Strategy", "Measure", *(f"At least {number}" for number in numbers)]
    return Table("The probability of each refinancing", headers, rows)


def _lines_table(results: xr.Dataset, money: Money) -> Table:
    """Return a table of the ruin and refinancing of each line that has working capital of its own."""
    refinanced = "line_refinancings" in results
    rows: list[list[Cell]] = []
    for line, name in itertools.product(labels(results, "capital_line"), labels(results, "strategy")):
        own = results[[key for key in results.data_vars if "capital_line" in results[key].dims]]
        own = own.sel(capital_line=line, strategy=name)
        probability, error = figure(own, "line_ruin_probability")
        rows.append([line, shown(name), percent(probability, 1, error), money.of(own, "line_capital_needed")])
        if refinanced:
            number, error = figure(own, "line_refinancings")
            rows[-1] += [fixed(number, 2, error), money.of(own, "line_refinancing_price")]
    headers = ["Line", "Strategy", "Ruin probability", "Needed for 99.5%"]
    note = "Each line stands alone, on its own capital. What all lines need beyond the book is what pooling them saves."
    extra = ["Refinancings", "Their price"] if refinanced else []
    return Table(f"Working capital by line, in {money.unit}", [*headers, *extra], rows, note)


def _draw_fans(canvas: "Figure", results: xr.Dataset, money: Money, variable: str) -> None:
    """Plot a fan chart of working capital through time for each strategy."""
    times = results["capital_time"].values
    for name, axes in panels(canvas, results, "Years from the valuation date", money.axis_label).items():
        draw_fan(axes, times, results[variable].sel(strategy=name).values / money.scale, charts.BLUE)
        axes.axhline(0, color=charts.RED, linewidth=1)


def _draw_pooling(canvas: "Figure", results: xr.Dataset) -> None:
    """Plot each strategy's standard deviation of cost per contract against the size of the book."""
    book = float(results["lives"])
    sizes = np.geomspace(min(book, 1), _MOST_COPIES * book, 80)
    for name, axes in panels(canvas, results, "Contracts in the book", "Currency units").items():
        own = results.sel(strategy=name)
        lives, market = (float(own[f"cost_std_from_{source}"]) / book for source in ("lives", "market"))
        per_contract = np.sqrt(market**2 + lives**2 * book / sizes)
        axes.semilogx(sizes, per_contract, color=charts.BLUE)
        axes.plot(book, np.hypot(market, lives), "o", color=charts.INK, markersize=4)
        axes.axhline(market, color=charts.GREY, linewidth=1, linestyle="--")
        axes.set(xlim=(sizes[0], sizes[-1]), ylim=(0, 1.1 * per_contract[0] or 1))
        axes.locator_params(axis="x", numticks=4)
        axes.minorticks_off()
        charts.with_commas(axes, "x")
