"""The inputs of a step, as symbols, and what a contract reads of the market in terms of them.

`models.projection.inputs` gives each symbol its numbers, by name.
"""

from functools import cached_property

from kernels.compiler.bounds import FINITE, FRACTION, LARGE, NOT_NEGATIVE, Bounds
from kernels.compiler.expressions import (
    BY_PATH,
    BY_ROW,
    BY_STEP,
    EVENT,
    STATE,
    Expression,
    assumed,
    call,
    clip,
    draw,
    exp,
    expression,
    maximum,
    minimum,
    node,
    total,
    where,
)
from models.projection import annuities
from models.projection.specification import Specification
from models.time import MOST_YEARS

TINY = 1e-30  # stands for 0 in a denominator, in either precision
POSITIVE = Bounds(TINY, LARGE)
LOGARITHM = Bounds(-60, 60)
BASKET_PRICE = "basket price"  # the name of that state
_YEARS = Bounds(0, MOST_YEARS + 1)
_MOMENTS = {
    "start": (BY_STEP, _YEARS),
    "end": (BY_STEP, Bounds(1e-3, _YEARS.high)),
    "age": (BY_STEP, Bounds(0, 2 * MOST_YEARS)),
    "duration": (BY_STEP, Bounds(0, 2 * MOST_YEARS)),
    "policy_year": (BY_STEP, Bounds(0, 2 * MOST_YEARS)),
    "steps_left": (BY_STEP, Bounds(0, 1e6)),
    "anniversary": (EVENT, FRACTION),
    "last": (EVENT, FRACTION),
    "whole_life": (BY_ROW, FRACTION),
    "female": (BY_ROW, FRACTION),
}


def by_row(name: str, bounds: Bounds = NOT_NEGATIVE) -> Expression:
    """Return an input that is the same in every step and on every path."""
    return node(BY_ROW, (), name, bounds)


def by_step(name: str, bounds: Bounds = NOT_NEGATIVE) -> Expression:
    """Return an input that is the same on every path."""
    return node(BY_STEP, (), name, bounds)


def by_path(name: str, bounds: Bounds = NOT_NEGATIVE) -> Expression:
    """Return an input that varies by path, and is the same for every row."""
    return node(BY_PATH, (), name, bounds)


def state(name: str, bounds: Bounds = FINITE) -> Expression:
    """Return a state's value at the step's start."""
    return node(STATE, (), name, bounds)


def now(name: str) -> Expression:
    """Return an attribute of `now` that is known in advance."""
    kind, bounds = _MOMENTS[name]
    return node(kind, (), name, bounds)


def quantity(value: Expression) -> str:
    """Return what an input is, whatever its moment or its label."""
    return str(value.data).partition(":")[0].removeprefix("opening ").removeprefix("closing ")


def polynomial(variable: Expression, coefficients: list[Expression]) -> Expression:
    """Evaluate a polynomial by Horner's rule. The lowest power comes first."""
    result = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        result = result * variable + coefficient
    return result


def _moment(at_end: bool) -> str:
    return "closing" if at_end else "opening"


def at_the_start(value: Expression) -> Expression | None:
    """Return the opening level of a price or a rate that varies by path, or None if the value is no such level."""
    moment, _, name = value.data.partition(" ") if value.op == BY_PATH else ("", "", "")
    return by_path(f"{_moment(False)} {name}", value.bounds) if moment in (_moment(False), _moment(True)) else None


class MarketSymbols:
    """The market and the basis, as a step with this specification sees them. Prices are in money."""

    def __init__(self, specification: Specification) -> None:
        self._specification = specification
        self.step_length = 1 / specification.steps_per_year

    def holdings(self, at_end: bool) -> list[Expression]:
        """Return the value of each fund's part of one unit of the account, net of the fund's fees."""
        funds = range(max(self._specification.basket, 1))
        return [by_row(f"units:{fund}") * by_path(f"{_moment(at_end)} price:{fund}") for fund in funds]

    def unit_price(self, at_end: bool) -> Expression:
        """Return the price of the fund, or of the opening basket."""
        if self._specification.frozen:
            return by_row("unit price")
        if not self._specification.basket:
            return self.holdings(at_end)[0]
        return maximum(total(self.holdings(at_end)), TINY) if at_end else state(BASKET_PRICE, POSITIVE)

    @cached_property
    def growth(self) -> Expression:
        """Return the fund's growth factor over the step, net of its fees."""
        return self.unit_price(True) / self.unit_price(False) if self._specification.basket else by_path("growth")

    @property
    def interest(self) -> Expression:
        """Return the savings account's growth factor over the step."""
        return by_path("savings growth") if self._specification.random_discount else by_step("forward growth")

    @cached_property
    def bond_growth(self) -> Expression:
        """Return the growth factor over the step of the zero-coupon bond that is due at the row's term."""
        left = now("steps_left") * self.step_length
        years = left + self.step_length
        return assumed(exp(years * self._yield(years, False) - left * self._yield(left, True)), POSITIVE)

    def fee(self, whose: str) -> Expression:
        """Return the "manager" or the "fund" fee that the step takes, for each unit that was invested."""
        if whose == "manager" and not self._specification.manager_fees:
            return expression(0)
        if not self._specification.basket:
            return self.growth * by_row(f"{whose} fee:0")
        parts = (held * by_row(f"{whose} fee:{fund}") for fund, held in enumerate(self.holdings(True)))
        return total(parts) / self.unit_price(False)

    def index(self, asset: str, at_end: bool) -> Expression:
        """Return an asset's total-return index."""
        return by_path(f"{_moment(at_end and not self._specification.frozen)} index:{asset}")

    def rate(self, years: Expression, at_end: bool) -> Expression:
        """Return the annual effective zero rate."""
        return assumed(exp(self._yield(years, at_end)) - 1, Bounds(-0.99, 1e3))

    def _yield(self, years: Expression, at_end: bool) -> Expression:
        """Return the continuous zero rate. A bond's log price is linear in the short rate."""
        years, moment = maximum(years, 1e-6), _moment(at_end)
        continuous = call(f"{moment} yield", years, FINITE)
        if self._specification.short_rate:
            continuous += call("yield per short rate", years, FINITE) * by_path(f"{moment} short rate", FINITE)
        return continuous

    def annuity(self, at_end: bool) -> Expression:
        """Return the factor of a life annuity."""
        moment, bounds = _moment(at_end), Bounds(1, 1e30)
        if not self._specification.short_rate:
            return by_step(f"{moment} annuity", bounds)
        rate = by_path(f"{moment} short rate", FINITE)
        place = (rate - by_step(f"{moment} rate middle", FINITE)) / by_step(f"{moment} rate reach", POSITIVE)
        coefficients = [by_step(f"{moment} log annuity:{power}", FINITE) for power in range(annuities.TERMS)]
        return assumed(exp(polynomial(clip(place, -1, 1), coefficients)), bounds)

    def happens(self, rate: Expression, number: int, is_lapse: bool) -> Expression:
        """Return whether an event with this annual rate happens in the step."""
        rate = clip(rate, 0, 1)
        if is_lapse and self._specification.option_stress:
            rate = minimum(maximum(rate * by_row("option factor"), rate - by_row("option fall")), 1)
        return draw(by_step(f"key high:{number}"), by_step(f"key low:{number}")) < 1 - (1 - rate) ** self.step_length

    def lapse_chance(self, guarantee: Expression, account: Expression) -> Expression:
        """Return the basis's chance of lapsing in the step."""
        specification = self._specification
        if not specification.lapses:
            return expression(0)
        if not specification.dynamic_lapses:
            return by_step("lapse chance", FRACTION)
        moneyness = guarantee / (account + TINY)
        factor = by_row("lapse intercept", FINITE) - by_row("lapse slope", POSITIVE) * moneyness
        factor = clip(factor, by_row("lowest lapse factor"), by_row("highest lapse factor"))
        if factor.uniform or not specification.lapse_terms:
            return 1 - maximum(1 - by_step("lapse rate", FRACTION) * factor, 0) ** self.step_length
        coefficients = [by_step(f"lapse coefficient:{power}", FINITE) for power in range(specification.lapse_terms)]
        return where(now("last"), 0, assumed(polynomial(factor, coefficients), FRACTION))
