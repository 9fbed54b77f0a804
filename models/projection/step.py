"""Give a contract's verbs their meaning: one step of one policy in one market, as expressions.

Valuing, fitting, hedging, the leakage test and `explain` all start from this one record of the step.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

from kernels.compiler.bounds import FINITE, FRACTION, NOT_NEGATIVE, Bounds
from kernels.compiler.expressions import Expression, assumed, clip, expression, lookup, maximum, minimum, node, where
from kernels.compiler.hoisting import hoisted
from kernels.compiler.program import State
from models.contracts.graph import VERBS, Action
from models.projection import symbols
from models.projection.specification import Specification
from models.projection.symbols import BASKET_PRICE, MarketSymbols

ACCOUNT = "account"  # the name of that state
ZERO = expression(0)


@dataclass(frozen=True)
class Event:
    """What one verb does, for each life that is in force when it acts."""

    action: Action[Expression]  # with the arguments as the contract gave them
    at_end: bool
    account: Expression  # just before
    invalid: Expression  # whether an argument is negative where it may not be, or is not finite
    amount: Expression = ZERO  # received, taken, credited or paid; for `grow`, the amount that is invested
    guaranteed: Expression = ZERO  # the part of the amount that counts as the cost of a guarantee
    chance: Expression = ZERO  # of leaving
    expense: Expression = ZERO  # for each life that leaves; for `grow`, the manager's fee
    bond_gain: Expression = ZERO  # for `grow`: what the account's bonds earn beyond savings


@dataclass(frozen=True, eq=False)
class Step:
    """One step of one policy."""

    specification: Specification
    market: MarketSymbols
    events: list[Event]
    states: dict[str, State]  # the account, the contract's own, and a basket's price
    bounds: dict[str, Bounds] = field(repr=False)  # of each state

    @property
    def growth(self) -> Event:
        """Return the event of `grow`."""
        return next(event for event in self.events if event.action.verb == "grow")

    @property
    def basis_expense(self) -> Expression:
        """Return the basis's expense, which is paid first."""
        return symbols.by_step("expense") if self.specification.expenses else ZERO

    def opening(self, name: str) -> Expression:
        """Return a state's value at the step's start."""
        return symbols.state(name, self.bounds[name])

    def account_after(self, event: Event) -> Expression:
        """Return the account just after an event."""
        later = [one.account for one in self.events[1:]] + [self.states[ACCOUNT].next]
        return next(account for one, account in zip(self.events, later, strict=True) if one is event)


def state_name(attribute: str) -> str:
    """Return the name in a program of one of a contract's own states."""
    return f"policy.{attribute}"


@lru_cache(maxsize=512)
def step_of(specification: Specification) -> Step:
    """Return the step. The bounds on its states start as those of their opening values, and widen until they hold."""
    bounds: dict[str, Bounds] = {}
    while True:
        step = _Expansion(specification, bounds).step()
        bounds = {name: step.bounds[name].union(state.next.bounds).widened() for name, state in step.states.items()}
        if bounds == step.bounds:
            return step


@lru_cache(maxsize=512)
def quick_step_of(specification: Specification) -> Step:
    """Return the step with further states, which spare it working out a costly function again between events."""
    step = step_of(specification)
    names = [name for name, part in vars(step.growth).items() if isinstance(part, Expression)]
    states, parts = hoisted(step.states, [getattr(event, name) for event in step.events for name in names])
    found: Iterator[Any] = iter(parts)
    events = [replace(event, **{name: next(found) for name in names}) for event in step.events]
    return replace(step, events=events, states=states)


def opening_surrender_value(step: Step) -> Expression:
    """Return the step's surrender benefit if no premium, growth, charge or withdrawal came first, or 0 if none."""
    frozen = _Expansion(replace(step.specification, frozen=True), step.bounds).step()
    return next((event.amount for event in frozen.events if event.action.verb == "lapse"), ZERO)


class _Expansion:
    """Goes through the verbs once, keeping track of the account."""

    def __init__(self, specification: Specification, bounds: dict[str, Bounds]) -> None:
        self._specification, self._graph = specification, specification.contract.graph
        self._market, self._term_bounds = MarketSymbols(specification), dict(specification.term_bounds)
        self._expression_of = self._graph.replay(self._meaning)
        self._openings = {state_name(s.name): self._expression_of(s.opening) for s in self._graph.states}
        self._openings[ACCOUNT] = symbols.by_row("account")
        self._bounds = {name: bounds.get(name) or value.bounds.widened() for name, value in self._openings.items()}
        self._accounts, self._events = [symbols.state(ACCOUNT, self._bounds[ACCOUNT])], list[Event]()

    def step(self) -> Step:
        """Return the step, on the bounds that were given."""
        for action in self._graph.actions:
            self._act(action)
        closing = {state_name(state.name): self._expression_of(state.closing) for state in self._graph.states}
        closing[ACCOUNT] = self._accounts[-1]
        states = {name: State(self._openings[name], value) for name, value in closing.items()}
        if self._specification.basket:
            states[BASKET_PRICE] = State(symbols.by_row("unit price"), self._market.unit_price(True))
            self._bounds[BASKET_PRICE] = symbols.POSITIVE.widened()
        return Step(self._specification, self._market, self._events, states, self._bounds)

    def _meaning(self, kind: str, data: Any, operands: list[Expression]) -> Expression:
        market = self._market
        match kind:
            case "term":
                value = symbols.by_row(f"term:{data}", self._term_bounds[data])
                return value > 0 if self._graph.columns[data].kind == "bool" else value
            case "now" if data in ("length", "steps_per_year"):
                return expression(market.step_length if data == "length" else self._specification.steps_per_year)
            case "now":
                return symbols.now(data)
            case "fund_value":
                return symbols.by_row(kind)
            case "state":
                return symbols.state(state_name(data), self._bounds[state_name(data)])
            case "account":
                return self._accounts[data]
            case "taken":
                return self._events[data].amount
            case "table":
                table = self._specification.contract.table(data)
                return lookup(operands[0], table.keys, table.values)
            case "unit_price" | "annuity":
                return market.unit_price(data) if kind == "unit_price" else market.annuity(data)
            case "savings_growth":
                return expression(1) if self._specification.frozen else market.interest
            case "index":
                return market.index(*data)
            case "rate":
                return market.rate(operands[0], data)
            case _:
                return market.happens(operands[0], *data)

    def _act(self, action: Action[int]) -> None:
        given = {key: self._expression_of(place) for key, place in action.arguments.items()}
        checked, invalid = {}, ZERO
        for key, value in given.items():
            allowed = NOT_NEGATIVE if key == VERBS[action.verb].not_negative else FINITE
            valid = expression(1) if action.verb == "show" else _within(value, allowed)
            checked[key], invalid = _or_zero(value, valid, allowed), invalid | ~valid
        if self._specification.frozen and action.verb in ("receive", "charge", "withdraw"):
            checked["amount"] = ZERO
        at_end = any(event.action.verb == "grow" for event in self._events)
        account, parts = self._effect(action.verb, self._accounts[-1], checked)
        traced = Action(action.verb, action.name, given, action.file, action.line)
        self._events.append(Event(traced, at_end, self._accounts[-1], invalid, **parts))
        self._accounts.append(assumed(account, NOT_NEGATIVE))

    def _effect(
        self, verb: str, account: Expression, given: dict[str, Expression]
    ) -> tuple[Expression, dict[str, Expression]]:
        """Return the account after a verb, and the verb's fields of an `Event`."""
        market, amount = self._market, given.get("amount", ZERO)
        match verb:
            case "receive":
                return account + amount, {"amount": amount}
            case "charge":
                taken = amount if self._is_part_of_the_premium(amount) else minimum(amount, account)
                return account - taken, {"amount": taken}
            case "credit":
                return account + amount, {"amount": amount, "guaranteed": where(given["guarantee"], amount, 0)}
            case "withdraw":
                left = maximum(account - amount, 0)
                return left, {"amount": amount, "guaranteed": left - (account - amount)}
            case "grow" if not self._specification.frozen:
                share, invested = given["share"], account * given["share"]
                gain = ZERO
                if "bond" in given and self._specification.short_rate:
                    gain = account * given["bond"] * (market.bond_growth - market.interest)
                grown = maximum(invested * market.growth + account * (1 - share) * market.interest + gain, 0)
                return grown, {"amount": invested, "expense": invested * market.fee("manager"), "bond_gain": gain}
            case "die":
                chance = symbols.by_step("death chance", FRACTION)
            case "lapse":
                chance = clip(market.lapse_chance(given["guarantee"], account) * given["factor"], 0, 1)
            case "mature":
                chance = symbols.now("last") | given["when"]
            case _:
                return account, {"amount": amount}
        benefit = given["benefit"]
        top_up = maximum(benefit - account, 0)
        return account, {"amount": benefit, "guaranteed": top_up, "chance": chance, "expense": given["expense"]}

    def _is_part_of_the_premium(self, amount: Expression) -> bool:
        """Return whether an amount is a share of the premium just received, which the account is sure to hold."""
        if not (self._events and self._events[-1].action.verb == "receive" and amount.op == "multiply"):
            return False
        premium, (first, second) = self._events[-1].amount, amount.operands
        return (first is premium and second.bounds.within(0, 1)) or (second is premium and first.bounds.within(0, 1))


def _within(value: Expression, allowed: Bounds) -> Expression:
    """Return whether a value is finite, and not negative if that is not allowed."""
    if value.bounds.within(allowed.low, math.inf) and value.bounds.finite:
        return expression(1)
    return (value >= 0) & (value < math.inf) if allowed.low == 0 else abs(value) < math.inf


def _or_zero(value: Expression, valid: Expression, allowed: Bounds) -> Expression:
    """Replace an invalid value, which does no harm where no lives are left, and stops the run where some are."""
    if valid.equals(1):
        return value
    low, high = max(value.bounds.low, allowed.low), min(value.bounds.high, allowed.high)
    narrowed = Bounds(min(low, 0), max(high, 0))
    return node("assumed", (where(valid, value, 0),), narrowed, narrowed)
