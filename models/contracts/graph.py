"""A traced contract, as plain data.

It goes to the workers, into the run's fingerprint and into its kept inputs, so none of those needs the user's code.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, NamedTuple, Self, TypeVar

from pydantic import TypeAdapter

from kernels.compiler.expressions import ARITHMETIC, CONDITIONS, CONSTANT, FUNCTIONS, Expression, apply, expression
from models.policies.terms import TableEntries, Term

Argument = TypeVar("Argument")
OPERATIONS = (*ARITHMETIC, *FUNCTIONS, *CONDITIONS, "where")
MOST_NODES, MOST_ACTIONS, MOST_STATES, MOST_CHARGES = 5000, 500, 100, 30


class Verb(NamedTuple):
    """The rules of one verb."""

    once: bool = False
    after_growth: bool = False
    not_negative: str = ""  # the argument that may not be


VERBS = {
    "receive": Verb(not_negative="amount"),
    "expense": Verb(),
    "charge": Verb(not_negative="amount"),
    "credit": Verb(not_negative="amount"),
    "grow": Verb(once=True),
    "die": Verb(once=True, after_growth=True, not_negative="benefit"),
    "withdraw": Verb(not_negative="amount"),
    "lapse": Verb(once=True, after_growth=True, not_negative="benefit"),
    "mature": Verb(after_growth=True, not_negative="benefit"),
    "show": Verb(),
    "happens": Verb(),  # of `now`; recorded so that its rate is checked like a verb's argument
}


@dataclass(frozen=True)
class Action(Generic[Argument]):
    """One call of a verb."""

    verb: str
    name: str  # of a charge, or of a value that is shown
    arguments: dict[str, Argument]
    file: str
    line: int


class Node(NamedTuple):
    """An operation on earlier nodes, a constant, or a symbol such as a term."""

    op: str
    operands: tuple[int, ...]
    data: bool | int | float | str | tuple[str, bool] | tuple[int, bool] | None


class StateNodes(NamedTuple):
    """The nodes that give a state its opening value, and its value at the step's end."""

    name: str
    opening: int
    closing: int


@dataclass(frozen=True, eq=False)
class ContractGraph:
    """One step of a contract. Two graphs are equal if they are saved alike."""

    name: str
    terms: tuple[Term, ...]
    nodes: tuple[Node, ...]
    states: tuple[StateNodes, ...]
    actions: tuple[Action[int], ...]

    @cached_property
    def saved(self) -> bytes:
        """Return the graph as JSON."""
        return json.dumps(_JSON.dump_python(self)).encode()  # pydantic's own JSON has no infinity

    @classmethod
    def loaded(cls, saved: bytes) -> "ContractGraph":
        """Read the graph from JSON, which runs no code. Raises `ValueError` if that is not a graph."""
        return _JSON.validate_python(json.loads(saved))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ContractGraph) and self.saved == other.saved

    def __hash__(self) -> int:
        return hash(self.saved)

    def __reduce__(self) -> tuple[Any, ...]:
        return ContractGraph.loaded, (self.saved,)

    @cached_property
    def columns(self) -> dict[str, Term]:
        """Return the terms that have a value for each row."""
        return {term.name: term for term in self.terms if term.kind != "table"}

    @cached_property
    def charges(self) -> tuple[str, ...]:
        """Return the names of the charges, in order."""
        return tuple(dict.fromkeys(action.name for action in self.actions if action.verb == "charge"))

    @cached_property
    def indices(self) -> tuple[str, ...]:
        """Return the assets whose indices the step reads."""
        return tuple(dict.fromkeys(data[0] for data in self.symbols("index")))

    @property
    def has_lapse_options(self) -> bool:
        """Return whether something happens at a rate that the lapse stresses scale, such as becoming paid-up."""
        return any(lapse for _, lapse in self.symbols("happens"))

    @property
    def holds_bonds(self) -> bool:
        """Return whether the account may hold the bond that is due at the row's term."""
        return any("bond" in action.arguments for action in self.actions)

    def uses(self, verb: str) -> bool:
        """Return whether the step calls this verb."""
        return any(action.verb == verb for action in self.actions)

    def symbols(self, kind: str) -> list[Any]:
        """Return the data of each symbol of one kind."""
        return [node.data for node in self.nodes if node.op == kind]

    def replay(self, meaning: Callable[[str, Any, list[Expression]], Expression]) -> Callable[[int], Expression]:
        """Return a function from a node to its expression. `meaning` gives a symbol's, when it is first needed."""
        found: dict[int, Expression] = {}

        def expression_of(wanted: int) -> Expression:
            pending = [wanted]
            while pending:
                node = self.nodes[place := pending[-1]]
                if missing := [operand for operand in node.operands if operand not in found]:
                    pending += missing
                elif pending.pop() not in found:
                    operands = [found[operand] for operand in node.operands]
                    if node.op == CONSTANT:
                        found[place] = expression(node.data)
                    elif node.op in OPERATIONS:
                        found[place] = apply(node.op, *operands)
                    else:
                        found[place] = meaning(node.op, node.data, operands)
            return found[wanted]

        return expression_of


_JSON = TypeAdapter(ContractGraph)


@dataclass(frozen=True)
class ProductContract:
    """A contract with one product's tables."""

    graph: ContractGraph
    tables: tuple[tuple[str, TableEntries], ...] = ()
    standard_kind: str | None = None  # only these can qualify for closed forms and the grid

    def table(self, name: str) -> TableEntries:
        """Return one of the tables."""
        return dict(self.tables)[name]

    def with_tables(self, tables: dict[str, TableEntries]) -> Self:
        """Return the same contract with these tables."""
        return type(self)(self.graph, tuple(tables.items()), self.standard_kind)
