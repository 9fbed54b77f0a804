"""What any contract holds and would pay on the valuation date. Amounts are for one life of each row."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from kernels.arrays import Flags, Floats, Integers
from kernels.compiler.expressions import CONSTANT
from kernels.compiler.interpreter import steps_of
from models.assumptions import Assumptions
from models.contracts.graph import ContractGraph
from models.markets.paths import forward_path
from models.policies.book import Book
from models.projection.inputs import PathInputs, RowInputs
from models.projection.schedule import Schedule
from models.projection.specification import Specification
from models.projection.step import step_of
from models.time import Timeline

_ROWS_AT_ONCE = 8192


def death_benefits(book: Book, assumptions: Assumptions) -> Floats:
    """Return the first step's death benefit, if no premium, growth, charge or withdrawal came before it."""
    return _first_step(book, assumptions, "die", "benefit")


def surrender_values(book: Book, assumptions: Assumptions) -> Floats:
    """Return the first step's surrender benefit likewise, or 0 where the contract cannot be surrendered."""
    return _first_step(book, assumptions, "lapse", "benefit")


def can_be_surrendered(book: Book, assumptions: Assumptions) -> Flags:
    """Return the rows whose contract has a `lapse`."""
    return assumptions.rows_whose(book, lambda basis: basis.contract.graph.uses("lapse"))


def with_opening_shares(book: Book, assumptions: Assumptions) -> Book:
    """Return the book with the shares that the first step would put in the fund and the bond, before any shock.

    If that changes nothing, the book itself is returned, so that runs can still share it.
    """
    funds = tuple(replace(fund, opening_price=1.0) for fund in assumptions.market.funds)
    unshocked = replace(assumptions, market=replace(assumptions.market, funds=funds))
    shares, bond_shares = np.ones(len(book)), np.zeros(len(book))
    if (rows := assumptions.rows_whose(book, lambda basis: _chooses_a_share(basis.contract.graph))).any():
        shares[rows] = _first_step(book.take(rows), unshocked, "grow", "share")
    if (rows := assumptions.rows_whose(book, lambda basis: basis.contract.graph.holds_bonds)).any():
        bond_shares[rows] = _first_step(book.take(rows), unshocked, "grow", "bond")
    if (shares == book.opening_share).all() and (bond_shares == book.opening_bond_share).all():
        return book
    return replace(book, opening_share=shares, opening_bond_share=bond_shares)


def contracts_that_may_borrow(book: Book, assumptions: Assumptions) -> list[str]:
    """Return the names of the rows' contracts whose share in the fund is not proved to stay within 0 and 1."""
    book = book.take(assumptions.rows_whose(book, lambda basis: _chooses_a_share(basis.contract.graph)))
    steps = [step_of(Specification.of(Schedule(book.take(rows), assumptions))) for rows in like_rows(book, assumptions)]
    unbounded = (step for step in steps if not step.growth.action.arguments["share"].bounds.within(0, 1))
    return list(dict.fromkeys(step.specification.contract.graph.name for step in unbounded))


def _chooses_a_share(graph: ContractGraph) -> bool:
    share = next(graph.nodes[action.arguments["share"]] for action in graph.actions if action.verb == "grow")
    return (share.op, share.data) != (CONSTANT, 1)


def _first_step(book: Book, assumptions: Assumptions, verb: str, argument: str) -> Floats:
    """Return a verb's argument in the first step. An invalid one counts as 0, since the valuation will report it."""
    found, assumptions = np.zeros(len(book)), replace(assumptions, rates=None)
    for rows in like_rows(book, assumptions):
        schedule = Schedule(book.take(rows), assumptions)
        schedule.timeline = Timeline(1, schedule.timeline.steps_per_year)
        step = step_of(replace(Specification.of(schedule), frozen=verb != "grow"))
        outputs = [event.action.arguments[argument] for event in step.events if event.action.verb == verb]
        by_path = PathInputs(schedule, forward_path(schedule.funds_needed, assumptions.curve, schedule.timeline))
        for value in next(steps_of(step.states, outputs, RowInputs(schedule), 1, by_path)):
            found[rows] = np.nan_to_num(np.ravel(value), posinf=0, neginf=0)
    return found


def like_rows(book: Book, assumptions: Assumptions) -> Iterator[Integers]:
    """Yield groups of rows that have one contract and one fund."""
    kinds = assumptions.contract_of(book) * (len(assumptions.market.funds) + 1) + book.fund
    order = np.argsort(kinds, kind="stable")
    for group in np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1):
        for first in range(0, len(group), _ROWS_AT_ONCE):
            yield group[first : first + _ROWS_AT_ONCE]
