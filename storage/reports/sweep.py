"""This module writes the report of a sweep, which shows the main figures against each swept key."""

import itertools
import json
import math
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from models.hedging.risk import LEVEL
from storage.reports import charts
from storage.reports.document import (
    Cell,
    Document,
    Headline,
    Number,
    Part,
    Picture,
    Points,
    Section,
    Table,
    Text,
    Verdict,
)
from storage.reports.formats import Money, counted, listed, long_date, percent
from storage.reports.sections import basis
from storage.reports.stored import labels
from storage.reports.swept_keys import SweptKey

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_ROWS = 60
_MOST_COLUMNS = 3
_MOST_TICKS = 5
_MOST_NAMED = 3
_TESTS = ["martingale", "leakage"]
_Point = dict[str, int]  # a position along each swept key


@dataclass(frozen=True)
class _SweptFigure:
    """A `_SweptFigure` holds one result and its standard error at every point of the grid."""

    name: str
    value: xr.DataArray
    error: xr.DataArray
    money: Money | None  # none for a ratio

    def at(self, where: _Point) -> Number:
        """Return the figure at one point, formatted as an amount or a percentage."""
        value = float(self.value[where])
        error = float(self.error[where].fillna(0))
        return self.money(value, error) if self.money else percent(value, 1, error)


def report(results: xr.Dataset) -> Document:
    """Return the report of a sweep: a section for each swept key, the whole grid, and the basis."""
    keys: list[str] = results.attrs["swept"]
    settings = json.loads(results.attrs.get("first_point", "{}"))
    swept = {key: SweptKey.of(results, key, settings) for key in keys}
    largest = max(float(results["fund_value"].max()), float(abs(results["total_value"]).max()))
    money = Money.suited_to(largest, settings.get("currency"))
    figures = _varying_figures(results, money)
    points = math.prod(results.sizes[key] for key in keys)
    lead = (
        "Each point is a whole run. Points with the same seed share their random numbers, so the differences between"
        " them are mostly more precise than their standard errors suggest."
    )
    overview: list[Part] = [Text(lead)]
    if "strategy" in results.dims:
        overview.append(Text(f"A shortfall is the expected shortfall of a strategy's hedging cost, at {LEVEL:.1%}."))
    if len(keys) > 1 and points <= _MOST_ROWS:
        places = itertools.product(*(range(results.sizes[key]) for key in keys))
        every = [dict(zip(keys, place, strict=True)) for place in places]
        overview.append(
            _points_table(f"Every point, in {money.unit}", list(swept.values()), every, figures, in_terminal=False)
        )
    notes = [Points("Methods", results.attrs["notes"])] if results.attrs["notes"] else []
    headlines = [_range_headline(figure) for figure in figures if figure.value.count()]
    failures = _failed_points(results)
    return Document(
        f"Sweep of {counted(points, 'point')}{_dates(results)}",
        " · ".join(
            [results.attrs["name"], *(f"{key.title} ({counted(len(key.values), 'value')})" for key in swept.values())]
        ),
        [
            *(_key_section(key, swept, figures, money) for key in swept.values()),
            Section("The grid", overview, headlines, _verdict(failures, points)),
            Section("Basis", [*notes, basis.inputs(results)]),
        ],
        [*(_failure_warning(test, where) for test, where in failures.items()), *results.attrs["warnings"]],
    )


def _dates(results: xr.Dataset) -> str:
    """Return the valuation date as the end of a title, or the first and the last if it is swept."""
    if date := results.attrs.get("valuation_date"):
        return f" at {long_date(date)}"
    dates = sorted(labels(results, "valuation_date")) if "valuation_date" in results.dims else []
    return f" from {long_date(dates[0][:10])} to {long_date(dates[-1][:10])}" if dates else ""


def _failed_points(results: xr.Dataset) -> dict[str, list[str]]:
    """Return, for each validation test that failed anywhere, a description of each point at which it failed."""
    names = {key: labels(results, key) for key in results.attrs["swept"]}
    failed = {test: np.argwhere(results[f"{test}_passed"].values == 0) for test in _TESTS}
    return {
        test: [", ".join(f"{key} = {names[key][at]}" for key, at in zip(names, place, strict=True)) for place in places]
        for test, places in failed.items()
        if len(places)
    }


def _failure_warning(test: str, where: list[str]) -> str:
    """Return the warning that a validation test failed, naming the first few points at which it did."""
    more = f"; and others, which checks.{test}.passed in summary.json shows" if where[_MOST_NAMED:] else ""
    return (
        f"THE {test.upper()} TEST FAILED at {counted(len(where), 'point')}: {'; '.join(where[:_MOST_NAMED])}{more}."
        " Do not rely on the values there; a point that is run alone shows the details."
    )


def _verdict(failures: dict[str, list[str]], points: int) -> Verdict:
    """Return the verdict on the validation tests over the whole grid."""
    if not failures:
        return Verdict(True, f"The {listed(_TESTS)} tests passed at every point.")
    found = (
        f"The {test} test failed at {len(where):,} of {counted(points, 'point')}." for test, where in failures.items()
    )
    return Verdict(False, " ".join(found))


def _varying_figures(results: xr.Dataset, money: Money) -> list[_SweptFigure]:
    """Return the main figures that vary over the grid, or all of them if none varies."""
    wanted: list[tuple[str, str, dict[str, str]]] = [
        ("Best estimate", "total_value", {}),
        ("Guarantees", "total_guarantee_cost", {}),
    ]
    if "strategy" in results.dims:
        strategies = labels(results, "strategy")
        strategy = "dynamic" if "dynamic" in strategies else strategies[-1]
        wanted += [(f"Shortfall, {name}", "cost_expected_shortfall", {"strategy": name}) for name in strategies]
        wanted.append((f"Ruin probability, {strategy}", "ruin_probability", {"strategy": strategy}))
    wanted += [("SCR", "scr", {"module": "total"}), ("Solvency ratio", "solvency_ratio", {})]
    figures = [
        _SweptFigure(
            title,
            results[name].sel(where).load(),
            results[f"{name}_error"].sel(where).load(),
            None if results[name].attrs["units"] == "1" else money,
        )
        for title, name, where in wanted
        if name in results
    ]
    return [figure for figure in figures if figure.value.max() > figure.value.min()] or figures


def _range_headline(figure: _SweptFigure) -> Headline:
    """Return a headline with the figure's lowest and highest values on the grid."""
    ends = float(figure.value.min()), float(figure.value.max())
    size = max(map(abs, ends))  # so that both have one unit
    lowest, highest = (figure.money.headline(end, size=size) if figure.money else percent(end) for end in ends)
    return Headline(figure.name, lowest, "lowest and highest on the grid", highest=highest)


def _key_section(key: SweptKey, swept: dict[str, SweptKey], figures: list[_SweptFigure], money: Money) -> Section:
    """Return the section that shows the figures against one key, with the other keys held at their middle values."""
    held = {name: (len(other.values) - 1) // 2 for name, other in swept.items() if other is not key}
    others = listed([f"{_in_a_sentence(swept[name].title)} at {swept[name].values[at]}" for name, at in held.items()])
    caption = f"Bars reach two standard errors each way. In the run file this is {key.key}."
    if held:
        caption = f"The line holds {others}, and the shading spans all other points. {caption}"
    draw = partial(_draw_panels, key=key, held=held, figures=figures)
    rows = np.unique(np.linspace(0, len(key.values) - 1, _MOST_ROWS).round().astype(int))
    name = _in_a_sentence(key.title)
    title = f"By {name}{f', with {others}' if held else ''}, in {money.unit}"
    heights = 2.5 * math.ceil(len(figures) / _MOST_COLUMNS), 0.3 + 1.9 * len(figures)
    return Section(
        key.title,
        [
            Picture(f"Against {name}", draw, caption, *heights),
            _points_table(title, [key], [held | {key.key: int(row)} for row in rows], figures, in_terminal=True),
        ],
    )


def _in_a_sentence(title: str) -> str:
    return title[:1].lower() + title[1:]


def _points_table(
    title: str, keys: list[SweptKey], places: list[_Point], figures: list[_SweptFigure], *, in_terminal: bool
) -> Table:
    """Return a table with a row of figures for each of these points."""
    rows: list[list[Cell]] = [
        [*(key.values[where[key.key]] for key in keys), *(figure.at(where) for figure in figures)] for where in places
    ]
    some = len(rows) < math.prod(len(key.values) for key in keys)
    note = "These are some of the key's values; the store and the summary have all." if some else ""
    headers = [*(key.title for key in keys), *(figure.name for figure in figures)]
    return Table(title, headers, rows, note, in_terminal=in_terminal)


def _draw_panels(canvas: "Figure", key: SweptKey, held: _Point, figures: list[_SweptFigure]) -> None:
    """Plot each figure against the swept key, in a panel of its own."""
    rows = len(figures) if charts.is_narrow(canvas) else math.ceil(len(figures) / _MOST_COLUMNS)
    for place, figure in enumerate(figures, 1):
        _draw_panel(canvas.add_subplot(rows, math.ceil(len(figures) / rows), place), key, held, figure)
    canvas.supxlabel(charts.label(key.title, 48), fontsize="medium")


def _draw_panel(axes: "Axes", key: SweptKey, held: _Point, figure: _SweptFigure) -> None:
    """Plot one figure against the swept key with error bars, shading its range over the other keys."""
    scale = figure.money.scale if figure.money else 1
    swept = figure.value[key.key].values
    numeric = swept.dtype.kind in "iuf"
    order = np.argsort(swept) if numeric else np.arange(len(swept))
    along = swept[order] if numeric else order
    value = figure.value[{key.key: order}]
    error = figure.error[{key.key: order}]
    if held:
        lowest = value.min(list(held)) / scale
        highest = value.max(list(held)) / scale
        axes.fill_between(along, lowest, highest, color=charts.SKY, alpha=0.2, linewidth=0)
    style = ("o-" if len(swept) <= 30 else "-") if numeric else "o"
    axes.errorbar(along, value[held] / scale, 2 * error[held] / scale, fmt=style, markersize=3.5, elinewidth=1)
    axes.set(title=figure.name, ylabel=figure.money.axis_label if figure.money else "")
    (charts.with_commas if figure.money else charts.in_percent)(axes)
    if numeric:
        axes.locator_params(axis="x", nbins=_MOST_TICKS - 1)
        if len(along) <= _MOST_TICKS and np.all(np.diff(along) > np.ptp(along) / (_MOST_TICKS + 1)):
            axes.set_xticks(along)
        (charts.in_percent if key.is_rate else charts.with_commas)(axes, "x")
    else:
        axes.set_xticks(along, [charts.label(str(text), 16) for text in swept], rotation=20, ha="right")
