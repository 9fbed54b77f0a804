"""Follow some rows' accounts along paths, and add up what the insurer keeps. The valuation never works that out."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kernels import contract, projection
from kernels.arrays import Floats
from kernels.running import compounded
from models.checks.prices import year_ends
from models.markets.paths import PRICING
from models.projection.baskets import Baskets
from models.projection.projecting import kernel_terms, traced_paths
from models.projection.schedule import Schedule

KEPT = ("fees", "charges", "forfeited accounts", "amounts above caps")
RUN_OFF = ("lives", "accounts", "fees")


class RowAudit(NamedTuple):
    """Present values for a whole row, by path."""

    kept: Floats  # [KEPT, path]
    premiums: Floats
    expenses: Floats
    gains: Floats  # what the units earn beyond the deflator: luck, unless they are known to lose value
    known_loss: Floats
    price_miss: float  # the most by which the sample's mean price strays from its expectation, as a share of it
    run_off: Floats  # [RUN_OFF, year, path]


@dataclass(frozen=True)
class _Returns:
    """What a row's units do in each step, in savings units, as [step, path]."""

    gross: Floats
    net: Floats  # after the fees of a spread account's funds
    expected: Floats  # of the deflated gross return


def audit(schedule: Schedule, paths: range) -> Iterator[RowAudit]:
    market = schedule.assumptions.paths(PRICING, schedule.funds, schedule.timeline, paths)
    funds, discount, weight = list(market.funds.values()), market.discount, market.first.weights["value"]
    deflator = compounded(np.broadcast_to(discount * weight, funds[0].growth.shape))
    contracts, lapses = kernel_terms(schedule)

    for row, returns in enumerate(_returns(schedule, [fund.growth for fund in funds])):
        steps = int(schedule.steps[row])
        gross, net = (growth[:steps] / discount[:steps] for growth in (returns.gross, returns.net))
        states = traced_paths(contracts, row, lapses, net)
        miss = np.abs(compounded((returns.gross * weight / returns.expected)[:steps]).mean(axis=1) - 1).max()
        yield _account_for(schedule, row, states, (gross, net, returns.expected[:steps]), deflator[: steps + 1], miss)


def _returns(schedule: Schedule, growths: list[Floats]) -> Iterator[_Returns]:
    means = np.array([fund.expected_prices(schedule.timeline)[0] for fund in schedule.funds.values()])
    expected = (means[:, 1:] / means[:, :-1])[:, :, None]
    if not schedule.spread:
        yield from [_Returns(growths[0], growths[0], expected[0])] * len(schedule.book)
        return
    baskets, gross = Baskets(schedule, growths), np.array(growths)
    prices = np.array([np.hstack(list(tiles))[:, : gross.shape[2]] for tiles in baskets.prices])
    for units in baskets.units:
        held = units[:, None, None] * prices
        level = np.maximum(held.sum(axis=0), 1e-300)
        shares = held[:, :-1] / level[:-1]
        mean = expected[0] + (shares * (expected - expected[0])).sum(axis=0)
        yield _Returns((shares * gross).sum(axis=0), level[1:] / level[:-1], mean)


def _account_for(
    schedule: Schedule, row: int, states: Floats, returns: tuple[Floats, ...], deflator: Floats, price_miss: float
) -> RowAudit:
    """`states` are [field, date, path], and the returns are in money."""
    book, h, (gross, net, expected) = schedule.book, schedule.timeline.step_length, returns
    premium, dying, cap, surrender_share = (
        by_step[row, : len(net), None]
        for by_step in (schedule.premium, schedule.death_chance, schedule.cap, schedule.surrender_share)
    )
    account, lapsing = states[contract.ACCOUNT], states[projection.LAPSE, :-1]
    lives = book.count[row] * compounded((1 - dying) * (1 - lapsing))
    opening, closing = lives[:-1] * deflator[:-1], lives[:-1] * deflator[1:]

    invested = account[:-1] + premium * (1 - book.premium_charge[row])
    grown = invested * net * schedule.left_after_fees[row] ** h
    fees = closing * (invested * gross - grown)
    premiums, at_risk = (opening * premium).sum(axis=0), opening * invested
    charges = premiums * book.premium_charge[row]
    charges += (closing * account[1:] * lapsing * ((1 - dying) * (1 - surrender_share))).sum(axis=0)

    forfeited, capped, maturing = np.zeros_like(premiums), np.zeros_like(premiums), lives[-1] * deflator[-1]
    if not book.pays_on_death[row]:
        forfeited += (closing * dying * grown).sum(axis=0)
    elif np.isfinite(book.cap[row]):
        floor = states[contract.DEATH_FLOOR, :-1] * (1 + book.guarantee_growth[row]) ** h
        capped += (closing * dying * np.maximum(np.maximum(grown, floor) - cap, 0)).sum(axis=0)
    if book.pays_at_maturity[row]:
        capped += maturing * np.maximum(np.maximum(account[-1], states[contract.MATURITY_FLOOR, -1]) - cap[-1], 0)
    else:
        forfeited += maturing * account[-1]

    gains = (closing * invested * gross - at_risk).sum(axis=0)
    kept, known_loss = np.array([fees.sum(axis=0), charges, forfeited, capped]), (at_risk * (1 - expected)).sum(axis=0)
    by_year = run_off(schedule, lives[1:-1], (lives * deflator * account)[1:-1], fees)
    expenses = schedule.expense[row, : len(net)] @ opening
    return RowAudit(kept, premiums, expenses, gains, known_loss, price_miss, by_year)


def run_off(schedule: Schedule, lives: Floats, accounts: Floats, fees: Floats) -> Floats:
    """As [RUN_OFF, year, ...], from each step's fees and what is in force at the end of every step but the last."""
    ends, per_year = year_ends(schedule.timeline), schedule.timeline.steps_per_year
    by_year = np.zeros((len(RUN_OFF), len(ends), *fees.shape[1:]))
    for place, in_force in enumerate((lives, accounts)):
        at_ends = in_force[per_year - 1 :: per_year]
        by_year[place, : len(at_ends)] = at_ends
    starts = np.arange(0, len(fees), per_year)
    by_year[2, : len(starts)] = np.add.reduceat(fees, starts)
    return by_year
