"""Roll a book forward to a later date as its own basis expects, with every fund earning the forward rates."""

from dataclasses import dataclass, replace

import numpy as np

from kernels.arrays import Floats, Integers
from kernels.compiler.expressions import total
from kernels.compiler.interpreter import steps_of
from models.assumptions import Assumptions
from models.contracts.graph import ContractGraph
from models.markets.paths import forward_path
from models.policies.book import Book
from models.projection.cash_flows import EXITS
from models.projection.expected_lives import undeflated
from models.projection.inputs import PathInputs, RowInputs
from models.projection.schedule import Schedule
from models.projection.specification import Specification
from models.projection.step import ACCOUNT, state_name, step_of
from models.projection.today import like_rows, with_opening_shares
from models.time import DAYS_PER_YEAR, Timeline

CAUSES = tuple(EXITS.values())
FEW_DAYS = 3.6 / DAYS_PER_YEAR  # by which a calendar's quarter or year may differ from a whole number of steps
_FINER_STEPS = (12, 52, 365)  # a year, if the run's own do not fit the period


@dataclass(frozen=True)
class RolledBook:
    """A book as its basis expects it to be at a later date, and what is expected to happen until then."""

    book: Book  # with every row of the first, though some may have no lives left
    timeline: Timeline  # of the period, which has no steps if no time passes
    leavers: Floats  # [CAUSES, row]
    outgo: Floats  # net, at each date of the timeline


def roll_forward(book: Book, assumptions: Assumptions, years: float) -> RolledBook:
    """Return the book after so many years. A state that opens at a term, as a guarantee does, becomes that term."""
    timeline, leavers = _period(years, assumptions.simulation.steps_per_year), np.zeros((len(CAUSES), len(book)))
    outgo = np.zeros(timeline.steps + 1)
    if not timeline.steps:
        return RolledBook(book, timeline, leavers, outgo)
    # The book that results is valued under any shock again, so it must not carry that already.
    market = replace(assumptions.market, funds=tuple(replace(f, opening_price=1.0) for f in assumptions.market.funds))
    simulation = assumptions.simulation.changed(steps_per_year=timeline.steps_per_year)
    central = replace(assumptions, market=market, simulation=simulation, rates=None, unstressed_curve=None)
    rolled = replace(
        book,
        age=book.age + years,
        second_age=book.second_age + years,
        duration=book.duration + years,
        term=book.term - years,
        count=book.count.copy(),
        fund_value=book.fund_value.copy(),
        terms=_run_down(book, assumptions, timeline.dates[-1]),
    )
    for rows in like_rows(book, central):
        schedule = Schedule(book.take(rows), central)
        schedule.timeline = timeline
        outgo += _project(schedule, rows, rolled, leavers)
    return RolledBook(with_opening_shares(rolled, assumptions), timeline, leavers, outgo)


def _period(years: float, steps_per_year: int) -> Timeline:
    """Return whole steps that span the period to within a few days: the run's own, if they do."""
    for per_year in (steps_per_year, *_FINER_STEPS):
        if (steps := round(years * per_year)) > 0 and abs(steps / per_year - years) <= FEW_DAYS:
            return Timeline(steps, per_year)
    return Timeline(0, steps_per_year)


def _run_down(book: Book, assumptions: Assumptions, years: float) -> dict[str, Floats]:
    """Return a copy of the terms, in which those of the standard contract that count from today have moved on."""
    terms = {name: column.copy() for name, column in book.terms.items()}
    if (rows := assumptions.rows_whose(book, lambda basis: basis.contract.standard_kind)).any():
        terms["cap"][rows] *= (1 + terms["cap_growth"][rows]) ** years
        for name, used in (("premium_term", years), ("withdrawal_balance", years * terms["withdrawal"][rows])):
            terms[name][rows] = np.maximum(terms[name][rows] - used, 0)
    return terms


def _terms_that_open_states(graph: ContractGraph) -> dict[str, str]:
    """Return the state that opens at each numeric term, where just one does."""
    opened: dict[str, list[str]] = {}
    for state in graph.states:
        if (node := graph.nodes[state.opening]).op == "term" and graph.columns[str(node.data)].kind == "float":
            opened.setdefault(str(node.data), []).append(state_name(state.name))
    return {term: states[0] for term, states in opened.items() if len(states) == 1}


def _project(schedule: Schedule, rows: Integers, rolled: Book, leavers: Floats) -> Floats:
    """Fill in these `rows` of the rolled book and of the leavers, and return their net outgo at each date."""
    step, timeline = step_of(Specification.of(schedule)), schedule.timeline
    flows, states = undeflated(step)
    carried = _terms_that_open_states(schedule.contract.graph)
    outputs = [
        *(total(flows.outgo(at_end).values()) for at_end in (False, True)),
        *(total(one.leaving.times(1) for one in flows.cohorts if one.event.action.verb == verb) for verb in EXITS),
        flows.closing.times(1),
        *(states[name].next for name in (ACCOUNT, *carried.values())),
    ]
    by_path = PathInputs(schedule, forward_path(schedule.funds_needed, schedule.assumptions.curve, timeline))
    outgo, closing = np.zeros(timeline.steps + 1), np.zeros((2 + len(carried), len(rows)))
    for number, values in enumerate(steps_of(states, outputs, RowInputs(schedule), timeline.steps, by_path)):
        found = np.array([np.broadcast_to(value, (len(rows), 1))[:, 0] for value in values])
        running = schedule.steps > number
        outgo[number : number + 2] += found[:2, running].sum(axis=1)
        leavers[:, rows[running]] += found[2 : 2 + len(EXITS), running]
        closing[:, running] = found[2 + len(EXITS) :, running]
    lives, accounts, *terms = closing
    rolled.count[rows], rolled.fund_value[rows] = lives * (schedule.steps > timeline.steps), accounts
    for name, values_now in zip(carried, terms, strict=True):
        rolled.terms[name][rows] = values_now
    return outgo
