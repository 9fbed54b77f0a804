"""The program that values a step: it adds up present values along each path, and cash flows across them."""

from functools import lru_cache

from kernels.compiler.expressions import total
from kernels.compiler.program import Program
from models.markets.base import ValuationPaths
from models.markets.paths import MarketPaths
from models.montecarlo.estimates import DETAILED_FLOWS
from models.projection import symbols
from models.projection.cash_flows import charge_figure
from models.projection.expected_lives import deflated
from models.projection.specification import Specification
from models.projection.step import opening_surrender_value, quick_step_of

SAMPLES_AT_ONCE = 1_000_000  # rows × paths, which bounds each of a projection's totals


def weight_of(market: MarketPaths[ValuationPaths], value: str) -> str | None:
    """Return the name of one of a market's values, or None if its paths all weigh 1, so that no weight is needed."""
    return value if (market.first.weights[value] != 1).any() or (market.discount_ratio != 1).any() else None


@lru_cache(maxsize=512)
def valuation_program(
    specification: Specification, weight: str | None, unread: frozenset[str] = frozenset(), *, lives: bool = False
) -> Program:
    """Return a program whose totals are a row's figures, and whose sums are its `DETAILED_FLOWS`.

    With `lives`, two last sums are the lives that start the step, and the present value of what surrender would pay
    them then. A figure that is `unread`, or surely 0, has no total. If the flows are `unread`, there are sums only with
    `lives`: all the flows together, and the lives.
    """
    flows, states = deflated(quick_step_of(specification), weight)
    opening, closing = flows.outgo(at_end=False), flows.outgo(at_end=True)
    at_start, at_end = total(opening.values()), total(closing.values())
    additions = {
        "value": at_start + at_end,
        "guarantee_cost": flows.claims(),
        "time_weighted_value": at_start * symbols.now("start") + at_end * symbols.now("end"),
        **{charge_figure(name): taken for name, taken in flows.charges().items() if "charges" not in unread},
    }
    additions = {name: addition for name, addition in additions.items() if name not in unread}
    totals = {name: addition for name, addition in additions.items() if name == "value" or not addition.equals(0)}
    sums = [opening[flow] + closing[flow] for flow in DETAILED_FLOWS]
    in_force = flows.opening.by_path * symbols.by_step("survivors")
    if "flows" in unread:
        sums = [additions["value"], in_force] if lives else []
    elif lives:
        sums += [in_force, flows.opening.times(opening_surrender_value(flows.step))]
    return Program(states, sums=tuple(sums), totals=totals, fault=flows.fault())
