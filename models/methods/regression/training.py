"""The programs that a fit runs along its training paths."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from kernels.compiler.bounds import FINITE, FRACTION
from kernels.compiler.expressions import (
    EVENT,
    Expression,
    expression,
    in_order,
    maximum,
    node,
    substituted,
    total,
    where,
)
from kernels.compiler.program import Program, State
from kernels.least_squares import BLOCK
from kernels.regression import Layout
from models.methods.regression.basis import Basis, Basket, Instrument, functions_of, instruments
from models.methods.regression.dimensions import dimensions, price_of
from models.methods.regression.market_state import MarketFeatures
from models.methods.regression.spline_basis import MONEYNESS, SplineBasis
from models.methods.regression.standard_basis import standard_basis
from models.projection import symbols
from models.projection.cash_flows import CashFlows, Lives
from models.projection.specification import Specification
from models.projection.step import ACCOUNT, Step, step_of

_EMPTY = -19.0  # a log moneyness below this is that of an empty account


@dataclass(frozen=True, eq=False)
class Design:
    """The design of the regression for one step in one market: its basis, its instruments and its programs."""

    step: Step
    market: MarketFeatures
    basis: Basis
    coordinates: dict[str, Expression]  # that the basis standardises
    has_strikes: bool = False  # it is the standard contract's own basis
    follows_a_price: bool = False  # and not the account

    @property
    def intervals_a_year(self) -> int:
        """Return the least number of intervals in a year, which is higher where the value changes faster in time."""
        if self.market.sample_weights:
            return 12
        pays = any(event.action.verb == "mature" and not event.amount.equals(0) for event in self.step.events)
        return 2 if pays and not self.has_strikes and self.step.specification.steps_per_year <= 12 else 4

    @property
    def replicates_a_benefit(self) -> bool:
        """Return whether an invested account backs a benefit that is set by the fund's price, and so moves with it."""
        step = self.step
        if step.growth.amount.equals(0) or not step.specification.contract.graph.symbols("unit_price"):
            return False
        exits = [event for event in step.events if event.action.verb in ("die", "mature")]
        reached = in_order([event.amount for event in exits], {event.account for event in exits}.__contains__)
        return price_of(step, None, at_end=True) in set(reached)

    @cached_property
    def instruments(self) -> list[Instrument]:
        """Return the instruments, in the order of their coefficients."""
        return instruments(self.step, self.basis, self.market)

    @cached_property
    def moments(self) -> Program:
        """Return the program that sums 1, and each coordinate and its square, over the paths with an account."""
        counts = self.coordinates[MONEYNESS] > _EMPTY if MONEYNESS in self.coordinates else expression(1)
        powers = (where(counts, value**power, 0) for value in self.coordinates.values() for power in (1, 2))
        states, sums = self._from_a_range_of_prices([counts, *powers])
        states[ACCOUNT] = states[ACCOUNT]._replace(next=states[ACCOUNT].next * symbols.by_path("drift"))
        return Program(states, sums=tuple(sums))

    @cached_property
    def programs(self) -> list[Program]:
        """Return the programs of `kernels.regression.Programs`, in its order."""
        one, market = expression(1), self.market
        by_path = symbols.by_path("weight") if market.bonds or market.sample_weights else one
        flows = CashFlows.of(
            self.step, Lives(one, one), Lives(1 / symbols.by_step("forward growth", symbols.POSITIVE), by_path)
        )
        cash = total(amount for at_end in (False, True) for amount in flows.outgo(at_end).values())
        cash -= flows.grown.times(self.step.growth.bond_gain)  # the insurer holds the accounts' bonds
        values, size = functions_of(self.basis.value), self.basis.size
        weight, *columns, target = fields = [symbols.state(name) for name in self._fields]
        gains = [f * (weight * each.shock) for each in self.instruments for f in functions_of(each.families)]
        adding = dict(zip(columns[len(values) :], gains, strict=False)) | {target: weight * cash}
        later = {weight: flows.closing.times(weight)} | {field: field + more for field, more in adding.items()}
        first = dict(zip(columns, (function * weight for function in values), strict=False)) | later | adding
        opening_weight = (symbols.by_path("sample weight") if market.sample_weights else one) / size
        afresh = substituted(first.values(), {weight: opening_weight})
        states, outputs = self._from_a_range_of_prices([*later.values(), *afresh, *values])
        whole = Program(states | _from_zero(fields, fields), (ACCOUNT,), records=tuple(outputs))
        carried, found = tuple(name for name in whole.path_states if name not in self._fields), iter(outputs)
        still = states | {name: State(states[name].opening, self.step.opening(name)) for name in carried}
        programs = [
            Program(states, carried),
            *(Program({**whole.states} | _from_zero(own, found), (*carried, *self._fields)) for own in (later, first)),
            Program(still, carried, records=tuple(found)),
        ]
        return [replace(program, shared_inputs=tuple(whole.path_inputs)) for program in programs]

    @cached_property
    def layout(self) -> Layout:
        """Return the arrangement of the regression's columns."""
        values = len(functions_of(self.basis.value))
        gains = sum(len(functions_of(each.families)) for each in self.instruments)
        return Layout(values, gains, values + gains + -(values + gains) % BLOCK)

    @property
    def _fields(self) -> list[str]:
        """Return the names of what a fit carries beside the contract's states."""
        return ["weight", *(f"column:{place}" for place in range(self.layout.regressors)), "target"]

    def _from_a_range_of_prices(self, outputs: Iterable[Expression]) -> tuple[dict[str, State], list[Expression]]:
        """Return the states and the outputs, with the first step's account moved by each path's starting price."""
        step, first = self.step, node(EVENT, (), "first", FRACTION)
        price, account = total(step.market.holdings(at_end=False)), step.opening(ACCOUNT)
        jump = maximum(
            1 + symbols.by_row("opening share", FINITE) * (price / symbols.by_row("unit price", symbols.POSITIVE) - 1),
            0,
        )
        moved = {account: where(first, account * jump, account)}
        for latest, asset in dimensions(step).latest_prices.items():
            moved[latest] = where(first, price_of(step, asset) if asset else price, latest)
        if step.specification.basket:
            opening = step.market.unit_price(at_end=False)
            moved[opening] = where(first, maximum(price, symbols.TINY), opening)
        found = substituted([*(state.next for state in step.states.values()), *outputs], moved)
        states = {
            name: state._replace(next=value) for (name, state), value in zip(step.states.items(), found, strict=False)
        }
        return states, found[len(states) :]


def _from_zero(fields: Iterable[Expression], closing: Iterable[Expression]) -> dict[str, State]:
    """Return these fields as states that start at 0, taking as many `closing` values as there are fields."""
    return {field.data: State(expression(0), value) for field, value in zip(fields, closing, strict=False)}


@lru_cache(maxsize=128)
def design_of(specification: Specification, market: MarketFeatures) -> Design:
    """Return the design for a step."""
    step = step_of(specification)
    coordinates = Basket(step).coordinates
    if _suits_the_standard_basis(specification):
        return Design(step, market, standard_basis(step, market), coordinates, has_strikes=True)
    splines = SplineBasis(step)
    return Design(
        step, market, splines.basis(market), splines.coordinates | coordinates, follows_a_price=splines.follows_a_price
    )


def _suits_the_standard_basis(specification: Specification) -> bool:
    """Return whether to use that basis, which is three times as quick to fit as splines.

    It is rough where withdrawals empty the account. That shows unless a ratchet and monthly trades leave more risk.
    """
    if not specification.contract.standard_kind:
        return False
    highest = {name: bounds.high for name, bounds in specification.term_bounds}
    return not highest["withdrawal"] or (highest["ratchet"] > 0 and specification.steps_per_year <= 12)
