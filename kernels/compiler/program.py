"""One step as a whole: its state, its outputs, and which parts of it vary by path."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice, starmap
from operator import mul
from typing import NamedTuple

from kernels.compiler.expressions import (
    BY_PATH,
    BY_STEP,
    CONSTANT,
    EVENT,
    STATE,
    Expression,
    expression,
    in_order,
    node,
    substituted,
    total,
)
from kernels.compiler.linear import Term, combinations
from kernels.compiler.strength_reduction import cheaper


class State(NamedTuple):
    """A variable that is carried from each step to the next."""

    opening: Expression  # its value before the first step, from inputs by row
    next: Expression


class Outputs(NamedTuple):
    """All that the loop over paths works out."""

    states: dict[str, Expression]
    sums: list[list[Term]]
    totals: dict[str, list[Term]]
    records: list[Expression]
    fault: Expression

    def flat(self) -> list[Expression]:
        """Return all the outputs in one list, with both parts of each term."""
        parts = (part for terms in (*self.sums, *self.totals.values()) for term in terms for part in term)
        return [*self.states.values(), *parts, *self.records, self.fault]

    def path_by_path(self) -> "Outputs":
        """Return the outputs with each total as a state, which every path adds to by itself."""
        totals = {name: total([node(STATE, (), name), *starmap(mul, terms)]) for name, terms in self.totals.items()}
        return self._replace(states=totals | self.states, totals={})


@dataclass(frozen=True, eq=False)
class Program:
    """A step that is repeated along paths.

    Whatever is the same on every path is *uniform*. It is worked out beforehand, in double precision, so the loop over
    paths holds only the rest. A state that no output depends on is dropped.
    """

    states: Mapping[str, State]
    finals: tuple[str, ...] = ()  # states that a kernel reads, so they are kept by path, and first
    sums: tuple[Expression, ...] = ()  # each is added up over the paths, in each step
    # Each is added up over the steps: on each path, or in single precision for each batch of a tile's paths.
    totals: Mapping[str, Expression] = field(default_factory=dict)
    records: tuple[Expression, ...] = ()  # each is kept for every path and step
    fault: Expression = field(default_factory=lambda: expression(0))  # a condition that must never hold
    shared_inputs: tuple[str, ...] = ()  # further inputs by path, so that two programs can read the same tiles
    first_uniforms: tuple[Expression, ...] = ()  # another program's, so that it can read this one's prepared rows

    @cached_property
    def live_states(self) -> list[str]:
        """Return the names of the states that some output depends on, the `finals` first."""
        live, outputs = dict.fromkeys(self.finals), [*self.sums, *self.totals.values(), *self.records, self.fault]
        while True:
            used = in_order([*(self.states[name].next for name in live), *outputs])
            if not (new := [value.data for value in used if value.op == STATE and value.data not in live]):
                return list(live)
            live |= dict.fromkeys(new)

    @cached_property
    def path_states(self) -> list[str]:
        """Return the names of the states that the loop over paths carries, the `finals` first."""
        varying = set(self.finals)
        while True:
            by_path = _varying(in_order(self.states[name].next for name in self.live_states), varying)
            if not (new := {name for name in self.live_states if self.states[name].next in by_path} - varying):
                return [name for name in self.live_states if name in varying]
            varying |= new

    @property
    def fields(self) -> list[str]:
        """Return the names of all that a tile carries from step to step."""
        return [*self.totals, *self.path_states]

    def by_path(self, outputs: list[Expression]) -> set[Expression]:
        """Return all that varies by path among the outputs and what they depend on."""
        return _varying(in_order(outputs), set(self.path_states))

    @cached_property
    def outputs(self) -> Outputs:
        """Return the outputs of the loop over paths."""
        states = [self.states[name].next for name in self.path_states]
        given = [*states, *self.sums, *self.totals.values(), *self.records, self.fault]
        return self._arranged(cheaper(given, self.by_path(given)))

    @cached_property
    def usual_values(self) -> dict[Expression, Expression]:
        """Return the uniform values that are constants in an ordinary step, with those constants.

        An ordinary step has no event, such as an anniversary, and no equality holds in it that varies by step.
        """
        boundary = self._boundary(self.outputs)
        by_step: set[Expression] = set()
        for value in in_order(boundary):
            if value.op in (BY_STEP, EVENT, STATE) or any(operand in by_step for operand in value.operands):
                by_step.add(value)
        never = {value: expression(0) for value in by_step if value.op in (EVENT, "equal")}
        usual = zip(boundary, substituted(boundary, never), strict=True)
        return {value: constant for value, constant in usual if constant.op == CONSTANT}

    @cached_property
    def usual_outputs(self) -> Outputs:
        """Return the outputs in an ordinary step, which are usually much cheaper."""
        general = self.outputs
        amounts = [total(starmap(mul, terms)) for terms in (*general.sums, *general.totals.values())]
        flat = [*general.states.values(), *amounts, *general.records, general.fault]
        return self._arranged(substituted(flat, self.usual_values))

    @cached_property
    def uniforms(self) -> list[Expression]:
        """Return the uniform values that the loop over paths reads."""
        own = [*self._boundary(self.outputs), *self._boundary(self.usual_outputs)]
        return list(dict.fromkeys([*self.first_uniforms, *own]))

    @cached_property
    def path_inputs(self) -> list[str]:
        """Return the names of the inputs that vary by path."""
        return sorted(
            {value.data for value in in_order(self.outputs.flat()) if value.op == BY_PATH}.union(self.shared_inputs)
        )

    @property
    def listing(self) -> str:
        """Return the loop over paths as text. Programs with equal listings can share their machine code."""
        places, outputs = {value: place for place, value in enumerate(self.uniforms)}, self.outputs
        results = [*outputs.flat(), *self.usual_outputs.flat(), *chain.from_iterable(self.usual_values.items())]
        numbers = {value: number for number, value in enumerate(in_order(results, places.__contains__))}
        lines = [
            (places[value] if value in places else (value.op, value.data, [numbers[one] for one in value.operands]))
            for value in numbers
        ]
        terms = [list(map(len, (*some.sums, *some.totals.values()))) for some in (outputs, self.usual_outputs)]
        layout = self.fields, self.path_inputs, len(outputs.sums), terms, len(outputs.records)
        return repr((layout, lines, [value.bounds.nan for value in numbers], [numbers[value] for value in results]))

    def only(self, names: Iterable[str]) -> "Program":
        """Return the program that gives some of the totals and nothing else, and reads this one's tiles and rows."""
        totals = {name: self.totals[name] for name in names}
        inputs, uniforms = tuple(self.path_inputs), tuple(self.uniforms)
        return Program(self.states, totals=totals, shared_inputs=inputs, first_uniforms=uniforms)

    def _arranged(self, flat: list[Expression]) -> Outputs:
        """Return the outputs from a list of the states, sums, totals, records and fault."""
        rest = iter(flat)
        counts = len(self.path_states), len(self.sums) + len(self.totals), len(self.records), 1
        states, amounts, records, fault = (list(islice(rest, count)) for count in counts)
        terms = combinations(amounts, self.by_path(flat), set(in_order([*states, *records, *fault])))
        sums, totals = terms[: len(self.sums)], dict(zip(self.totals, terms[len(self.sums) :], strict=True))
        return Outputs(dict(zip(self.path_states, states, strict=True)), sums, totals, records, fault[0])

    def _boundary(self, outputs: Outputs) -> list[Expression]:
        by_path = self.by_path(outputs.flat())
        reached = in_order(outputs.flat(), lambda value: value not in by_path)
        return [value for value in reached if value not in by_path and value.op != CONSTANT]


def _varying(ordered: list[Expression], states: set[str]) -> set[Expression]:
    """Return those of the expressions that vary by path, if these states do."""
    found: set[Expression] = set()
    for value in ordered:
        own = value.op in (BY_PATH, "draw") or (value.op == STATE and value.data in states)
        if own or any(operand in found for operand in value.operands):
            found.add(value)
    return found
