"""Follow some rows' accounts along paths, and add up what the insurer keeps. The valuation never works that out."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kernels.arrays import Floats
from kernels.compiler import runner
from kernels.compiler.expressions import Expression, maximum, total, where
from kernels.compiler.program import Program
from kernels.running import compounded
from models.markets.paths import PRICING
from models.projection import symbols
from models.projection.cash_flows import EXITS, CashFlows
from models.projection.expected_lives import deflated
from models.projection.inputs import PathInputs, RowInputs
from models.projection.schedule import Schedule
from models.projection.specification import Specification
from models.projection.step import ACCOUNT, ZERO, Step, step_of

KEPT = ("fees", "charges", "forfeited accounts", "amounts above caps")
_TOTALS = (*KEPT, "premiums", "bonuses", "expenses", "manager_fees", "gains", "known_loss")


class RowAudit(NamedTuple):
    """Present values for a whole row, by path."""

    kept: Floats  # [KEPT, path]
    premiums: Floats
    bonuses: Floats  # credits that are no guarantee, and what makes good a borrowed account that has lost more than all
    expenses: Floats  # all but managers' fees
    manager_fees: Floats
    gains: Floats  # what the accounts earn beyond the deflator: luck, unless the units are known to lose value
    known_loss: Floats
    price_miss: float  # the most by which the sample's mean price strays from its expectation, as a share of it


def audit(schedule: Schedule, paths: range) -> Iterator[RowAudit]:
    """Yield the audit of each row, on the valuation's own paths."""
    timeline = schedule.timeline
    market = schedule.assumptions.paths(PRICING, schedule.funds_needed, timeline, paths)
    weight = market.first.weights["value"]
    means = np.array([fund.expected_prices(timeline) for fund in schedule.funds.values()])
    mean_growth = means[..., 1:] / means[..., :-1]  # [fund, (fund, savings), step]
    prices = [compounded(market.funds[fund].growth * weight).mean(axis=1) for fund in schedule.funds]
    misses = np.abs(np.array(prices) / means[:, 0] - 1)
    expected = {f"mean growth:{place}": growth[None] for place, growth in enumerate(mean_growth[:, 0])}
    expected["mean interest"] = mean_growth[:1, 1]
    tiles, by_path = {}, PathInputs(schedule, market)
    for row in range(len(schedule.book)):
        one = schedule.rows(slice(row, row + 1))
        program, steps = _program(Specification.of(one)), one.timeline.steps
        if (layout := tuple(program.path_inputs)) not in tiles:
            tiles[layout] = runner.Tiles.of(program, by_path, timeline.steps, paths)
        inputs = RowInputs(one, others={name: values[:, :steps] for name, values in expected.items()})
        found = runner.projected(program, runner.prepared(program, inputs, one.steps), tiles[layout])
        totals = found.totals[:, 0]
        miss = float(misses[one.units[0] > 0, : steps + 1].max(initial=0))
        yield RowAudit._make([totals[: len(KEPT)], *totals[len(KEPT) :], miss])


@lru_cache(maxsize=128)
def _program(specification: Specification) -> Program:
    step = step_of(specification)
    flows, states = deflated(step, "value")
    outgo = [flows.outgo(at_end) for at_end in (False, True)]
    amounts = _movements(flows) | _investment(flows)
    amounts["premiums"] = -total(some["premiums"] for some in outgo)
    amounts["expenses"] = total(some[flow] for some in outgo for flow in ("expenses", "commission", "closing_expenses"))
    amounts["manager_fees"] = outgo[1]["manager_fees"]
    return Program(states, totals={name: amounts[name] for name in _TOTALS})


def _movements(flows: CashFlows) -> dict[str, Expression]:
    """Return what the insurer keeps of the accounts, and what it adds to them that is no guarantee."""
    step, growth = flows.step, flows.step.growth
    found = dict.fromkeys(KEPT, ZERO)
    found["fees"] = flows.grown.times(growth.amount * step.market.fee("fund"))
    found["bonuses"] = flows.grown.times(step.account_after(growth) - _grown(step, step.market.growth))
    for event, reached, leaving in flows.cohorts:
        verb = event.action.verb
        if verb == "charge":
            found["fees" if event.at_end else "charges"] += reached.times(event.amount)
        elif verb == "credit":
            found["bonuses"] += reached.times(event.amount - event.guaranteed)
        elif verb == "lapse":
            found["charges"] += leaving.times(maximum(event.account - event.amount, 0))
        elif verb in EXITS:
            left, paid = leaving.times(maximum(event.account - event.amount, 0)), event.amount > 0
            found["amounts above caps"] += where(paid, left, 0)
            found["forfeited accounts"] += where(paid, 0, left)
    found["forfeited accounts"] += flows.closing.times(step.states[ACCOUNT].next) * symbols.now("last")
    return found


def _investment(flows: CashFlows) -> dict[str, Expression]:
    """Return the accounts' gains over the deflator, and the part of those that the market is known to lose."""
    step, market, growth = flows.step, flows.step.market, flows.step.growth
    before = next(reached for event, reached, _ in flows.cohorts if event is growth)
    gross = market.growth + market.fee("manager") + market.fee("fund")
    holdings = market.holdings(at_end=False)
    means = [symbols.by_step(f"mean growth:{place}") for place in range(len(holdings))]
    # Measured from the first fund's, so that funds which are all fair leave no rounding.
    mean = means[0] + total(held * (own - means[0]) for held, own in zip(holdings[1:], means[1:], strict=True)) / (
        total(holdings) + symbols.TINY
    )
    expected_loss = growth.amount * (1 - mean) + (growth.account - growth.amount) * (
        1 - symbols.by_step("mean interest")
    )
    gains = flows.grown.times(_grown(step, gross)) - before.times(growth.account)
    return {"gains": gains, "known_loss": before.times(expected_loss)}


def _grown(step: Step, fund_growth: Expression) -> Expression:
    """Return the account after growth, if the fund grew by this factor and the account could fall below 0."""
    growth = step.growth
    return growth.amount * fund_growth + (growth.account - growth.amount) * step.market.interest + growth.bond_gain
