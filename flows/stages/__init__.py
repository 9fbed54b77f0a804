"""The stages of a run, a file each, in the order in which they run."""

from flows.stages import (
    cash_flows,
    checks,
    greeks,
    hedge_quality,
    hedging,
    management_costs,
    repricing,
    reserves,
    risk,
    sensitivities,
    solvency,
    valuation,
)
from flows.stages.stage import Stage
from models.run import Run

STAGES = (
    valuation.STAGE,
    cash_flows.STAGE,
    reserves.STAGE,
    greeks.STAGE,
    sensitivities.STAGE,
    hedging.STAGE,
    hedge_quality.STAGE,
    risk.STAGE,
    management_costs.STAGE,
    solvency.STAGE,
    repricing.STAGE,
    checks.STAGE,
)


def stages_of(run: Run) -> list[Stage]:
    """Return the stages that a run asks for, with those that they need."""
    wanted = {stage for stage in STAGES if stage.asked_for(run)}
    for stage in reversed(STAGES):
        if stage in wanted:
            wanted.update(stage.needs)
    return [stage for stage in STAGES if stage in wanted]
