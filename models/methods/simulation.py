"""Value any contract in any market, by projecting it along paths."""

import numpy as np

from kernels.arrays import Floats, Integers, aligned_zeros
from kernels.projection import LANES, STATE_SIZE, Contracts, LapseRules, project
from models.estimates import FIGURES, FLOWS, BlockValue, Tally
from models.methods.lapse_rules import lapse_rules
from models.randomness import Draws
from models.schedule import Schedule

_ROWS_AT_ONCE = 64  # enough to reuse each tile of paths while it is in the cache


def value(schedule: Schedule, paths: range) -> BlockValue:
    draws = Draws(schedule.assumptions.simulation.seed, "valuation", paths)
    growth, weights = schedule.fund.valuation_paths(schedule.timeline, draws)
    discount = (schedule.discount[1:] / schedule.discount[:-1])[:, None]
    if rates := schedule.assumptions.rates:
        discount = discount * rates.paths(schedule.timeline, draws).surprise
    growth_in_money = _tiled(growth / discount, len(paths))
    lapses, rule = lapse_rules(schedule)
    contracts = _contracts(schedule, rule)
    valued = {
        name: _project(contracts, lapses, growth_in_money, _tiled(weight * discount, len(paths)), len(paths))
        for name, weight in weights.items()
    }
    main = valued.pop("value")
    return BlockValue(main.tallies | {name: other.tallies["value"] for name, other in valued.items()}, main.flows)


def _project(contracts: Contracts, lapses: LapseRules, growth: Floats, discount: Floats, paths: int) -> BlockValue:
    flows = np.zeros((len(FLOWS), growth.shape[1]))
    parts = []
    for first in range(0, len(contracts.steps), _ROWS_AT_ONCE):
        some = Contracts._make(column[first : first + _ROWS_AT_ONCE] for column in contracts)
        samples = np.empty((len(FIGURES), len(some.steps), paths))
        project(some, lapses, (growth, discount), aligned_zeros(STATE_SIZE), samples, flows)
        parts.append([Tally.of(figure) for figure in samples])
    return BlockValue(
        {name: Tally.of_rows([part[i] for part in parts]) for i, name in enumerate(FIGURES)}, flows / paths
    )


def _tiled(by_path: Floats, paths: int) -> Floats:
    """From [step, path] to [tile, step, lane], padded with zeros."""
    by_path = np.broadcast_to(by_path, (len(by_path), paths))
    tiles = -(-paths // LANES)
    tiled = aligned_zeros(tiles, len(by_path), LANES)
    for tile, first in zip(tiled, range(0, paths, LANES), strict=True):
        tile[:, : paths - first] = by_path[:, first : first + LANES]
    return tiled


def _contracts(schedule: Schedule, lapse_rule: Integers) -> Contracts:
    book, h = schedule.book, schedule.timeline.step_length
    return Contracts(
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
