"""One row on one path, step by step: its contract's graph, run in NumPy, with a column for each verb and state."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from kernels.arrays import Reals
from kernels.compiler.expressions import Expression, expression, total
from kernels.compiler.interpreter import steps_of
from models import methods
from models.errors import InputError
from models.markets.base import ValuationPaths
from models.markets.paths import PRICING, MarketPaths, forward_path
from models.montecarlo.estimates import DETAILED_FLOWS, FLOWS, merged_expenses
from models.montecarlo.randomness import PATH_TILE
from models.projection import symbols
from models.projection.expected_lives import deflated, undeflated
from models.projection.faults import raise_first_fault
from models.projection.inputs import PathInputs, RowInputs
from models.projection.schedule import Schedule
from models.projection.specification import Specification
from models.projection.step import ACCOUNT, Event, Step, state_name, step_of
from models.run import Run

GROUPS = ("account", "payments", "state", "weights", "present values")
_BENEFITS = {"die": "death_benefit", "lapse": "surrender_value", "mature": "maturity_benefit"}
_MOVEMENTS = {"receive": "premium", "withdraw": "withdrawal", "credit": "credit"}


@dataclass(frozen=True)
class Explanation:
    """The steps of one row on one path."""

    policy_id: str
    line: str
    product: str
    funds: tuple[str, ...]
    method: str  # by which the run values this row
    path: int | None  # counted from 1; None is the central path
    columns: dict[str, Reals]  # each [step]
    groups: dict[str, list[str]]  # the columns of each of GROUPS
    value: float  # on this path
    guarantee_cost: float


def explain(run: Run, policy_id: str, path: int | None = None) -> Explanation:
    """Follow one policy along a path of the valuation, or else along the path of forward rates."""
    book, paths = run.book.take(np.array([_row(run, policy_id)])), run.assumptions.simulation.paths
    if path is not None and not 1 <= path <= paths:
        raise InputError(f"--path {path}: the run has {paths:,} paths; give a number from 1 to {paths}")
    schedule = Schedule(book, run.assumptions if path else replace(run.assumptions, rates=None))
    market, step = _market(schedule, path), step_of(Specification.of(schedule))
    raise_first_fault(schedule, market)
    (valued, states), (lives, more_states) = deflated(step, "value"), undeflated(step)
    named = _merged([*_one_life(step), ("weights", "lives", lives.opening.times(1)), *_chances(step)])
    opening, closing = valued.outgo(at_end=False), valued.outgo(at_end=True)
    outputs = [*named.values(), *(opening[flow] + closing[flow] for flow in DETAILED_FLOWS), valued.claims()]
    timeline, inputs = schedule.timeline, RowInputs(schedule)
    found = steps_of(states | more_states, outputs, inputs, timeline.steps, PathInputs(schedule, market), market.paths)
    *values, claims = np.array([[np.ravel(value)[-1] for value in one] for one in found]).T
    flows = merged_expenses(np.array(values[len(named) :]), axis=0)
    deflator = np.append(1.0, (market.discount * market.first.weights["value"])[:, -1].cumprod())
    grouped = {
        ("account", "time"): timeline.dates[1:],
        ("account", "age"): book.age[0] + timeline.dates[1:],
        **dict(zip(named, values, strict=False)),
        ("weights", "opening_deflator"): deflator[:-1],
        ("weights", "closing_deflator"): deflator[1:],
        **{("present values", flow): amounts for flow, amounts in zip(FLOWS, flows, strict=True)},
        ("present values", "present_value"): flows.sum(axis=0),
    }
    # A contract's own name gives way to any of ours that it clashes with.
    ours = {"policy_id", "line", "path", "step", *(name for group, name in grouped if group != "state")}
    names = {(group, name): f"policy.{name}" if group == "state" and name in ours else name for group, name in grouped}
    return Explanation(
        policy_id,
        run.lines[book.line[0]],
        list(run.settings.all_products)[book.product[0]],
        tuple(fund.name for fund in schedule.funds.values()),
        methods.VALUATION[methods.choose(methods.for_valuation(run.assumptions), book, run.assumptions)[0]].name,
        path,
        {"step": np.arange(1, timeline.steps + 1)} | {names[key]: column for key, column in grouped.items()},
        {group: [name for key, name in names.items() if key[0] == group] for group in GROUPS},
        float(flows.sum()),
        float(claims.sum()),
    )


def _row(run: Run, policy_id: str) -> int:
    ids = run.book.policy_id
    if len(found := np.flatnonzero(ids == policy_id)):
        return int(found[0])
    alike = ids[np.strings.lstrip(np.strings.lower(ids), "0") == policy_id.strip().lower().lstrip("0")]
    advice = f"did you mean {alike[0]!r}?" if len(alike) else f"give an id as it is written there, such as {ids[0]!r}"
    among = " among the products that are not excluded" if run.excluded else ""
    raise InputError(f"{run.settings.policies}: there is no policy {policy_id!r}{among}; {advice}")


def _market(schedule: Schedule, path: int | None) -> MarketPaths[ValuationPaths]:
    """Return paths whose last is the one to explain. Random numbers come a tile at a time."""
    if path is None:
        return forward_path(schedule.funds_needed, schedule.assumptions.curve, schedule.timeline)
    tile = range((path - 1) // PATH_TILE * PATH_TILE, path)
    return schedule.assumptions.paths(PRICING, schedule.funds_needed, schedule.timeline, tile)


def _merged(columns: list[tuple[str, str, Expression]]) -> dict[tuple[str, str], Expression]:
    """Key the columns by group and name. A name that comes again is numbered, from 2."""
    found: dict[tuple[str, str], Expression] = {}
    for group, name, value in columns:
        names = (f"{name}_{number}" if number > 1 else name for number in range(1, len(columns) + 1))
        found[group, next(free for free in names if (group, free) not in found)] = value
    return found


def _one_life(step: Step) -> Iterator[tuple[str, str, Expression]]:
    """Yield the group, the name and the value of each amount for one life, in the step's own order."""
    yield "account", "opening_account", step.opening(ACCOUNT)
    yield "payments", "expense", step.basis_expense
    for event in step.events:
        yield from _columns_of(event, step)
    yield "account", "closing_account", step.states[ACCOUNT].next
    for state in step.specification.contract.graph.states:
        yield "state", state.name, step.states[state_name(state.name)].next


def _columns_of(event: Event, step: Step) -> Iterator[tuple[str, str, Expression]]:
    verb, name, market = event.action.verb, event.action.name, step.market
    if verb == "show":
        yield "state", name, event.action.arguments["value"]
    elif verb == "charge":
        yield "account", f"charge_{name}", event.amount
    elif verb == "expense":
        yield "payments", "contract_expense", event.amount
    elif verb in _MOVEMENTS:
        yield "account", _MOVEMENTS[verb], event.amount
    elif verb == "grow":
        if not (share := event.action.arguments["share"]).equals(1):
            yield "account", "share", share
        if "bond" in event.action.arguments:
            yield "account", "bond_share", event.action.arguments["bond"]
            yield "account", "bond_gain", event.bond_gain
        yield "account", "growth", market.growth + _fees_after_growth(step)
        yield "account", "manager_fee", event.expense
        yield "account", "fund_fee", event.amount * market.fee("fund")
    elif verb in _BENEFITS:
        if verb == "die":
            charges = (one.amount for one in _before(event, step) if one.at_end and one.action.verb == "charge")
            yield "account", "fee", step.growth.amount * _fees_after_growth(step) + total(charges)
            yield "account", "account", event.account
        possible = {"die": expression(1), "lapse": ~symbols.now("last"), "mature": event.chance}[verb]
        yield "payments", _BENEFITS[verb], event.amount * possible
        if not event.expense.equals(0):
            yield "payments", f"{verb}_expense", event.expense * possible


def _fees_after_growth(step: Step) -> Expression:
    """Return the fund's fees for each unit invested. A basket's growth is shown net of its funds' fees."""
    return expression(0) if step.specification.basket else step.market.fee("manager") + step.market.fee("fund")


def _before(event: Event, step: Step) -> list[Event]:
    return step.events[: next(place for place, one in enumerate(step.events) if one is event)]


def _chances(step: Step) -> Iterator[tuple[str, str, Expression]]:
    for verb, name in (("die", "death_chance"), ("lapse", "lapse_chance")):
        yield "weights", name, total(event.chance for event in step.events if event.action.verb == verb)
