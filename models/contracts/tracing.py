"""Call a contract's `start` and `step` once, with symbolic values, and keep what they did as a graph."""

import inspect
import math
import numbers
import re
import typing
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any, ClassVar, Self

from kernels.compiler.expressions import STATE, Expression, in_order
from models.contracts.graph import MOST_CHARGES, MOST_NODES, MOST_STATES, VERBS, Action, ContractGraph, Node, StateNodes
from models.contracts.language import Contract, MistakeError, Now, Policy, Recording, symbol
from models.contracts.pitfalls import pitfalls
from models.errors import suggest
from models.policies.columns import COMMON_COLUMNS
from models.policies.terms import ANY_NUMBER, MOST_TERMS, Range, Table, TableEntries, Term

PRODUCT_KEYS = ("kind", "exclude", "columns", "lapse", "expenses", "mortality", "mass_lapse")
RESERVED = (*COMMON_COLUMNS, *PRODUCT_KEYS, *(verb for verb in VERBS if verb not in ("show", "happens")))
_KINDS = {float: "float", int: "float", bool: "bool", Table: "table"}
_VARYING_BY_PATH = ("account", "taken", "state", "unit_price", "savings_growth", "index", "rate", "annuity", "happens")


class LineError(MistakeError):
    """A mistake that shows only once the step has returned, and so carries its own place."""

    def __init__(self, message: str, file: str, line: int) -> None:
        super().__init__(message)
        self.file, self.line = file, line

    @classmethod
    def within(cls, message: str, function: Callable[..., Any] | type, pattern: str = "") -> Self:
        """Return the mistake at the first line of `function` that matches `pattern`."""
        try:
            file, (lines, first) = inspect.getfile(function), inspect.getsourcelines(function)
        except (OSError, TypeError):
            return cls(message, "", 0)
        return cls(message, file, first + next((n for n, line in enumerate(lines) if re.search(pattern, line)), 0))


def traced(kind: type[Contract], name_of: Callable[[str], str]) -> ContractGraph:
    """Return a contract's graph. `name_of` turns a source file's path into the name that messages give it."""
    _check_methods(kind)
    terms = tuple(_terms(kind))
    contract, recording = kind(), Recording((*RESERVED, "show"), tuple(term.name for term in terms))
    for term in terms:
        vars(contract)[term.name] = _table(term.name) if term.kind == "table" else symbol("term", term.name)
    with _naming_missing_terms(contract, recording):
        contract.start(Policy(recording))
        opening = recording.state
        recording.state, recording.stepping = {name: symbol("state", name) for name in opening}, True
        contract.step(Policy(recording), Now(recording))
    _check_whole(kind, recording, len(terms))
    for file, line, cure in pitfalls(kind):
        raise LineError(cure, file, line)

    arguments = [value for action in recording.actions for value in action.arguments.values()]
    ordered = in_order([*opening.values(), *arguments, *recording.state.values()])
    if len(ordered) > MOST_NODES:
        message = f"the step has {len(ordered):,} operations, and the limit is {MOST_NODES:,}; shorten its loops"
        raise LineError.within(message, kind.step)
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


@contextmanager
def _naming_missing_terms(contract: Contract, recording: Recording) -> Iterator[None]:
    """Raise `MistakeError`, at the same line, if the contract reads an attribute of its own that it lacks."""
    try:
        yield
    except AttributeError as error:
        if error.obj is not contract or not (name := error.name):
            raise
        cure = recording.whereabouts(name) or f"declare it with an annotation; {suggest(name, recording.terms)}"
        mistake = MistakeError(f"{type(contract).__name__} has no term {name!r}; {cure}")
        raise mistake.with_traceback(error.__traceback__) from None


def _check_methods(kind: type[Contract]) -> None:
    """Raise `LineError` if the contract has no step, or if one of its methods takes the wrong arguments."""
    if kind.__init__ is not Contract.__init__:
        cure = "remove it, or @dataclass, since the annotated terms are filled in from the policy file"
        raise LineError.within(f"a contract has no __init__; {cure}", kind, "def __init__")
    if kind.step is Contract.step:
        raise LineError.within("the contract has no step; add `def step(self, policy, now):`", kind)
    for name, arguments in (("start", ("self", "policy")), ("step", ("self", "policy", "now"))):
        try:
            inspect.signature(getattr(kind, name)).bind(*arguments)
        except TypeError:
            raise LineError.within(f"write `def {name}({', '.join(arguments)}):`", getattr(kind, name)) from None


def _table(name: str) -> Table:
    table = Table()
    table.name = name
    return table


def _node(value: Expression, places: dict[Expression, int]) -> Node:
    op, data = value.data if value.op == STATE else (value.op, value.data)
    return Node(op, tuple(places[operand] for operand in value.operands), data)


def _terms(kind: type[Contract]) -> Iterator[Term]:
    """Read the terms from the annotations of the class and of those that it inherits from."""
    try:
        annotations = typing.get_type_hints(kind, include_extras=True)
    except NameError as error:  # in an annotation that was left as text
        cure = "annotate a term as float, bool or Table, or import the name from thiele.contracts"
        raise LineError.within(f"{error}; {cure}", kind, rf":.*\b{error.name}\b") from None
    for name, annotation in annotations.items():
        if annotation is ClassVar or typing.get_origin(annotation) is ClassVar:
            continue
        base, *extras = typing.get_args(annotation) if typing.get_origin(annotation) is Annotated else (annotation,)
        owner = next(parent for parent in kind.__mro__ if name in inspect.get_annotations(parent))
        try:
            if name in RESERVED or hasattr(Contract, name):
                raise ValueError("is not free for a term, as a column, a key or a verb has that name; rename it")
            if twins := [other for other in annotations if other != name and other.lower() == name.lower()]:
                raise ValueError(f"and {twins[0]} would read one column, since headers ignore case; rename either")
            if base not in _KINDS:
                raise ValueError("must be annotated as float, bool or Table; leave a constant without an annotation")
            allowed = next((extra for extra in extras if isinstance(extra, Range)), ANY_NUMBER)
            default = _default(getattr(kind, name, None), base)
            # Below its range, a default may stand for a blank cell. Above, it is surely a percentage.
            if isinstance(default, float) and allowed.is_rate and default > allowed.highest:
                raise ValueError(f"has a default out of range: {allowed.complaint(default)}")
            yield Term(name, _KINDS[base], default, allowed)  # type: ignore[arg-type]
        except ValueError as error:
            raise LineError.within(f"{name} {error}", owner, rf"^\s*{name}\s*:") from None


def _default(given: Any, kind: type) -> float | TableEntries | None:
    if given is None:
        return None
    if kind is Table:
        if isinstance(entries := given.entries if isinstance(given, Table) else given, str):
            raise ValueError("cannot have a file as its default; name the file under [products.NAME]")
        return TableEntries.of(entries)
    if not isinstance(given, numbers.Real) or math.isnan(given) or (kind is bool and given not in (0, 1)):
        raise ValueError(f"has the default {given!r}; give {'True or False' if kind is bool else 'a number'}")
    return float(given)


def _check_whole(kind: type[Contract], recording: Recording, terms: int) -> None:
    """Raise `LineError` if the step lacks a verb that it needs, or the contract is past a limit."""
    cures = {"grow": "policy.grow() where the step's start ends", "die": "policy.die(benefit), with 0 for no benefit"}
    for verb, cure in cures.items():
        if not recording.has(verb):
            raise LineError.within(f"the step never calls policy.{verb}; add {cure}", kind.step)
    charges = {action.name for action in recording.actions if action.verb == "charge"}
    for what, count, limit in (
        ("terms", terms, MOST_TERMS),
        ("states", len(recording.state), MOST_STATES),
        ("named charges", len(charges), MOST_CHARGES),
    ):
        if count > limit:
            raise LineError.within(f"the contract has {count:,} {what}, and the limit is {limit}; use fewer", kind)


def _check_tenors(kind: type[Contract], ordered: list[Expression]) -> None:
    for rate in (value for value in ordered if value.op == "rate"):
        kinds = {value.data[0] if value.op == STATE else value.op for value in in_order(rate.operands)}
        if kinds.intersection(_VARYING_BY_PATH):
            cure = "work them out from terms and the date, or choose between two rates with where(...)"
            raise LineError.within(
                f"the years of now.rate cannot depend on state or the market; {cure}", kind.step, r"\.rate\("
            )
