"""Value any contract in any market, by projecting it along paths."""

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from kernels.arrays import Floats
from kernels.projection import LANES, POLYNOMIAL_LIMIT, POLYNOMIAL_TERMS, Clock, Contracts, project
from models.estimates import FIGURES, FLOWS, BlockValue, Tally
from models.randomness import Draws
from models.schedule import Schedule

_ROWS_AT_ONCE = 64  # enough to reuse each tile of paths while it is in the cache


def value(schedule: Schedule, paths: range) -> BlockValue:
    draws = Draws(schedule.assumptions.simulation.seed, "valuation", paths)
    growth, weights = schedule.fund.valuation_paths(schedule.timeline, draws)
    discount = schedule.discount[:, None]
    growth_in_money = _tiled(growth * (discount[:-1] / discount[1:]), len(paths))
    contracts, clock = _contracts(schedule), lapse_clock(schedule.timeline.step_length)
    valued = {
        name: _project(contracts, clock, growth_in_money, _tiled(weight * discount, len(paths)), len(paths))
        for name, weight in weights.items()
    }
    main = valued.pop("value")
    return BlockValue(main.tallies | {name: other.tallies["value"] for name, other in valued.items()}, main.flows)


def _project(contracts: Contracts, clock: Clock, growth: Floats, deflator: Floats, paths: int) -> BlockValue:
    flows = np.zeros((len(FLOWS), growth.shape[1]))
    parts = []
    for first in range(0, len(contracts.steps), _ROWS_AT_ONCE):
        some = Contracts._make(column[first : first + _ROWS_AT_ONCE] for column in contracts)
        samples = np.empty((len(FIGURES), len(some.steps), paths))
        project(some, clock, growth, deflator, samples, flows)
        parts.append([Tally.of(figure) for figure in samples])
    return BlockValue(
        {name: Tally.of_rows([part[i] for part in parts]) for i, name in enumerate(FIGURES)}, flows / paths
    )


def _tiled(by_path: Floats, paths: int) -> Floats:
    """From [step, path] to [tile, step, lane], padded with zeros and aligned for the widest vector loads."""
    by_path = np.broadcast_to(by_path, (len(by_path), paths))
    tiles = -(-paths // LANES)
    size = tiles * len(by_path) * LANES
    buffer = np.zeros(size + 8)
    tiled = buffer[-buffer.ctypes.data % 64 // 8 :][:size].reshape(tiles, len(by_path), LANES)
    for tile, first in zip(tiled, range(0, paths, LANES), strict=True):
        tile[:, : paths - first] = by_path[:, first : first + LANES]
    return tiled


def lapse_clock(step_length: float) -> Clock:
    """One power a path and step would cost a hundred times the rest, so dynamic lapses use a polynomial."""
    fit = Chebyshev.interpolate(
        lambda rate: -np.expm1(step_length * np.log1p(-rate)) / rate, POLYNOMIAL_TERMS - 1, (0, POLYNOMIAL_LIMIT)
    )
    coefficients = fit.convert(kind=Polynomial).coef
    return Clock(step_length, np.pad(coefficients, (0, POLYNOMIAL_TERMS - len(coefficients))))


def _contracts(schedule: Schedule) -> Contracts:
    book, h = schedule.book, schedule.timeline.step_length
    rules = [basis.lapse.dynamic for basis in schedule.assumptions.products]
    dynamic = np.array([(r.slope, r.threshold, r.lowest, r.highest) if r else [np.nan] * 4 for r in rules], dtype=float)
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
        dynamic_lapse=dynamic[book.product],
        premium=schedule.premium,
        expense=schedule.expense,
        cap=schedule.cap,
        death_chance=schedule.death_chance,
        withdrawal=schedule.withdrawal,
        still_withdrawing=(book.withdrawal[:, None] > 0) & (schedule.balance[:, 1:] > 0),
        lapse_rate=schedule.lapse_rate,
        surrender_share=schedule.surrender_share,
        ratchet=schedule.ratchet,
    )
