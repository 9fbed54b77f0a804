"""Call a contract's `start` and `step` once, with symbolic values, and keep what they did as a graph."""

import inspect
import math
import numbers
import re
import typing
from collections.abc import Callable, Iterator
from typing import Annotated, Any, ClassVar

from kernels.compiler.expressions import STATE, Expression, in_order
from models.contracts.graph import MOST_CHARGES, MOST_NODES, MOST_STATES, VERBS, Action, ContractGraph, Node, StateNodes
from models.contracts.language import Contract, MistakeError, Now, Policy, Recording, symbol
from models.policies.columns import COMMON_COLUMNS
from models.policies.terms import ANY_NUMBER, MOST_TERMS, Range, Table, TableEntries, Term

PRODUCT_KEYS = ("kind", "exclude", "columns", "lapse", "expenses", "mortality", "mass_lapse")
RESERVED = (*COMMON_COLUMNS, *PRODUCT_KEYS, *(verb for verb in VERBS if verb not in ("show", "happens")))
_KINDS = {float: "float", int: "float", bool: "bool", Table: "table"}
_VARYING_BY_PATH = ("account", "taken", "state", "unit_price", "savings_growth", "index", "rate", "annuity", "happens")


class LineError(MistakeError):
    """A mistake that shows only once the step has returned, and so carries its own place."""

    def __init__(self, message: str, function: Callable[..., Any] | type, pattern: str = "") -> None:
        """The place is the first line of `function` that matches `pattern`."""
        super().__init__(message)
        try:
            self.file, (lines, first) = inspect.getfile(function), inspect.getsourcelines(function)
        except (OSError, TypeError):
            self.file, lines, first = "", [], 0
        self.line = first + next((number for number, line in enumerate(lines) if re.search(pattern, line)), 0)


def traced(kind: type[Contract], name_of: Callable[[str], str]) -> ContractGraph:
    """Return a contract's graph. `name_of` turns a source file's path into the name that messages give it."""
    _check_methods(kind)
    terms = tuple(_terms(kind))
    contract, recording = kind(), Recording((*RESERVED, "show"))
    for term in terms:
        vars(contract)[term.name] = _table(term.name) if term.kind == "table" else symbol("term", term.name)
    contract.start(Policy(recording))
    opening = recording.state
    recording.state, recording.stepping = {name: symbol("state", name) for name in opening}, True
    contract.step(Policy(recording), Now(recording))
    _check_whole(kind, recording, len(terms))

    arguments = [value for action in recording.actions for value in action.arguments.values()]
    ordered = in_order([*opening.values(), *arguments, *recording.state.values()])
    if len(ordered) > MOST_NODES:
        message = f"the step has {len(ordered):,} operations, and the limit is {MOST_NODES:,}; shorten its loops"
        raise LineError(message, kind.step)
    _check_tenors(kind, ordered)
    places = {value: place for place, value in enumerate(ordered)}
    graph = ContractGraph(
        kind.__name__,
        terms,
        tuple(_node(value, places) for value in ordered),
        tuple(StateNodes(name, places[value], places[recording.state[name]]) for name, value in opening.items()),
        tuple(
            Action(
                action.verb,
                action.name,
                {key: places[v] for key, v in action.arguments.items()},
                name_of(action.file),
                action.line,
            )
            for action in recording.actions
        ),
    )
    return ContractGraph.loaded(graph.saved)  # so that it is just what a worker or a later comparison reads


def _check_methods(kind: type[Contract]) -> None:
    """Raise `LineError` if the contract has no step, or if `start` or `step` takes the wrong arguments."""
    if kind.step is Contract.step:
        raise LineError("the contract has no step; add `def step(self, policy, now):`", kind)
    for name, arguments in (("start", ("self", "policy")), ("step", ("self", "policy", "now"))):
        try:
            inspect.signature(getattr(kind, name)).bind(*arguments)
        except TypeError:
            raise LineError(f"write `def {name}({', '.join(arguments)}):`", getattr(kind, name)) from None


def _table(name: str) -> Table:
    table = Table()
    table.name = name
    return table


def _node(value: Expression, places: dict[Expression, int]) -> Node:
    op, data = value.data if value.op == STATE else (value.op, value.data)
    return Node(op, tuple(places[operand] for operand in value.operands), data)


def _terms(kind: type[Contract]) -> Iterator[Term]:
    """Read the terms from the annotations of the class and of those that it inherits from."""
    for name, annotation in typing.get_type_hints(kind, include_extras=True).items():
        if annotation is ClassVar or typing.get_origin(annotation) is ClassVar:
            continue
        base, *extras = typing.get_args(annotation) if typing.get_origin(annotation) is Annotated else (annotation,)
        owner = next(parent for parent in kind.__mro__ if name in inspect.get_annotations(parent))
        try:
            if name in RESERVED or hasattr(Contract, name):
                raise ValueError("is not free for a term, as a column, a key or a verb has that name; rename it")
            if base not in _KINDS:
                raise ValueError("must be annotated as float, bool or Table; leave a constant without an annotation")
            allowed = next((extra for extra in extras if isinstance(extra, Range)), ANY_NUMBER)
            default = _default(getattr(kind, name, None), base)
            # Below its range, a default may stand for a blank cell. Above, it is surely a percentage.
            if isinstance(default, float) and allowed.is_rate and default > allowed.highest:
                raise ValueError(f"has a default out of range: {allowed.complaint(default)}")
            yield Term(name, _KINDS[base], default, allowed)  # type: ignore[arg-type]
        except ValueError as error:
            raise LineError(f"{name} {error}", owner, rf"^\s*{name}\s*:") from None


def _default(given: Any, kind: type) -> float | TableEntries | None:
    if given is None:
        return None
    if kind is Table:
        return TableEntries.of(given.entries if isinstance(given, Table) else given)
    if not isinstance(given, numbers.Real) or math.isnan(given) or (kind is bool and given not in (0, 1)):
        raise ValueError(f"has the default {given!r}; give {'True or False' if kind is bool else 'a number'}")
    return float(given)


def _check_whole(kind: type[Contract], recording: Recording, terms: int) -> None:
    """Raise `LineError` if the step lacks a verb that it needs, or the contract is past a limit."""
    cures = {"grow": "policy.grow() where the step's start ends", "die": "policy.die(benefit), with 0 for no benefit"}
    for verb, cure in cures.items():
        if not recording.has(verb):
            raise LineError(f"the step never calls policy.{verb}; add {cure}", kind.step)
    charges = {action.name for action in recording.actions if action.verb == "charge"}
    for what, count, limit in (
        ("terms", terms, MOST_TERMS),
        ("states", len(recording.state), MOST_STATES),
        ("named charges", len(charges), MOST_CHARGES),
    ):
        if count > limit:
            raise LineError(f"the contract has {count:,} {what}, and the limit is {limit}; use fewer", kind)


def _check_tenors(kind: type[Contract], ordered: list[Expression]) -> None:
    for rate in (value for value in ordered if value.op == "rate"):
        kinds = {value.data[0] if value.op == STATE else value.op for value in in_order(rate.operands)}
        if kinds.intersection(_VARYING_BY_PATH):
            cure = "work them out from terms and the date, or choose between two rates with where(...)"
            raise LineError(
                f"the years of now.rate cannot depend on state or the market; {cure}", kind.step, r"\.rate\("
            )
