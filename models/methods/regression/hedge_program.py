"""The program that follows a fitted hedge along real-world paths: one row's payments, positions and reserves."""

import itertools
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal, NamedTuple

from kernels.compiler.bounds import FINITE, FRACTION, NOT_NEGATIVE
from kernels.compiler.expressions import EVENT, Expression, expression, node, total, where
from kernels.compiler.program import Program, State
from models.hedging.ledger import Detail
from models.markets.base import StepPrices
from models.markets.paths import SHORT_RATE
from models.methods.regression.basis import BASKET_VARIANCE, FUND, Basket, Family, functions_of
from models.methods.regression.training import Design
from models.projection import symbols
from models.projection.cash_flows import CashFlows, per_life
from models.projection.step import ACCOUNT, ZERO, Step

_LIVES = "lives"
Part = Literal["whole", "payments", "overlay"]
"""A ledger is the sum of two parts: the payments with the policyholders' units, which need no fit; and the overlay."""


class Following(NamedTuple):
    """How a hedge is followed."""

    detail: Detail
    part: Part
    random_lives: bool
    trades_every_step: bool
    bonds: bool  # the gains on the bonds that would hedge the short rate are wanted
    per_value: float  # a position in what is traded is this much of the value,
    per_exposure: float  # plus this much of the exposure to the fund
    step_prices: tuple[StepPrices, ...] = ()  # of the funds and indices, if savings are traded beside them


@dataclass(frozen=True, eq=False)
class HedgeProgram:
    """A program, and the names of its records that are added up over the rows. Amounts are in money of the day."""

    program: Program
    totals: list[str]


@lru_cache(maxsize=128)
def hedge_program(design: Design, following: Following) -> HedgeProgram:
    """Return the program, with its records as `kernels.hedge_paths` takes them."""
    step, detail, expected = design.step, following.detail, per_life(design.step)
    lives, scale = symbols.state(_LIVES, NOT_NEGATIVE), symbols.by_row("scale")
    survivor = _given(step, None) if following.random_lives else expected
    opening_outgo = total(expected.outgo(at_end=False).values())
    paid, own_units = _payments(survivor, detail), {FUND: step.growth.amount}
    value, exposures = (step.opening(ACCOUNT), own_units) if following.part == "payments" else _fitted(design)
    if following.part == "overlay":
        value -= step.opening(ACCOUNT)
        exposures[FUND] = exposures.get(FUND, ZERO) - own_units[FUND]
        per_life_totals, positions = {}, _positions(design, following, value, exposures)
    else:
        per_life_totals = paid | {"expenses": opening_outgo} | (_accounts(step) if detail.accounts else {})
        positions = _positions(design, following, value - opening_outgo, exposures)
        positions |= {f"units:{place}": step.growth.amount * share for place, share in enumerate(Basket(step).shares)}
    if detail.reserves:
        per_life_totals["reserves"] = value
    totals = {name: lives * scale * amount for name, amount in per_life_totals.items()}
    states = step.states | {
        _LIVES: State(symbols.by_row("whole lives"), lives if following.random_lives else expected.closing.times(lives))
    }
    for name, amount in positions.items():
        if amount.equals(0):
            continue
        totals[name] = held = lives * scale * amount
        if not following.trades_every_step:
            totals[name] = held = where(node(EVENT, (), "trading", FRACTION), held, symbols.state(name))
            states[name] = State(ZERO, held)
    if "bonds" in totals:
        totals["bond gains"] = totals.pop("bonds") * symbols.by_path("bond gain", FINITE)

    records = list(totals.values())
    if following.random_lives:
        records += [*decrement_chances(step), survivor.closing.times(1)]
        on_exit = [_payments(_given(step, verb), detail) for verb in ("die", "lapse")]
        records += [scale * (own[name] - amount) for name, amount in paid.items() for own in on_exit]
    program = Program(states, (_LIVES,), records=tuple(records), fault=expected.fault() & (lives > 0))
    return HedgeProgram(program, list(totals))


def decrement_chances(step: Step) -> list[Expression]:
    """Return the chances that a life which starts the step dies in it, and that it lapses."""
    cohorts = per_life(step).cohorts
    return [
        total(leaving.times(1) for event, _, leaving in cohorts if event.action.verb == verb)
        for verb in ("die", "lapse")
    ]


@lru_cache(maxsize=128)
def chances_program(step: Step) -> Program:
    """Return a program that records the chances of dying and lapsing, and whether the other lives stay."""
    return Program(step.states, records=(*decrement_chances(step), _given(step, None).closing.times(1)))


def _given(step: Step, verb: str | None) -> CashFlows:
    """Return the cash flows of a life that is known to leave by this verb, or neither to die nor to lapse."""
    events = [
        replace(event, chance=expression(event.action.verb == verb)) if event.action.verb in ("die", "lapse") else event
        for event in step.events
    ]
    return per_life(replace(step, events=events))


def _payments(flows: CashFlows, detail: Detail) -> dict[str, Expression]:
    """Return the totals that depend on how a life ends the step."""
    own_bonds = flows.grown.times(flows.step.growth.bond_gain)  # which the insurer holds under every strategy
    benefits = {"benefits": total(flows.outgo(at_end=True).values()) - own_bonds}
    return benefits | (
        {"claims": flows.claims(at_end=True) + flows.claims(at_end=False) * flows.step.market.interest}
        if detail.accounts
        else {}
    )


def _accounts(step: Step) -> dict[str, Expression]:
    growth, market = step.growth, step.market
    fees = growth.amount * (market.fee("manager") + market.fee("fund"))
    return {
        "accounts": step.opening(ACCOUNT),
        "before growth": growth.account,
        "after growth": step.account_after(growth) + fees - growth.bond_gain,
    }


def _fitted(design: Design) -> tuple[Expression, dict[str, Expression]]:
    """Return the fitted value of one life, and its exposure to each instrument."""
    places = itertools.count()

    def combined(families: list[Family]) -> Expression:
        terms = [
            function * symbols.by_step(f"coefficient:{next(places)}", FINITE) for function in functions_of(families)
        ]
        return total(total(terms[first::4]) for first in range(4))  # four short chains, in place of a long one

    return combined(design.basis.value), {each.name: combined(each.families) for each in design.instruments}


def _positions(
    design: Design, following: Following, value: Expression, exposures: dict[str, Expression]
) -> dict[str, Expression]:
    """Return the amounts that are set on a trading date, for one life whose contract is worth `value`."""
    basket, found = Basket(design.step), {}
    in_basket, in_variance = exposures.get(FUND, ZERO), exposures.get(BASKET_VARIANCE, ZERO)
    of_value = following.per_value * value if following.per_value else ZERO  # 0 times what may be NaN is not dropped
    for place, (share, slope) in enumerate(zip(basket.shares, basket.variance_slopes, strict=True)):
        found[f"delta:{place}"] = following.per_exposure * (in_basket * share + in_variance * slope) + of_value * share
    for place, asset in enumerate(design.basis.indices, len(basket.shares)):
        found[f"delta:{place}"] = following.per_exposure * exposures.get(f"index:{asset}", ZERO)
    if prices := following.step_prices:  # as many as make the whole hedge worth the value
        in_funds = total(found[f"delta:{place}"] * price.fund for place, price in enumerate(prices))
        found["savings"] = (value - in_funds) / prices[0].savings
    if following.detail.exposures:
        found |= {f"exposure:{name}": exposures.get(name, ZERO) for name in design.market.hedged_states}
    if following.bonds:
        found["bonds"] = exposures.get(SHORT_RATE, ZERO) * symbols.by_path("bonds per exposure", FINITE)
    return found
