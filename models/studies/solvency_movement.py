"""The undertakings that lead from one solvency position to the next, along the steps of the movement."""

from dataclasses import replace

from kernels.arrays import Floats
from models.solvency.position import Position
from models.solvency.undertaking import Undertaking
from models.studies.analysis_of_change import Part, Route
from models.studies.movement import Movement

SOLVENCY_STEPS = (
    *("opening", "model", "expected", "experience", "investment", "data"),
    *("new_business", "rates", "market", "assumptions", "balance_sheet", "closing"),
)
# Each figure's meaning, and the variable and labels under which a run stores it.
WALKED = {
    "own_funds": ("eligible own funds", "balance_sheet", {"item": "own_funds"}),
    "risk_margin": ("risk margin", "balance_sheet", {"item": "risk_margin"}),
    "scr": ("solvency capital requirement", "scr", {"module": "total"}),
    "ratio": ("own funds over the SCR", "solvency_ratio", {}),
}


def undertakings(old: Undertaking, new: Undertaking, way: Route, movement: Movement) -> dict[str, Undertaking]:
    """Return the undertaking after each step. A step that leaves no rows on the old market has none.

    The insurer keeps its old assets, liabilities and rules until the last step, with the cash that it expected.
    """
    surplus, tax = movement.expected_surplus, old.settings.tax
    later = old.settings.changed(
        other_assets=old.settings.other_assets + surplus,
        tax=tax and tax.changed(other_differences=tax.other_differences + surplus),  # or its tax would vanish
    )
    rolled, (opening,) = replace(old, settings=later), way.positions["model"]
    on_old_market = {
        "expected": movement.expected,
        "experience": movement.with_actual_lives,
        "investment": movement.with_actual_accounts,
        "data": way.positions["in_force"],
        "new_business": way.positions["new_business"],
        "rates": way.positions["rates"],
    }

    def holding(undertaking: Undertaking, part: Part) -> Undertaking:
        return replace(undertaking, book=part.book, assumptions=part.assumptions)

    found = {"model": holding(old, opening)}
    for step, parts in on_old_market.items():
        if parts and parts[0].assumptions.market is not new.assumptions.market:
            found[step] = holding(rolled, parts[0])
    # Rates of management costs are given by asset, and so belong with the market.
    rolled = replace(rolled, management_costs=new.management_costs, currency=new.currency)
    found |= {step: holding(rolled, way.positions[step][0]) for step in ("market", "assumptions")}
    return found | {"balance_sheet": new}


def walked_figures(position: Position) -> dict[str, Floats]:
    """Return the replicates of each of `WALKED`."""
    return {
        "own_funds": position.own_funds["scr"].total,
        "risk_margin": position.liabilities["risk_margin"],
        "scr": position.requirement["total"],
        "ratio": position.ratio,
    }
