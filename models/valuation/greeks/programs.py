"""The programs that value a contract's step and differentiate that value."""

from functools import lru_cache
from typing import NamedTuple

from kernels.compiler.adjoint import Adjoint, Sweeps
from kernels.compiler.bounds import FINITE
from kernels.compiler.expressions import BY_PATH, BY_ROW, BY_STEP, Expression, in_order, total
from kernels.compiler.jumps import may_jump
from models.projection import symbols
from models.projection.expected_lives import deflated
from models.projection.specification import Specification
from models.projection.step import quick_step_of

VEGA = "vega of "  # starts the name of the derivative of an input by path in the volatility
_MOVED_BY_PRICES = ("account", "units", "unit price")
_MOVED_BY_RATES = ("forward growth", "discount", "annuity", "log annuity", "yield")


class Differentiation(NamedTuple):
    """Sweeps whose sums are the derivatives in the `uniforms`, the logs of the `by_path` inputs, and volatility."""

    sweeps: Sweeps
    uniforms: list[Expression]
    by_path: list[str]  # each stands for all of its kind, which a move of prices or of the curve scales alike


def _is_parameter(value: Expression) -> bool:
    """Return whether a move of prices, of the curve or of volatility can change this input."""
    if value.op == BY_PATH:
        return symbols.quantity(value) != "short rate"
    return value.op in (BY_ROW, BY_STEP, "call") and symbols.quantity(value) in (*_MOVED_BY_PRICES, *_MOVED_BY_RATES)


def _is_random(value: Expression) -> bool:
    return value.op == BY_PATH and not value.data.startswith("opening")


@lru_cache(maxsize=512)
def adjoint_of(specification: Specification, weight: str | None) -> Adjoint:
    """Return the adjoint of a row's value. `weight` is as for `deflated`."""
    flows, states = deflated(quick_step_of(specification), weight)
    value = total(flow for at_end in (False, True) for flow in flows.outgo(at_end=at_end).values())
    return Adjoint(states, value, _is_parameter, _is_random)


@lru_cache(maxsize=512)
def jumps(specification: Specification) -> bool:
    """Return whether the contract's value on a path may jump as the market moves."""
    if specification.contract.standard_kind:
        return False  # its one threshold only clears what rounding leaves of a guarantee
    # A verb's argument is valid wherever lives are left, or the valuation has stopped.
    events = quick_step_of(specification).events
    faults = in_order((event.invalid for event in events), lambda one: one.op != "logical_or")
    valid = [fault.operands[0] for fault in faults if fault.op == "logical_not"]
    return may_jump(adjoint_of(specification, None), valid)


@lru_cache(maxsize=512)
def differentiation(adjoint: Adjoint, volatile: tuple[str, ...]) -> Differentiation:
    """Return the sweeps for a market in which a move of volatility changes these inputs by path."""
    uniform = {value: found for value, found in adjoint.gradient.items() if value.op != BY_PATH}
    by_path = {value: found for value, found in adjoint.gradient.items() if value.op == BY_PATH}
    alike: dict[str, list[Expression]] = {}
    for value in by_path:
        if symbols.quantity(value) != "weight":
            kind = value.data.partition(":")[0] if symbols.quantity(value) == "price" else value.data
            alike.setdefault(kind, []).append(value)
    in_logs = [total(by_path[value] * value for value in values) for values in alike.values()]
    vega = total(
        found * symbols.by_path(VEGA + value.data, FINITE) for value, found in by_path.items() if value.data in volatile
    )
    sweeps = adjoint.sweeps([*uniform.values(), *in_logs, vega])
    return Differentiation(sweeps, list(uniform), [values[0].data for values in alike.values()])
