"""Greeks by central differences, on common random numbers."""

from collections.abc import Callable

import numpy as np

from kernels.arrays import Floats
from kernels.moments import BATCHES
from models.assumptions import Assumptions
from models.methods.closed_form import present_values
from models.methods.plain import PlainContracts
from models.projection.schedule import Schedule
from models.valuation.greeks.batches import exact_sums
from models.valuation.greeks.moves import LARGE, SMALL, Moves, Steps, of_all_assets, of_fund

Revalue = Callable[[Assumptions], Floats]
"""Returns the rows' values under other assumptions, as [row, batch]."""


def by_differences(schedule: Schedule, revalue: Revalue, funds: list[int], moves: Moves, steps: Steps) -> Floats:
    """Return [row, Greek, batch], from two valuations for each fund that the rows need, each key rate and vega."""
    base, found = schedule.assumptions, np.zeros((len(schedule.book), moves.count(len(funds)), BATCHES))

    def slope(up: Assumptions, down: Assumptions, step: float) -> Floats:
        return (revalue(up) - revalue(down)) / (2 * step)

    for place, fund in enumerate(funds):
        if fund in schedule.funds_needed:
            found[:, place] = slope(of_fund(base, fund, steps.price), of_fund(base, fund, -steps.price), steps.price)
    # Each move adds one tent to the last, so that the key-rate rhos add up to the parallel move's difference.
    so_far: Floats | float = 0.0
    for place, shares in enumerate(moves.tents.cumsum(axis=0), len(funds)):
        rho = slope(moves.of_rates(base, shares, steps.rate), moves.of_rates(base, shares, -steps.rate), steps.rate)
        found[:, place], so_far = rho - so_far, rho
    if volatile := moves.of_volatility(base, steps):
        found[:, -2] = slope(volatile[0], volatile[1], steps.volatility)
    if moves.settings.gamma:
        found[:, -1] = gamma(base, revalue)
    return found


def gamma(base: Assumptions, revalue: Revalue) -> Floats:
    """Return the second difference of the rows' values as all assets' prices move together, as [row, batch]."""
    up, down = (revalue(of_all_assets(base, move)) for move in (LARGE.price, -LARGE.price))
    return (up + down - 2 * revalue(base)) / LARGE.price**2


def in_closed_form(schedule: Schedule, moves: Moves) -> Floats:
    """Return plain rows' [row, Greek, batch], by small differences of their formula.

    Each payment depends only on the discount factor of its own date, so one parallel move gives every key rate's rho.
    """
    base, (fund,), dates = schedule.assumptions, schedule.funds, schedule.timeline.dates

    def by_date(some: Schedule, assumptions: Assumptions) -> Floats:
        moved = some.under(assumptions)
        prices = moved.fund.prices(moved.timeline, assumptions.rates)
        assert prices
        flows = present_values(PlainContracts(moved), prices["value"]).flows
        values = np.zeros((len(some.book), some.timeline.steps + 1))
        values[:, :-1] = flows.pop("expenses")  # the only ones paid at a step's start
        values[:, 1:] += sum(flows.values())
        return values

    tents = np.array([np.interp(dates, moves.key_rates, shares) for shares in moves.tents]).T
    parts = []
    for some in schedule.pieces():
        found = np.zeros((len(some.book), moves.count(1)))
        up, down = (by_date(some, of_fund(base, fund, move)).sum(axis=1) for move in (SMALL.price, -SMALL.price))
        found[:, 0] = (up - down) / (2 * SMALL.price)
        if moves.settings.gamma:
            centre = by_date(some, base).sum(axis=1)
            found[:, -1] = (up + down - 2 * centre) * (schedule.fund.weights.sum() / SMALL.price) ** 2
        if moves.rates:
            parallel = np.ones(len(moves.key_rates))
            up, down = (by_date(some, moves.of_rates(base, parallel, move)) for move in (SMALL.rate, -SMALL.rate))
            found[:, 1:-2] = (up - down) @ tents[: up.shape[1]] / (2 * SMALL.rate)
        if volatile := moves.of_volatility(base, SMALL):
            up, down = (by_date(some, assumptions).sum(axis=1) for assumptions in volatile)
            found[:, -2] = (up - down) / (2 * SMALL.volatility)
        parts.append(found)
    return exact_sums(np.concatenate(parts))
