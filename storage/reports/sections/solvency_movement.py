"""This section walks own funds, the risk margin, the SCR and the ratio from one run to the next."""

import math

import xarray as xr

from models.studies.solvency_movement import SOLVENCY_STEPS
from storage.reports.document import Cell, Headline, Number, Part, Picture, Section, Table
from storage.reports.formats import Money, fixed, percent
from storage.reports.sections.movement import draw_steps, largest_steps, title
from storage.reports.stored import figure

_AMOUNTS = {"own_funds": "Own funds", "risk_margin": "Risk margin", "scr": "SCR"}
_NOTE = (
    "The whole position is worked out again after each step. The expected step is the unwind and the expected cash"
    " flows, with the surplus that they leave added to the insurer's cash. Its other assets and liabilities, and the"
    " rules, stay as they were until the balance-sheet step. So that step holds the return on its own assets and on any"
    " hedge, the cash that differed from what was expected, and any dividend, tax or new capital."
)


def section(results: xr.Dataset, money: Money) -> Section | None:
    """Return the section on the solvency position's movement, or None unless both runs have one."""
    if "ratio_movement" not in results:
        return None
    ratios = {step: figure(results, "ratio_movement", solvency_step=step) for step in SOLVENCY_STEPS}
    opening, closing = (percent(ratios[end][0], 0, ratios[end][1]) for end in ("opening", "closing"))
    inner = {step: _points(*ratios[step]) for step in SOLVENCY_STEPS[1:-1]}
    rows: list[list[Cell]] = [
        [
            title(step),
            percent(ratio, 1, error),
            *(money.of(results, f"{name}_movement", solvency_step=step) for name in _AMOUNTS),
        ]
        for step, (ratio, error) in ratios.items()
    ]
    headers = ["Step", "Ratio", *_AMOUNTS.values()]
    parts: list[Part] = [
        Table(f"Solvency movement, in {money.unit}", headers, rows, _NOTE, totals=[0, -1], in_terminal=True)
    ]
    findings = []
    if all(math.isfinite(ratio) for ratio, _ in ratios.values()):
        steps, whole = [(title(step), amount) for step, amount in inner.items()], _points(closing.value - opening.value)
        caption = "Each bar starts where the one above it ends. Blue raises the ratio, and orange lowers it."
        name = "From the opening solvency ratio to the closing"
        parts.insert(
            0, Picture(name, lambda canvas: draw_steps(canvas, steps, whole, "Percentage points"), caption, 3.8, 3.8)
        )
        causes = largest_steps({step: _points(*ratios[step], suffix=" points") for step in inner})
        findings.append(f"The solvency ratio went from {opening.text} to {closing.text}. {causes}".strip())

    def headline(name: str) -> Headline:
        before, after = (figure(results, f"{name}_movement", solvency_step=end) for end in ("opening", "closing"))
        return Headline(_AMOUNTS[name], money.headline(*after), f"from {money.headline(*before).text}")

    headlines = [headline("own_funds"), headline("scr"), Headline("Solvency ratio", closing, f"from {opening.text}")]
    return Section("Solvency", parts, headlines, findings=findings)


def _points(change: float, error: float = 0, suffix: str = "") -> Number:
    """Format a change in a ratio as percentage points."""
    return fixed(change, 1, error, scale=0.01, suffix=suffix)
