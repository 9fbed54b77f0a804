"""Carry a row's expected number of lives from step to step, with or without the deflator."""

from kernels.compiler.bounds import NOT_NEGATIVE
from kernels.compiler.expressions import expression
from kernels.compiler.program import State
from models.projection import symbols
from models.projection.cash_flows import CashFlows, Lives
from models.projection.step import Step

PERSISTENCY = "persistency"  # the share of lives that has neither lapsed nor matured
_WEIGHTED_PERSISTENCY = "persistency times the path's weight"


def undeflated(step: Step) -> tuple[CashFlows, dict[str, State]]:
    """Return a whole row's cash flows in money of the day, and the states that they need."""
    one, opening = expression(1), Lives(symbols.by_step("survivors"), symbols.state(PERSISTENCY, NOT_NEGATIVE))
    flows = CashFlows.of(step, opening, Lives(one, one))
    return flows, step.states | {PERSISTENCY: State(one, flows.closing.by_path)}


def deflated(step: Step, weight: str | None) -> tuple[CashFlows, dict[str, State]]:
    """Return the present values of a whole row's cash flows, and the states that they need.

    `weight` names the market's value whose weights the paths carry, unless those are all 1 and rates are fixed.
    """
    opening = Lives(
        symbols.by_step("survivors") * symbols.by_step("opening discount"),
        symbols.state(_WEIGHTED_PERSISTENCY, NOT_NEGATIVE),
    )
    discount = Lives(
        1 / symbols.by_step("forward growth", symbols.POSITIVE),
        symbols.by_path(f"weight:{weight}") if weight else expression(1),
    )
    flows = CashFlows.of(step, opening, discount)
    return flows, step.states | {_WEIGHTED_PERSISTENCY: State(expression(1), flows.closing.by_path)}
