"""This section shows the distribution of each strategy's cost over the book's whole life."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from kernels.arrays import Floats
from models.hedging.risk import LEVEL, measures
from storage.reports import charts
from storage.reports.document import Cell, Headline, Part, Picture, Section, Table, Text
from storage.reports.formats import Money, count, share
from storage.reports.sections.groups import grouped_assets, grouped_lines, over_lines
from storage.reports.sections.programmes import risk_against_cost
from storage.reports.sections.strategies import (
    colour,
    holdings,
    in_benchmark_units,
    least,
    panel_rows,
    panels,
    programmes_of,
    shown,
)
from storage.reports.stored import figure, labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LINES_DRAWN = 4
_MEASURES = {
    "mean": "Mean",
    "std": "Standard deviation",
    "value_at_risk": "Value at risk",
    "expected_shortfall": "Expected shortfall",
}


def section(results: xr.Dataset, money: Money) -> Section | None:
    """Return the section on hedging, or None if the run did not hedge."""
    if "cost" not in results:
        return None
    # Against the benchmark an unhedged cost may have no variance, so a quantile leads.
    benchmarked = in_benchmark_units(results)
    measure = "value_at_risk" if benchmarked else "expected_shortfall"
    tail = {name: figure(results, f"cost_{measure}", strategy=name)[0] for name in labels(results, "strategy")}
    best = least(results, f"cost_{measure}")
    worst = money.headline(tail[best])
    lead = (
        "A strategy's cost is all that the book pays out, less what the strategy gains and less today's value,"
        f" {'in units of the benchmark' if benchmarked else 'discounted'}. A loss is positive. Over"
        f" {count(results.sizes['path'])} real-world paths, the worst 0.5% cost"
        f" {f'at least {worst}' if benchmarked else f'{worst} on average'} under the {best} strategy"
    )
    note = "over the book's whole life"
    if best != "units" and "units" in tail:
        note = f"{money.short(tail['units'])} unhedged"
        lead += f", against {note}"
    distributions = Picture(
        "The distribution of cost under each strategy",
        lambda canvas: _draw_distributions(canvas, results, money),
        "Above, each strategy has its own scale; the solid line is the mean and the dashed line the value at risk."
        " Below, they share one: the bars cover the middle 50%, 90% and 99% of paths, and end at the value at risk."
        " The shorter the bar, the surer the cost.",
        height=0.8 + 2.3 * panel_rows(results) + 0.28 * len(tail),
    )
    parts: list[Part] = [Text(f"{lead}."), distributions, _measures(results, money)]
    if programmes_of(results) or "running_cost" in results:
        parts.append(risk_against_cost(results, money))
    if "cost_std_from_lives" in results:
        parts.append(_sources_of_risk(results, money))
    if results.sizes["line"] > 1:
        parts += [_lines_alone(results, money), _histograms_by_line(results, money), _euler_shares(results, money)]
    if "hedge_in_asset" in results and "delta" not in results:  # or else it stands with the Greeks
        parts.append(_todays_hedge(results, money))
    headline = Headline(f"{_MEASURES[measure]}, {best} strategy", worst, note, f"hedging.{best}.{measure}")
    return Section("Hedging", parts, [headline], findings=[_best_hedge(results, best, tail, money)])


def _best_hedge(results: xr.Dataset, best: str, tail: dict[str, float], money: Money) -> str:
    """Return a plain sentence that names the strategy with the least cost in the tail."""
    how = "at least" if in_benchmark_units(results) else "on average"
    cost = f"the worst 1 in 200 outcomes over the book's life cost {how} {money.headline(tail[best]).text}"
    if len(tail) == 1:
        return f"Under the one strategy tried, {shown(best)}, {cost}."
    if best in ("none", "units"):
        return f"No hedge that was tried does better than the strategy {shown(best)}, under which {cost}."
    unhedged = f", against {money.headline(tail['units']).text} unhedged" if "units" in tail else ""
    return f"The best hedge of those tried is the {best} strategy. With it, {cost}{unhedged}."


def _measures(results: xr.Dataset, money: Money) -> Table:
    """Return a table of each strategy's mean cost and risk measures."""
    columns = {f"cost_{name}": header for name, header in _MEASURES.items()}
    if results["trading_cost"].any():
        columns["trading_cost"] = "Trading costs"
    names = labels(results, "strategy")
    return Table(
        f"Hedging cost, in {money.unit}",
        ["Strategy", *columns.values()],
        [[shown(name), *(money.of(results, column, strategy=name) for column in columns)] for name in names],
        "Value at risk is the 99.5% quantile, and expected shortfall the mean beyond it; both cover the book's whole"
        " life, not one year. A negative mean is the risk premium on assets held beyond the hedge. What each"
        " strategy holds: " + "; ".join(f"{name}, {held}" for name, held in holdings(results).items()) + ".",
        in_terminal=True,
    )


def _sources_of_risk(results: xr.Dataset, money: Money) -> Table:
    """Return a table that splits each strategy's risk between deaths and lapses, and all else."""
    rows: list[list[Cell]] = []
    for name in labels(results, "strategy"):
        lives, rest = (money.of(results, f"cost_std_from_{source}", strategy=name) for source in ("lives", "market"))
        whole = money.of(results, "cost_std", strategy=name)
        rows.append([shown(name), lives, rest, whole, share(lives.value**2, lives.value**2 + rest.value**2)])
    return Table(
        f"Where the risk comes from: standard deviation of cost, in {money.unit}",
        ["Strategy", "Lives", "The rest", "Together", "Lives' share of variance"],
        rows,
        "Lives are the chance in who dies or lapses, which a larger book dilutes. The rest is what remains with"
        " expected lives: unhedged market risk, moves between trades, and carbon. Their squares add up, to within"
        " sampling error.",
    )


def _lines_alone(results: xr.Dataset, money: Money) -> Table:
    """Return a table of the mean and standard deviation of each line's cost."""
    rows: list[list[Cell]] = []
    for line, places in grouped_lines(results).items():
        measured = [measures(cost) for cost in results["cost"].isel(line=places).sum("line").values]
        rows += [[line, _MEASURES[name], *(money(*one[name]) for one in measured)] for name in ("mean", "std")]
    return Table(f"Cost by line, in {money.unit}", ["Line", "Measure", *labels(results, "strategy")], rows)


def _histograms_by_line(results: xr.Dataset, money: Money) -> Picture:
    """Return a picture of each strategy's histogram of cost for each of the largest lines."""
    lines = np.sort(np.argsort(-results["line_fund_value"].values, kind="stable")[:_MOST_LINES_DRAWN])
    names, titles = labels(results, "strategy"), labels(results, "line")

    def draw(canvas: "Figure") -> None:
        grid = canvas.subplots(len(lines), len(names), squeeze=False)
        for row, line in zip(grid, lines, strict=True):
            for axes, name, cost in zip(row, names, results["cost"].values[:, line], strict=True):
                _draw_histogram(axes, name, cost / money.scale)
            row[0].set_ylabel(charts.label(titles[line], 16), color=charts.INK)
        for axes, name in zip(grid[0], names, strict=True):
            axes.set_title(charts.label(shown(name), 100 // len(names)))

    caption = f"Costs are in {money.unit}, each on its own scale, with the mean and the value at risk marked."
    if len(lines) < len(titles):
        caption += f" Only the {len(lines)} lines with the largest accounts are drawn."
    return Picture("The distribution of cost by line", draw, caption, height=0.4 + 1.25 * len(lines))


def _todays_hedge(results: xr.Dataset, money: Money) -> Table:
    """Return a table of what the dynamic strategy holds of each asset today."""
    held = results["hedge_in_asset"].values
    amounts = [(name, held[places].sum()) for name, places in grouped_assets(results, abs(held)).items()]
    amounts.append(("All assets", held.sum()))
    return Table(
        f"Today's hedge, in {money.unit}",
        ["Asset", "Holding", "% of accounts"],
        [[name, money(amount), share(amount, results["fund_value"])] for name, amount in amounts],
        "The dynamic strategy's position in each fund, times the fund's weight in the asset. The rest of the"
        " liability is held in savings.",
        totals=[-1],
    )


def _euler_shares(results: xr.Dataset, money: Money) -> Table:
    """Return a table that allocates each strategy's expected shortfall to the lines."""
    names = labels(results, "strategy")
    by_strategy = [results[["euler_share", "euler_share_error"]].sel(strategy=name) for name in names]
    rows: list[list[Cell]] = []
    for line, places in grouped_lines(results).items():
        rows.append([line, *(money(*over_lines(one, "euler_share", places)) for one in by_strategy)])
    rows.append(["Book", *(money.of(results, "cost_expected_shortfall", strategy=name) for name in names)])
    note = "A line's Euler share is its mean cost on the book's worst 0.5% of paths."
    note += " A negative share offsets the others."
    return Table(f"Expected shortfall by line, in {money.unit}", ["Line", *names], rows, note, totals=[-1])


def _draw_distributions(canvas: "Figure", results: xr.Dataset, money: Money) -> None:
    """Plot a histogram of each strategy's cost, and below them each one's quantiles on a common scale."""
    names, costs = labels(results, "strategy"), results["cost"].sum("line").values / money.scale
    heights = [2.3 * panel_rows(results), 0.7 + 0.28 * len(names)]
    upper, lower = canvas.subfigures(2, 1, squeeze=False, height_ratios=heights)[:, 0]
    for (name, axes), cost in zip(panels(upper, results).items(), costs, strict=True):
        _draw_histogram(axes, name, cost)

    axes, colours, rows = lower.subplots(), list(map(colour, names)), range(len(names))
    axes.set_yticks(rows, [charts.label(shown(name)) for name in names])
    for tail, width in ((1 - LEVEL, 1.5), (0.05, 6), (0.25, 12)):
        axes.hlines(rows, *np.quantile(costs, [tail, 1 - tail], axis=1), colors=colours, linewidth=width)
    for name, value_at_risk in zip(names, results["cost_value_at_risk"].values, strict=True):
        place = value_at_risk / money.scale, names.index(name)
        axes.annotate(money(value_at_risk).text, place, (5, 0), textcoords="offset points", va="center", fontsize=8.5)
    axes.axvline(0, color=charts.GREY, linewidth=0.6, zorder=0)
    axes.set(xlabel=f"Cost on one scale, in {money.unit}", ylim=(len(names) - 0.5, -0.5), xmargin=0.08)
    charts.sideways(axes)


def _draw_histogram(axes: "Axes", name: str, cost: Floats) -> None:
    """Plot one strategy's histogram, with lines at its mean and its value at risk."""
    low, value_at_risk, high = np.quantile(cost, [0.002, LEVEL, 0.998])
    margin = max(0.05 * (high - low), 1e-6 * abs(high), 1e-9)  # a perfect hedge's costs differ only by rounding
    heights, edges = np.histogram(cost, int(np.clip(len(cost) // 80, 10, 60)), (low - margin, high + margin))
    axes.stairs(heights, edges, fill=True, color=colour(name))
    axes.axvline(cost.mean(), color=charts.INK, linewidth=0.9)
    axes.axvline(value_at_risk, color=charts.INK, linewidth=0.9, linestyle="--")
    axes.set(yticks=[])
    axes.spines["left"].set_visible(False)
    axes.locator_params(axis="x", nbins=3)
    charts.with_commas(axes, "x")
