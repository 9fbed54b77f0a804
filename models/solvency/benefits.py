"""What the standard formula needs to know of each row's own contract."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from kernels.arrays import Flags, Floats
from kernels.compiler.expressions import CONSTANT
from models.assumptions import Assumptions
from models.contracts.graph import Node, ProductContract
from models.contracts.standard import KINDS
from models.policies.book import Book
from models.projection.today import can_be_surrendered, death_benefits, surrender_values


class BenefitsToday(NamedTuple):
    """What one life of each row would be paid on the valuation date."""

    death: Floats
    surrender: Floats
    can_surrender: Flags

    @classmethod
    def of(cls, book: Book, assumptions: Assumptions) -> Self:
        """Run each contract's first step, with no premium, growth or charge."""
        can_surrender = can_be_surrendered(book, assumptions)
        return cls(death_benefits(book, assumptions), surrender_values(book, assumptions), can_surrender)


def has_guarantees(book: Book, assumptions: Assumptions, guarantee_cost: Floats) -> Flags:
    """Return the rows whose guarantees cost something, and standard ones with a guarantee however remote."""
    terms = book.terms
    on_death = assumptions.rows_whose(book, lambda basis: _standard_pays(basis.contract, "pays_on_death"))
    at_maturity = assumptions.rows_whose(book, lambda basis: _standard_pays(basis.contract, "pays_at_maturity"))
    withdrawals = (on_death | at_maturity) & (terms["withdrawal"] > 0) & (terms["withdrawal_balance"] > 0)
    stated = (on_death & (terms["death_guarantee"] > 0)) | (at_maturity & (terms["maturity_guarantee"] > 0))
    return np.where(on_death | at_maturity, stated | withdrawals, guarantee_cost > 0)


def _standard_pays(contract: ProductContract, benefit: str) -> bool:
    """Return whether this is a standard contract that has this benefit."""
    return bool(contract.standard_kind and getattr(KINDS[contract.standard_kind], benefit))


def without_premiums(contract: ProductContract) -> ProductContract:
    """Return a contract in which each premium is 0, and so is any charge or commission worked out from it."""
    graph, zero = contract.graph, Node(CONSTANT, (), 0.0)
    premiums = {action.arguments["amount"] for action in graph.actions if action.verb == "receive"}
    # A premium that is a literal number shares its node with any equal number, which must keep its value.
    nodes = [zero if place in premiums and node.op != CONSTANT else node for place, node in enumerate(graph.nodes)]
    actions = [replace(a, arguments={"amount": len(nodes)}) if a.verb == "receive" else a for a in graph.actions]
    return replace(contract, graph=replace(graph, nodes=(*nodes, zero), actions=tuple(actions)))
