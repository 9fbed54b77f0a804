"""Value any contract in any market, by projecting it along paths."""

from collections.abc import Iterator

import numpy as np

from kernels.arrays import Floats, aligned_zeros
from kernels.projection import STATE_SIZE, Contracts, LapseRules, project
from models.estimates import FIGURES, FLOWS, BlockValue, Tally
from models.methods.baskets import Baskets, growth_of
from models.methods.lapse_rules import lapse_rules
from models.methods.tiles import tiled
from models.randomness import Draws
from models.schedule import Schedule

_ROWS_AT_ONCE = 64  # enough to reuse each tile of paths while it is in the cache
_BASKETS_AT_ONCE = 8


def value(schedule: Schedule, paths: range) -> BlockValue:
    timeline, draws = schedule.timeline, Draws(schedule.assumptions.simulation.seed, "valuation", paths)
    funds = [fund.valuation_paths(timeline, draws) for fund in schedule.funds.values()]
    discount = (schedule.discount[1:] / schedule.discount[:-1])[:, None]
    if rates := schedule.assumptions.rates:
        discount = discount * rates.paths(timeline, draws).surprise
    discounts = {
        name: tiled(weight * discount, timeline.steps, len(paths)) for name, weight in funds[0].weights.items()
    }

    contracts, lapses = kernel_terms(schedule)
    state, flows = aligned_zeros(STATE_SIZE), {name: np.zeros((len(FLOWS), timeline.steps)) for name in discounts}
    tallies: dict[str, list[Tally]] = {name: [] for name in (*FIGURES, *discounts)}
    for rows, growth in _growth_in_money(schedule, [fund.growth / discount for fund in funds]):
        some = Contracts._make(column[rows] for column in contracts)
        samples = np.empty((len(FIGURES), len(some.steps), len(paths)))
        for name, deflating in discounts.items():
            project(some, lapses, (growth, deflating), state, samples, flows[name])
            for figure, sample in zip(FIGURES if name == "value" else [name], samples, strict=False):
                tallies[figure].append(Tally.of(sample))
    return BlockValue({name: Tally.of_rows(parts) for name, parts in tallies.items()}, flows["value"] / len(paths))


def _growth_in_money(schedule: Schedule, funds: list[Floats]) -> Iterator[tuple[slice, Floats]]:
    """Rows whose accounts grow alike, with that growth in tiles."""
    if not schedule.spread:
        growth = tiled(funds[0], *funds[0].shape)
        yield from (
            (slice(first, first + _ROWS_AT_ONCE), growth) for first in range(0, len(schedule.book), _ROWS_AT_ONCE)
        )
        return
    baskets = Baskets(schedule, funds)
    for first in range(0, len(schedule.book), _BASKETS_AT_ONCE):
        for row, levels in enumerate(baskets.levels(slice(first, first + _BASKETS_AT_ONCE)), first):
            yield slice(row, row + 1), growth_of(levels[:, : schedule.steps[row] + 1])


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
