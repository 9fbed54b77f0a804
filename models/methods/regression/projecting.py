"""Put rows through the projection kernels."""

from typing import NamedTuple

import numpy as np

from kernels.arrays import Floats
from kernels.contract import BALANCES, Contracts
from kernels.lapses import LapseRules
from kernels.packs import WIDTH
from kernels.projection import TRACE_FIELDS, trace
from models.methods.plain import PlainContracts
from models.methods.regression.lapse_rules import lapse_rules
from models.projection.schedule import Schedule

_DUST = 3e-5  # of the withdrawals, and more than single precision can leave of a guarantee that they have used up


class Projected(NamedTuple):
    samples: Floats  # [FIGURES, row, path]
    flows: Floats  # [FLOWS, step]: present values, summed over the rows and the paths


def kernel_terms(schedule: Schedule) -> tuple[Contracts, LapseRules]:
    terms, timeline, h = schedule.book.terms, schedule.timeline, schedule.timeline.step_length
    lapses, lapse_rule = lapse_rules(schedule)
    plain, withdrawal = PlainContracts(schedule), terms["withdrawal"][:, None]
    left = terms["withdrawal_balance"][:, None] - withdrawal * timeline.dates
    balance = np.where(left > 1e-9 * withdrawal, left, 0.0)
    scale = schedule.by_policy_year([list(b.contract.table("surrender_scale").values) for b in schedule.bases])
    own = terms["surrender_charge"][:, None]
    steps_left = schedule.steps[:, None] - np.arange(1, timeline.steps + 1)
    contracts = Contracts(
        steps=schedule.steps,
        lives=schedule.book.count,
        account=schedule.account,
        death_guarantee=terms["death_guarantee"],
        maturity_guarantee=terms["maturity_guarantee"],
        pays_on_death=plain.pays_on_death,
        pays_at_maturity=plain.pays_at_maturity,
        left_after_fee=((1 - terms["fee"]) * (1 if schedule.spread else 1 - schedule.fund.fee)) ** h,
        guarantee_growth=(1 + terms["guarantee_growth"]) ** h,
        share_invested=1 - terms["premium_charge"],
        yearly_withdrawal=terms["withdrawal"],
        last_withdrawal=np.where(terms["withdrawal"] > 0, (balance > 0).sum(axis=1) - 1, -1),
        dust=_DUST * terms["withdrawal_balance"],
        premium=terms["premium"][:, None] * h * (timeline.midpoints <= terms["premium_term"][:, None] + 1e-9),
        expense=schedule.expense,
        cap=plain.cap / schedule.discount[1:],
        death_chance=schedule.death_chance,
        withdrawal=np.minimum(withdrawal * h, balance[:, :-1]),
        still_withdrawing=(withdrawal > 0) & (balance[:, 1:] > 0),
        lapse_rule=lapse_rule,
        surrender_share=(1 - np.where(own >= 0, own, scale)) * np.ones(timeline.steps),
        ratchet=(terms["ratchet"][:, None] > 0) & (steps_left % timeline.steps_per_year == 0),
    )
    return contracts, lapses


def traced_paths(contracts: Contracts, row: int, lapses: LapseRules, growth: Floats) -> Floats:
    """One life's trace as [field, date, path], from the growth in money of its account over each of its steps."""
    steps, paths = growth.shape
    growth = np.ascontiguousarray(np.pad(growth, [(0, 0), (0, -paths % WIDTH)], "edge"))
    traced = np.zeros((steps + 1, TRACE_FIELDS, growth.shape[1]))
    opening = contracts.account, contracts.death_guarantee, contracts.maturity_guarantee
    traced[0, :BALANCES] = [[amounts[row]] for amounts in opening]
    trace(contracts, row, lapses, growth, (0, steps), traced)
    return traced.transpose(1, 0, 2)[..., :paths]
