"""Put rows through the projection kernels."""

from typing import NamedTuple

import numpy as np

from kernels.arrays import Flags, Floats, aligned_zeros
from kernels.contract import BALANCES, LANES, Contracts
from kernels.lapses import LapseRules
from kernels.packs import WIDTH
from kernels.projection import STATE_FIELDS, TRACE_FIELDS, Paths, Scratch, project, trace
from models.montecarlo.estimates import FIGURES, FLOWS
from models.projection.lapse_rules import lapse_rules
from models.projection.schedule import Schedule

_DUST = 3e-5  # of the withdrawals, and more than single precision can leave of a guarantee that they have used up


class Projected(NamedTuple):
    samples: Floats  # [FIGURES, row, path]
    flows: Floats  # [FLOWS, step]: present values, summed over the rows and the paths


def kernel_terms(schedule: Schedule) -> tuple[Contracts, LapseRules]:
    book, h = schedule.book, schedule.timeline.step_length
    lapses, lapse_rule = lapse_rules(schedule)
    contracts = Contracts(
        steps=schedule.steps,
        lives=book.count,
        account=schedule.account,
        death_guarantee=book.death_guarantee,
        maturity_guarantee=book.maturity_guarantee,
        pays_on_death=book.pays_on_death,
        pays_at_maturity=book.pays_at_maturity,
        left_after_fee=schedule.left_after_fees**h,
        guarantee_growth=(1 + book.guarantee_growth) ** h,
        share_invested=1 - book.premium_charge,
        yearly_withdrawal=book.withdrawal,
        last_withdrawal=np.where(book.withdrawal > 0, (schedule.balance > 0).sum(axis=1) - 1, -1),
        dust=_DUST * book.withdrawal_balance,
        premium=schedule.premium,
        expense=schedule.expense,
        cap=schedule.cap,
        death_chance=schedule.death_chance,
        withdrawal=schedule.withdrawal,
        still_withdrawing=(book.withdrawal[:, None] > 0) & (schedule.balance[:, 1:] > 0),
        lapse_rule=lapse_rule,
        surrender_share=schedule.surrender_share,
        ratchet=schedule.ratchet,
    )
    return contracts, lapses


def rows_of(contracts: Contracts, rows: slice | Flags) -> Contracts:
    return Contracts._make(column[rows] for column in contracts)


def projected(contracts: Contracts, lapses: LapseRules, paths: Paths, count: int) -> Projected:
    """On the first `count` paths, in their precision."""
    dtype, steps = paths.growth.dtype, paths.growth.shape[1]
    state, sums = aligned_zeros(STATE_FIELDS, LANES, dtype=dtype), aligned_zeros(steps, len(FLOWS), WIDTH, dtype=dtype)
    samples, flows = np.empty((len(FIGURES), len(contracts.steps), count)), np.zeros((len(FLOWS), steps))
    project(contracts, lapses, paths, Scratch(state, sums), samples, flows)
    return Projected(samples, flows)


def traced_paths(contracts: Contracts, row: int, lapses: LapseRules, growth: Floats) -> Floats:
    """One life's trace as [field, date, path], from the growth in money of its account over each of its steps."""
    steps, paths = growth.shape
    growth = np.ascontiguousarray(np.pad(growth, [(0, 0), (0, -paths % WIDTH)], "edge"))
    traced = np.zeros((steps + 1, TRACE_FIELDS, growth.shape[1]))
    opening = contracts.account, contracts.death_guarantee, contracts.maturity_guarantee
    traced[0, :BALANCES] = [[amounts[row]] for amounts in opening]
    trace(contracts, row, lapses, growth, (0, steps), traced)
    return traced.transpose(1, 0, 2)[..., :paths]
