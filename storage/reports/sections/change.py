"""This section shows the change in value by what was changed, with the guarantees' part of each step."""

import xarray as xr

from models.studies.analysis_of_change import STEPS
from storage.reports.document import Cell, Section, Table
from storage.reports.formats import Money, fixed
from storage.reports.sections.movement import title


def section(results: xr.Dataset, money: Money) -> Section:
    """Return the section that steps from the opening best estimate to the closing one, input by input."""
    rows: list[list[Cell]] = [
        [
            title(step),
            fixed(results["rows_change"].sel(step=step)),
            *(money.of(results, name, step=step) for name in ("fund_value_change", "change", "guarantee_cost_change")),
        ]
        for step in STEPS
    ]
    headers = ["Step", "Model points", "Accounts", "Best estimate", "Guarantees"]
    note = (
        "Exits are the model points whose id is no longer valued, at their old values. In force is the new date and the"
        " remaining model points' new data. Together they are the movement's five steps from unwind to data."
    )
    table = Table(f"Change in value, in {money.unit}", headers, rows, note, totals=[0, -1])
    return Section("Change", [table])
