"""The report of a sweep: its main figures against each swept key."""

import itertools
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
from storage.reports.formats import Money, counted, listed, percent
from storage.reports.sections import basis
from storage.reports.stored import labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_ROWS, _MOST_COLUMNS, _MOST_TICKS, _MOST_NAMED = 60, 3, 5, 3
_PROOFS = ["martingale", "leakage"]
_Where = dict[str, int]


@dataclass(frozen=True)
class _Figure:
    """Over the grid."""

    name: str
    value: xr.DataArray
    error: xr.DataArray
    money: Money | None  # none for a ratio

    def at(self, where: _Where) -> Number:
        value, error = float(self.value[where]), float(self.error[where].fillna(0))
        return self.money(value, error) if self.money else percent(value, 1, error)


def report(results: xr.Dataset) -> Document:
    keys: list[str] = results.attrs["swept"]
    money = Money.suited_to(max(float(results["fund_value"].max()), float(abs(results["total_value"]).max())))
    figures, points = _figures(results, money), math.prod(results.sizes[key] for key in keys)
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
        overview.append(_table(f"Every point, in {money.unit}", results, keys, every, figures, in_terminal=False))
    notes = [Points("Methods", results.attrs["notes"])] if results.attrs["notes"] else []
    headlines, failures = [_range(figure) for figure in figures if figure.value.count()], _failures(results)
    return Document(
        f"Sweep of {counted(points, 'point')}",
        " · ".join([results.attrs["name"], *(f"{key} ({results.sizes[key]})" for key in keys)]),
        [
            *(_against(key, results, figures, money) for key in keys),
            Section("The grid", overview, headlines, _verdict(failures, points)),
            Section("Basis", [*notes, basis.inputs(results)]),
        ],
        [*(_warning(proof, where) for proof, where in failures.items()), *results.attrs["warnings"]],
    )


def _failures(results: xr.Dataset) -> dict[str, list[str]]:
    """Each proof that failed, and at which points."""
    names = {key: labels(results, key) for key in results.attrs["swept"]}
    failed = {proof: np.argwhere(results[f"{proof}_passed"].values == 0) for proof in _PROOFS}
    return {
        proof: [
            ", ".join(f"{key} = {names[key][at]}" for key, at in zip(names, place, strict=True)) for place in places
        ]
        for proof, places in failed.items()
        if len(places)
    }


def _warning(proof: str, where: list[str]) -> str:
    more = f"; and others, which checks.{proof}.passed in summary.json shows" if where[_MOST_NAMED:] else ""
    return (
        f"THE {proof.upper()} PROOF FAILED at {counted(len(where), 'point')}: {'; '.join(where[:_MOST_NAMED])}{more}."
        " Do not rely on the values there; a point that is run alone shows the details."
    )


def _verdict(failures: dict[str, list[str]], points: int) -> Verdict:
    if not failures:
        return Verdict(True, f"The {listed(_PROOFS)} proofs passed at every point.")
    found = (
        f"The {proof} proof failed at {len(where):,} of {counted(points, 'point')}."
        for proof, where in failures.items()
    )
    return Verdict(False, " ".join(found))


def _figures(results: xr.Dataset, money: Money) -> list[_Figure]:
    """Those that the grid moves."""
    wanted: list[tuple[str, str, dict[str, str]]] = [
        ("Value", "total_value", {}),
        ("Guarantees", "total_guarantee_cost", {}),
    ]
    if "strategy" in results.dims:
        strategies = labels(results, "strategy")
        strategy = "dynamic" if "dynamic" in strategies else strategies[-1]
        wanted += [(f"Shortfall, {name}", "cost_expected_shortfall", {"strategy": name}) for name in strategies]
        wanted.append((f"Chance of ruin, {strategy}", "ruin_probability", {"strategy": strategy}))
    wanted += [("Capital requirement", "scr", {"module": "total"}), ("Solvency ratio", "solvency_ratio", {})]
    figures = [
        _Figure(
            title,
            results[name].sel(where).load(),
            results[f"{name}_error"].sel(where).load(),
            None if results[name].attrs["units"] == "1" else money,
        )
        for title, name, where in wanted
        if name in results
    ]
    return [figure for figure in figures if figure.value.max() > figure.value.min()] or figures


def _range(figure: _Figure) -> Headline:
    shown = Money.short if figure.money else percent
    lowest, highest = (shown(float(end)).text for end in (figure.value.min(), figure.value.max()))
    if lowest.split()[1:] == highest.split()[1:]:  # one unit for both keeps it to a line
        lowest = lowest.split()[0]
    return Headline(figure.name, f"{lowest} to {highest}", "lowest and highest on the grid")


def _against(key: str, results: xr.Dataset, figures: list[_Figure], money: Money) -> Section:
    held = {other: (results.sizes[other] - 1) // 2 for other in results.attrs["swept"] if other != key}
    others = listed([f"{other} = {labels(results, other)[place]}" for other, place in held.items()])
    caption = "Bars reach two standard errors each way."
    if held:
        caption = f"The line holds {others}, and the shading spans all other points. {caption}"
    draw = partial(_draw, key=key, held=held, figures=figures)
    rows = np.unique(np.linspace(0, results.sizes[key] - 1, _MOST_ROWS).round().astype(int))
    title = f"By {key}{f', with {others}' if held else ''}, in {money.unit}"
    return Section(
        key,
        [
            Picture(f"Against {key}", draw, caption, 2.5 * math.ceil(len(figures) / _MOST_COLUMNS)),
            _table(title, results, [key], [held | {key: int(row)} for row in rows], figures, in_terminal=True),
        ],
    )


def _table(
    title: str, results: xr.Dataset, keys: list[str], places: list[_Where], figures: list[_Figure], *, in_terminal: bool
) -> Table:
    names = {key: labels(results, key) for key in keys}
    rows: list[list[Cell]] = [
        [*(names[key][where[key]] for key in keys), *(figure.at(where) for figure in figures)] for where in places
    ]
    some = len(rows) < math.prod(map(len, names.values()))
    note = "These are some of the key's values; the store and the summary have all." if some else ""
    return Table(title, [*keys, *(figure.name for figure in figures)], rows, note, in_terminal=in_terminal)


def _draw(canvas: "Figure", key: str, held: _Where, figures: list[_Figure]) -> None:
    rows = math.ceil(len(figures) / _MOST_COLUMNS)
    for place, figure in enumerate(figures, 1):
        _panel(canvas.add_subplot(rows, math.ceil(len(figures) / rows), place), key, held, figure)
    canvas.supxlabel(charts.label(key, 80), fontsize="medium")


def _panel(axes: "Axes", key: str, held: _Where, figure: _Figure) -> None:
    scale, swept = figure.money.scale if figure.money else 1, figure.value[key].values
    numeric = swept.dtype.kind in "iuf"
    order = np.argsort(swept) if numeric else np.arange(len(swept))
    along, value, error = swept[order] if numeric else order, figure.value[{key: order}], figure.error[{key: order}]
    if held:
        lowest, highest = value.min(list(held)) / scale, value.max(list(held)) / scale
        axes.fill_between(along, lowest, highest, color=charts.SKY, alpha=0.2, linewidth=0)
    style = ("o-" if len(swept) <= 30 else "-") if numeric else "o"
    axes.errorbar(along, value[held] / scale, 2 * error[held] / scale, fmt=style, markersize=3.5, elinewidth=1)
    axes.set(title=figure.name, ylabel=figure.money.unit.capitalize() if figure.money else "")
    (charts.with_commas if figure.money else charts.in_percent)(axes)
    if numeric:
        axes.locator_params(axis="x", nbins=_MOST_TICKS - 1)
        if len(along) <= _MOST_TICKS and np.all(np.diff(along) > np.ptp(along) / (_MOST_TICKS + 1)):
            axes.set_xticks(along)
        charts.with_commas(axes, "x")
    else:
        axes.set_xticks(along, [charts.label(str(text), 16) for text in swept], rotation=20, ha="right")
