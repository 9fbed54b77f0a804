"""This section shows the movement of the best estimate: what was expected, and what happened instead."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import xarray as xr

from models.studies.movement import MOVEMENTS
from storage.reports import charts
from storage.reports.document import Cell, Headline, Number, Part, Picture, Section, Table
from storage.reports.formats import Money, fixed, listed, precision, share
from storage.reports.stored import figure, labels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TITLES = {"cash_flows": "Expected cash flows", "market": "Market model", "expected": "Expected for the period"}
_CAUSES = {"surrenders": "Lapses", "other": "Other causes", "unexplained": "No cause given"}
_IN_WORDS = {
    "model": "changes to the model",
    "unwind": "interest and the passage of time",
    "cash_flows": "the premiums, claims and expenses that were expected",
    "expected": "the expected run-off",
    "experience": "deaths and lapses against those expected",
    "investment": "investment returns against those expected",
    "data": "changes to policies' terms",
    "new_business": "new business",
    "rates": "the new interest rates",
    "market": "the new volatilities and funds",
    "assumptions": "the new mortality, lapse and expense assumptions",
    "balance_sheet": "the insurer's own assets, liabilities and solvency settings",
}
_MOST_NAMED = 3


def title(step: str) -> str:
    """Return a step's name as a heading, such as "New business" for `new_business`."""
    return _TITLES.get(step) or step.replace("_", " ").capitalize()


def largest_steps(steps: dict[str, Number]) -> str:
    """Return a sentence that names the few largest of some steps, or "" if none moves anything."""
    ranked = sorted((step for step in steps if abs(steps[step].value) > 0), key=lambda step: -abs(steps[step].value))
    named = [
        f"{_IN_WORDS[step]} ({'up' if steps[step].value > 0 else 'down'} {steps[step].text.replace('−', '')})"
        for step in ranked[:_MOST_NAMED]
    ]
    return f"The {'largest causes are' if named[1:] else 'cause is'} {listed(named)}." if named else ""


def section(results: xr.Dataset, money: Money) -> Section | None:
    """Return the section on the movement, or None for a comparison from before there was one."""
    if "movement" not in results:
        return None
    steps = {step: money.headline(*figure(results, "movement", movement_step=step)) for step in MOVEMENTS}
    opening, closing, net = steps.pop("opening"), steps.pop("closing"), money.headline(*figure(results, "net_change"))
    causes = largest_steps(steps)
    findings = [
        f"The best estimate went from {opening.text} to {closing.text}. {causes}"
        if causes
        else f"The best estimate is {closing.text} in both runs, and no step moves it.",
        *_experience_in_words(results),
    ]
    inner = [(title(step), money.of(results, "movement", movement_step=step)) for step in steps]
    picture = Picture(
        "From the opening best estimate to the closing",
        lambda canvas: draw_steps(canvas, inner, money.of(results, "net_change"), money.axis_label),
        "Each bar starts where the one above it ends, counted from the opening figure. Blue raises the liability, and"
        " orange lowers it.",
        3.8,
        3.8,
    )
    headlines = [
        Headline(label, number, precision(number))
        for label, number in (("Opening best estimate", opening), ("Change", net), ("Closing best estimate", closing))
    ]
    parts: list[Part] = [picture, _steps_table(results, money), _experience_table(results, money)]
    return Section("Movement", parts, headlines, findings=findings)


def _experience_in_words(results: xr.Dataset) -> Iterator[str]:
    """Yield a sentence on deaths and lapses against those expected, if the causes of exits were given."""
    if "actual_exits" in results:
        actual, expected = results["actual_exits"], results["expected_exits"]
        ratios = [
            f"{_CAUSES.get(cause, cause).lower()} were {share(actual.sel(cause=cause), expected.sel(cause=cause), 0)}"
            for cause in ("deaths", "surrenders")
            if expected.sel(cause=cause)
        ]
        if ratios:
            yield f"By number of lives, {listed(ratios)} of those expected."


def _steps_table(results: xr.Dataset, money: Money) -> Table:
    """Return the lives, the accounts and the reserves at each step."""
    rows: list[list[Cell]] = []
    decimals = 0 if results["lives_movement"].max() >= 1000 else 2
    for step in MOVEMENTS:
        value, error = figure(results, "movement", movement_step=step)
        lives, accounts = (
            figure(results, f"{name}_movement", movement_step=step)[0] for name in ("lives", "fund_value")
        )
        amounts = money(value, error), money(accounts), money(value - accounts, error)
        rows.append([title(step), *amounts, fixed(lives, decimals)])
    interest, rest = (
        money.headline(*figure(results, "unwind", unwind_part=part)) for part in labels(results, "unwind_part")
    )
    note = (
        "The non-unit reserve is the best estimate less the accounts. From experience on, a rise in it is a loss to the"
        f" insurer. The unwind is {interest} of interest at the old curve, and {rest} from the passage of time, as"
        " guarantees lose time value and payments move down the curve."
    )
    headers = ["Step", "Best estimate", "Accounts", "Non-unit reserve", "Lives"]
    return Table(f"Movement, in {money.unit}", headers, rows, note, totals=[0, -1], in_terminal=True)


def _experience_table(results: xr.Dataset, money: Money) -> Table:
    """Return the lives that left against those expected, by cause as far as it is known."""
    expected = {cause: figure(results, "expected_exits", cause=cause)[0] for cause in labels(results, "cause")}
    known, rows = "actual_exits" in results, list[list[Cell]]()
    for cause, lives in expected.items():
        actual = figure(results, "actual_exits", cause=cause)[0] if known else 0
        if lives or actual:
            effect: list[Cell] = ["", "", ""]
            if known:
                effect = [fixed(actual, 1), share(actual, lives, 0), money.of(results, "experience", cause=cause)]
            rows.append([_CAUSES.get(cause, cause.capitalize()), fixed(lives, 1), *effect])
    due = sum(expected.values())
    left = due - figure(results, "lives_movement", movement_step="experience")[0]
    whole = money.of(results, "movement", movement_step="experience")
    rows.append(["All exits", fixed(due, 1), fixed(left, 1), share(left, due, 0), whole])
    note = "An exit beyond those expected releases its reserve. What it was paid is not counted here."
    if not known:
        note += " To divide the actual exits by cause, give a table of them to compare as its exits."
    headers = ["Cause", "Expected lives", "Actual lives", "Actual / expected", "Best estimate"]
    return Table(f"Experience, with amounts in {money.unit}", headers, rows, note, totals=[-1], in_terminal=known)


def draw_steps(canvas: "Figure", steps: Sequence[tuple[str, Number]], whole: Number, unit: str) -> None:
    """Plot steps as a waterfall, leaving out the opening and closing figures, whose bars would dwarf them."""
    bars = [*((name, amount, False) for name, amount in steps), ("Whole change", whole, True)]
    axes = canvas.subplots()
    charts.waterfall(axes, [(name, amount.value / amount.scale, amount.text, total) for name, amount, total in bars])
    left, right = axes.get_xlim()
    room = 0.25 if charts.is_narrow(canvas) else 0.04
    axes.set(xlim=(left - 0.02 * (right - left), right + room * (right - left)), xlabel=unit)
    axes.axvline(0, color=charts.GREY, linewidth=0.8)
