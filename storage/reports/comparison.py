"""This module writes the report of `thiele compare`, the analysis of change between two runs."""

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import xarray as xr

from models.studies.analysis_of_change import STEP_OF_KEY, STEPS
from storage.reports import charts
from storage.reports.document import Cell, Document, Headline, Picture, Points, Section, Table, Text
from storage.reports.formats import Money, fixed, long_date, precision
from storage.reports.stored import figure, versions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_INNER_STEPS = STEPS[1:-1]
_MOST_DIFFERENCES = 200
_METHODS = (
    "Each step revalues the book with one more thing changed, on the same random numbers. Where two changes interact,"
    " the later step carries the interaction.",
    "Model: the new simulation settings, and any change that the code makes to either run's value.",
    "Exits: the model points whose id is no longer valued, at their old values.",
    "In force: the new date and the remaining model points' new data, which include their accounts, counts and contract"
    " terms. So what the markets did to the accounts is here. The old curve keeps its rate for each maturity.",
    "New business: the model points with a new id, on the old rates, market and assumptions.",
    "Rates: the new curve and model of rates. Market: the new assets, volatilities and funds."
    " Assumptions: the new mortality, lapses and expenses.",
    "A figure after ± is a standard error. A step's is that of the difference, path by path.",
)


def report(results: xr.Dataset) -> Document:
    """Return the report of an analysis of change."""
    old, new = json.loads(results.attrs["compared"])
    start, end = (long_date(run["valuation_date"]) for run in (old, new))
    basis = [_differences_table(old, new), Points("Methods", [*_METHODS, f"Computed with {versions(results)}."])]
    return Document(
        "Change in value",
        f"From {old['name']} at {start} to {new['name']} at {end}",
        [_change_section(results), Section("Basis", basis)],
        results.attrs["warnings"],
    )


def _title(step: str) -> str:
    """Return a step's name as a heading, such as "New business" for `new_business`."""
    return step.replace("_", " ").capitalize()


def _change_section(results: xr.Dataset) -> Section:
    """Return the section that steps from the opening best estimate to the closing one, as a chart and a table."""
    # The unit suits the steps, which are small beside the opening and closing values.
    sizes = abs(results["change"])
    money = Money.suited_to(max(float(sizes[1:-1].max()), float(sizes.max()) / 100))
    opening, closing = (money.short(*figure(results, "change", step=step)) for step in ("opening", "closing"))
    net = money.short(*figure(results, "net_change"))
    largest = _INNER_STEPS[int(sizes.values[1:-1].argmax())]
    amount = money.short(*figure(results, "change", step=largest))
    lead = (
        f"The best-estimate liability went from {opening} to {closing}. The largest step is"
        f" {_title(largest).lower()}, at {amount}."
        if amount.value
        else f"The best-estimate liability is {closing} in both runs, and no step moves it."
    )
    rows: list[list[Cell]] = [
        [
            _title(step),
            fixed(results["rows_change"].sel(step=step)),
            *(money.of(results, name, step=step) for name in ("fund_value_change", "change", "guarantee_cost_change")),
        ]
        for step in STEPS
    ]
    headers = ["Step", "Model points", "Accounts", "Best estimate", "Guarantees"]
    table = Table(f"Change in value, in {money.unit}", headers, rows, totals=[0, -1], in_terminal=True)
    picture = Picture(
        "From the opening value to the closing",
        lambda canvas: _draw_waterfall(canvas, results, money),
        "Each bar starts where the one above it ends, counted from the opening value. Blue raises the liability, and"
        " orange lowers it.",
        3.4,
    )
    headlines = [
        Headline(label, number.text, precision(number))
        for label, number in (("Opening value", opening), ("Change", net), ("Closing value", closing))
    ]
    return Section("Change", [Text(lead), picture, table], headlines)


def _draw_waterfall(canvas: "Figure", results: xr.Dataset, money: Money) -> None:
    """Plot the steps as a waterfall, leaving out the opening and closing values, whose bars would dwarf them."""
    steps = [(_title(step), money.of(results, "change", step=step), False) for step in _INNER_STEPS]
    steps.append(("Whole change", money.of(results, "net_change"), True))
    axes = canvas.subplots()
    charts.waterfall(axes, [(name, amount.value / money.scale, str(amount), total) for name, amount, total in steps])
    left, right = axes.get_xlim()
    axes.set(xlim=(left - 0.02 * (right - left), right + 0.04 * (right - left)), xlabel=money.axis_label)
    axes.axvline(0, color=charts.GREY, linewidth=0.8)


def _differences_table(old: dict[str, Any], new: dict[str, Any]) -> Table | Text:
    """Return a table of the settings, files and code that differ between the runs, or a sentence if none do."""
    before = _flat_settings(old)
    after = _flat_settings(new)
    keys = [key for key in before | after if before.get(key) != after.get(key)]
    rows = [
        [_title(_step_of_key(key)), ".".join(key), before.get(key, "–"), after.get(key, "–")]
        for key in sorted(keys, key=lambda key: STEPS.index(_step_of_key(key)))
    ]
    if old["code"] != new["code"]:
        rows.insert(0, ["Model", "the code", old["code"], new["code"]])
    if not rows:
        return Text("The two runs were valued with the same code, settings and files.")
    note = "A file is shown with the start of its SHA-256 checksum."
    note += " A new policy file also makes exits and new business."
    if (more := len(rows) - _MOST_DIFFERENCES) > 0:
        note += f" {more:,} more differences are not listed."
    return Table("What differs between the runs", ["Step", "Key", "Old", "New"], rows[:_MOST_DIFFERENCES], note)


def _step_of_key(key: tuple[str, ...]) -> str:
    """Return the step of the analysis in which a change to this run-file key is counted."""
    return "assumptions" if key[0] == "products" and key[2:3] in (("lapse",), ("expenses",)) else STEP_OF_KEY[key[0]]


def _flat_settings(run: dict[str, Any]) -> dict[tuple[str, ...], str]:
    """Return the settings that a run's value depends on, as display text keyed by each setting's path."""
    checksums = json.loads(run["inputs"])

    def flatten(key: tuple[str, ...], value: Any) -> Iterator[tuple[tuple[str, ...], str]]:
        """Yield the path and text of each value nested in `value`. A file's name is followed by its checksum."""
        if isinstance(value, list) and any(isinstance(item, dict) for item in value):
            value = dict(enumerate(value))
        if isinstance(value, dict):
            for name, item in value.items():
                yield from flatten((*key, str(name)), item)
        elif isinstance(value, str):
            yield key, f"{value} ({checksums[value][:8]})" if value in checksums else value
        else:
            yield key, json.dumps(value)

    return dict(flatten((), {key: value for key, value in json.loads(run["run"]).items() if key in STEP_OF_KEY}))
