"""This section shows how an optimised fund changes with its risk and carbon aversions, and over time."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from storage.reports import charts
from storage.reports.document import Cell, Number, Part, Picture, Section, Table, Text
from storage.reports.formats import counted, fixed, percent
from storage.reports.stored import figure, labels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HEADERS = ("Cash", "Carbon index", "Excess return", "Volatility")
_SUMMARY_VARIABLES = ("cash", "carbon_index", "excess_return", "volatility")
_MOST_CURVES = 6


def section(results: xr.Dataset, name: str) -> Section:
    """Return the section on the optimised fund with this name."""
    fund = results.sel(optimised_fund=name)
    penalised = bool(fund["carbon_aversion"].any())
    parts: list[Part] = [Text(_lead(fund))]
    if penalised:
        caption = "Each dot is a stock. The penalty draws the weights of high emitters towards 0, but bans none."
        parts.append(
            Picture(f"{name}: weight against carbon intensity", partial(_draw_weights_by_carbon, fund), caption, 2.6)
        )
        caption = "One line for each risk aversion. The dot is the fund as the run file has it."
        parts.append(Picture(f"{name}: what carbon aversion changes", partial(_draw_aversions, fund), caption, 4.6))
    if np.ptp(fund["mean_weight"].values, axis=0).any():
        caption = "Lines are means, and bands cover 90% of carbon paths."
        if fund.sizes["asset"] > _MOST_CURVES:
            caption += f" These are the {_MOST_CURVES} largest holdings."
        parts.append(Picture(f"{name}: weights through time", partial(_draw_weights_through_time, fund), caption))
    varies = np.ptp(fund["value_function"].values, axis=1).any()
    tabled = fund if penalised or varies else fund.sel(carbon_multiple=[1])
    return Section(f"Fund {name}", [*parts, _aversions_table(tabled, name)])


def summary_cells(portfolio: xr.Dataset, prefix: str = "") -> list[Cell]:
    """Return a portfolio's cash, carbon index, excess return and volatility, as the cells under `HEADERS`."""
    cash, index, excess, volatility = (portfolio[prefix + name] for name in _SUMMARY_VARIABLES)
    return [percent(cash), fixed(index, 1), percent(excess, 2), percent(volatility)]


def _lead(fund: xr.Dataset) -> str:
    """Return the opening paragraph: the fund's certainty-equivalent return, and what the carbon penalty changes."""
    own, unpenalised = (fund.sel(risk_multiple=1, carbon_multiple=multiple) for multiple in (1, 0))
    sure, error = figure(fund, "fund_sure_return")
    lead = (
        f"To its investor, {counted(fund['time'][-1], 'year')} in this fund have a certainty-equivalent return"
        f" of {percent(sure, 2, error)} a year, after any carbon penalty."
    )
    if own["carbon_index"] < unpenalised["carbon_index"]:
        lead += (
            f" The penalty takes today's carbon index from {fixed(unpenalised['carbon_index'])} to"
            f" {fixed(own['carbon_index'])}, and the excess return from {percent(unpenalised['excess_return'])} to"
            f" {percent(own['excess_return'])}."
        )
    paths = int(fund["carbon_paths"])
    basis = f"Figures for the future rest on {paths:,} carbon paths." if paths > 1 else "Nothing is simulated."
    return f"{lead} {basis}"


def _aversions_table(fund: xr.Dataset, name: str) -> Table:
    """Return a table of the fund's figures for each pair of a risk aversion and a carbon aversion."""
    rows: list[list[Cell]] = []
    own = []
    for risk in fund["risk_multiple"].values:
        for carbon in fund["carbon_multiple"].values:
            one = fund.sel(risk_multiple=risk, carbon_multiple=carbon)
            (value, value_error) = figure(one, "value_function")
            (sure, sure_error) = figure(one, "sure_return")
            own += [len(rows)] if risk == carbon == 1 else []
            worth = _significant(value, 5, value_error), percent(sure, 2, sure_error)
            rows.append([_significant(float(one["risk_aversion"])), _significant(carbon), *summary_cells(one), *worth])
    return Table(
        f"{name}: a range of aversions",
        ["Risk aversion", "Carbon multiple", *HEADERS, "Value function", "Certainty equivalent"],
        rows,
        "The row in bold is the run file's. A multiple scales the carbon aversion of every stock at every date. Value"
        " functions, for a wealth of 1, compare only within one risk aversion.",
        totals=own,
    )


def _significant(value: float, digits: int = 4, error: float = 0) -> Number:
    """Format a figure of any order of magnitude to a number of significant digits."""
    error_text = f"{error:.1g}" if error > 1e-12 * abs(value) else ""
    return Number(float(value), f"{value:.{digits}g}".replace("-", "−"), error_text, float(error))


def _draw_weights_by_carbon(fund: xr.Dataset, canvas: "Figure") -> None:
    """Plot each stock's weight against its carbon intensity, in one panel for each of four carbon aversions."""
    multiples = (0, 0.25, 1, 4)
    size = 30 if fund.sizes["asset"] <= 20 else 9
    for axes, multiple in zip(canvas.subplots(1, len(multiples), sharey=True), multiples, strict=True):
        one = fund.sel(risk_multiple=1, carbon_multiple=multiple)
        axes.axhline(0, color=charts.GREY, linewidth=0.8)
        axes.scatter(one["carbon"], one["weight"], size, charts.GREEN if multiple == 1 else charts.GREY, zorder=3)
        axes.set(title=f"Aversion {float(one['carbon_aversion']):.3g}", xlabel="Carbon intensity", xmargin=0.1)
        axes.locator_params(axis="x", nbins=3)
        charts.in_percent(axes)
        charts.with_commas(axes, "x")


def _draw_aversions(fund: xr.Dataset, canvas: "Figure") -> None:
    """Plot the fund's summary figures against carbon aversion, with a line for each risk aversion."""
    panels = canvas.subplots(2, 2, sharex=True)
    own = fund.sel(risk_multiple=1, carbon_multiple=1)
    for axes, name, title in zip(panels.flat, _SUMMARY_VARIABLES, HEADERS, strict=True):
        for aversion, figures in zip(fund["risk_aversion"].values, fund[name].values, strict=True):
            axes.plot(fund["carbon_aversion"], figures, label=f"Risk aversion {aversion:.4g}")
        axes.plot(own["carbon_aversion"], own[name], "o", color=charts.INK)
        axes.set(title=title)
        axes.locator_params(axis="x", nbins=5)
        (charts.with_commas if name == "carbon_index" else charts.in_percent)(axes)
    for axes in panels[1]:
        axes.set(xlabel="Carbon aversion (today's largest)")
    canvas.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper left", ncols=3)


def _draw_weights_through_time(fund: xr.Dataset, canvas: "Figure") -> None:
    """Plot the mean weights of the largest holdings through time, with bands over the carbon paths."""
    axes = canvas.subplots()
    names = labels(fund, "asset")
    for place in sorted(np.argsort(-abs(fund["mean_weight"].values).max(axis=0))[:_MOST_CURVES]):
        one = fund.isel(asset=place)
        (line,) = axes.plot(one["time"], one["mean_weight"], label=charts.label(names[place], 18))
        axes.fill_between(one["time"], one["low_weight"], one["high_weight"], color=line.get_color(), alpha=0.15, lw=0)
    axes.set(xlabel="Years from today", xmargin=0)
    charts.in_percent(axes)
    charts.legend_above(axes)
