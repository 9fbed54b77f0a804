"""This module writes the report of `thiele backtest`, which hedges a long guarantee through a price history."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from storage.reports import charts
from storage.reports.document import Cell, Document, Headline, Part, Picture, Points, Section, Table, Text
from storage.reports.formats import counted, fixed, percent
from storage.reports.sections.basis import inputs
from storage.reports.stored import figure, labels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEDGES = {"delta": ("surplus in savings", charts.BLUE), "dynamic": ("surplus in the index", charts.ORANGE)}


def report(results: xr.Dataset) -> Document:
    """Return the report of a backtest's results."""
    dates = labels(results, "date")
    return Document(
        "A long guarantee, hedged through history",
        f"{results.attrs['name']} · fitted from {labels(results, 'history_date')[0]} · hedged from {dates[0]} to"
        f" {dates[-1]}",
        [_hedge_section(results), _fit_section(results), _basis_section(results)],
        results.attrs["warnings"],
    )


def _hedge_section(results: xr.Dataset) -> Section:
    """Return the section that compares each hedge with the price of the guarantee, from start to maturity."""
    dates = labels(results, "date")
    cost = float(results["cost"])
    finals = {name: float(results["final"].sel(strategy=name)) for name in _HEDGES}
    rows: list[list[Cell]] = [
        [
            f"{name}: {words}",
            *(fixed(amount, 5) for amount in (cost, finals[name], finals[name] - 1)),
            fixed(results["worst_shortfall"].sel(strategy=name), 5),
        ]
        for name, (words, _) in _HEDGES.items()
    ]
    outcomes = [
        f"with any {words} it ended at {fixed(finals[name], 3)}, "
        + ("enough to pay" if finals[name] >= 1 else f"which is {fixed(1 - finals[name], 4)} too little")
        for name, (words, _) in _HEDGES.items()
    ]
    parts: list[Part] = [
        Text(
            f"On {dates[0]} an insurer promises one savings unit, due on {dates[-1]}: what 1 left in the savings"
            f" account will have grown to by then. Risk-neutral pricing charges 1 and leaves it in savings. The minimal"
            f" market, fitted only on what was known that day, charges {fixed(cost, 3)}, puts"
            f" {percent(results['index_share'][0], 0)} of it in the index, and moves to savings as the promise comes"
            " within reach."
        ),
        Text(f"The hedge was run in two ways, and no money was ever added: {'; '.join(outcomes)}."),
        Picture(
            "The hedge against the price",
            partial(_draw_hedge, results),
            "Above, the model's price and what each hedge was worth, in savings units. Below, the gap between them:"
            " under zero, the insurer needed capital of its own to cover the price.",
            4.6,
        ),
        Table(
            "One savings unit, hedged",
            ["Hedge", "Starts at", "Ends at", "Surplus", "Worst shortfall"],
            rows,
            "In savings units. The worst shortfall is the most by which the hedge was below the price on any date.",
            in_terminal=True,
        ),
        Picture(
            "Share held in the index",
            partial(_draw_share, results),
            "The rest of the price is held in savings. The share falls as the index rises and as time runs out.",
            2.2,
        ),
        Text(
            "The lower price rests on one assumption: that this index is the growth-optimal portfolio, which over"
            " decades outgrows savings, and is the less volatile the higher it stands. One history is one draw. It"
            " shows what would have happened, and not how likely that was; and the markets with long records are those"
            " that did well."
        ),
    ]
    term = counted(round(float(results["term"]), 2), "year")
    headlines = [
        Headline("Price of one savings unit", fixed(cost, 3), f"due in {term}; the risk-neutral price is 1"),
        *(
            Headline(f"Hedge with {words}", fixed(finals[name], 3), "at the end, when 1 was owed")
            for name, (words, _) in _HEDGES.items()
        ),
    ]
    return Section("The hedge", parts, headlines)


def _fit_section(results: xr.Dataset) -> Section:
    """Return the section on the fitted minimal market, which compares its forecast variation with that observed."""
    start = labels(results, "date")[0]
    rows: list[list[Cell]] = []
    for name in ("volatility", "activity"):
        value, error = figure(results, name)
        rows.append([name, fixed(value, 4, error)])
    clocks = results["observed_clock"], results["fitted_clock"]
    observed, fitted = (float(clock[-1] - clock.sel(history_date=start)) for clock in clocks)
    parts: list[Part] = [
        Text(
            "The model forecasts the quadratic variation of the square root of the index: its squared moves add up to"
            " a clock that runs faster each year."
            f" While the hedge ran, they came to {percent(observed / fitted, 0)} of what the fit"
            " forecast. While it still holds the index, this hedge gains from moves larger than forecast, and loses"
            " from smaller ones: a history calmer than the fit is what leaves it short."
        ),
        Picture(
            "The index, and the clock",
            partial(_draw_fit, results),
            "The fit saw only the shaded years. Beyond them, the fitted clock is a forecast.",
        ),
        Table(
            f"The minimal market on {start}",
            ["Parameter", "Estimate"],
            rows,
            "After ± is a standard error. It takes the periods to be independent, and so is likely to be too small.",
            in_terminal=True,
        ),
    ]
    return Section("The fit", parts)


def _basis_section(results: xr.Dataset) -> Section:
    """Return the section that lists the backtest's methods and input files."""
    points = [
        *results.attrs["notes"],
        "Pricing is benchmark-neutral, after Schmutz, Platen and Schmidt. The parameters are never fitted again.",
        f"The hedge is set on each of {counted(results.sizes['date'] - 1, 'date')}, with no trading costs or taxes.",
        "The delta hedge holds ∂V/∂S units of the index, and the rest in savings. The dynamic hedge, which is that of a"
        " run, holds V − S × ∂V/∂S savings units, and the rest in the index.",
    ]
    return Section("Basis", [Points("Methods", points), inputs(results)])


def _dates(results: xr.Dataset, dimension: str = "date") -> np.ndarray:
    """Return the labels of a date dimension as NumPy dates."""
    return np.array(labels(results, dimension), dtype="datetime64[D]")


def _draw_hedge(results: xr.Dataset, canvas: "Figure") -> None:
    """Plot the price and each hedge's value through time, and below them each hedge's surplus over the price."""
    values, gaps = canvas.subplots(2, sharex=True, height_ratios=(2, 1))
    dates = _dates(results)
    price = results["price"].values
    values.axhline(1, color=charts.GREY, linestyle=":", linewidth=1, label="Owed at the end")
    values.plot(dates, price, color=charts.INK, label="Price")
    gaps.axhline(0, color=charts.INK, linewidth=0.8)
    for name, (words, colour) in _HEDGES.items():
        hedge = results["hedge"].sel(strategy=name).values
        values.plot(dates, hedge, color=colour, linewidth=1.1, label=f"Hedge, {words}")
        gaps.plot(dates, hedge - price, color=colour, linewidth=1.1)
    values.set_ylabel("Savings units")
    gaps.set_ylabel("Hedge less price")
    charts.legend_above(values)


def _draw_share(results: xr.Dataset, canvas: "Figure") -> None:
    """Plot the share of the price that the hedge holds in the index."""
    axes = canvas.subplots()
    axes.fill_between(_dates(results), results["index_share"].values, color=charts.SKY, linewidth=0)
    axes.set_ylim(0, 1)
    charts.in_percent(axes)


def _draw_fit(results: xr.Dataset, canvas: "Figure") -> None:
    """Plot the index beside its observed and fitted quadratic variation, shading the years used in the fit."""
    index, clock = canvas.subplots(1, 2)
    dates = _dates(results, "history_date")
    index.semilogy(dates, results["index_level"].values, color=charts.INK, linewidth=1, label="Index over savings")
    index.minorticks_off()
    charts.with_commas(index)
    clock.plot(dates, results["observed_clock"].values, color=charts.INK, label="Observed clock")
    clock.plot(dates, results["fitted_clock"].values, color=charts.GREEN, linestyle="--", label="Fitted clock")
    for axes in (index, clock):
        axes.axvspan(dates[0], _dates(results)[0], color=charts.PALE, alpha=0.5, linewidth=0)
        charts.legend_above(axes)
