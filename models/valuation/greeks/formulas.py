"""Plain rows' Greeks, by small central differences of Black's formula or of another closed form."""

from collections.abc import Callable

import numpy as np

from kernels.arrays import Floats
from kernels.moments import BATCHES
from models.assumptions import Assumptions
from models.markets.base import Prices
from models.methods.closed_form import present_values
from models.methods.plain import PlainContracts
from models.projection.schedule import Schedule
from models.valuation.greeks.moves import SMALL, Moves, of_fund

Mixture = list[tuple[Prices, Floats]]
"""Prices of claims on a fund, each with its weights as [step, batch], or as [step, 1] if nothing is sampled."""


def closed_form(schedule: Schedule) -> Mixture:
    """Return the fund's closed form, as a mixture of one."""
    prices = schedule.fund.prices(schedule.timeline, schedule.assumptions.rates)
    assert prices
    return [(prices["value"], np.ones((schedule.timeline.steps, 1)))]


def by_formula(schedule: Schedule, mixture_of: Callable[[Schedule], Mixture], moves: Moves) -> Floats:
    """Return the rows' Greeks as [row, Greek, batch].

    Each payment depends only on the discount factor of its own date, so one parallel move gives every key rate's rho.
    """
    base, (fund,), dates = schedule.assumptions, schedule.funds, schedule.timeline.dates
    pieces, today, whole = list(schedule.pieces()), mixture_of(schedule), np.ones((len(dates), 1))

    def values(assumptions: Assumptions, shares: Floats = whole, *, same_prices: bool = True) -> Floats:
        mixture = today if same_prices else mixture_of(schedule.under(assumptions))
        return np.concatenate([_values(some.under(assumptions), mixture, shares) for some in pieces])

    found = np.zeros((len(schedule.book), moves.count(1), BATCHES))
    shocked = (of_fund(base, fund, move) for move in (SMALL.price, -SMALL.price))
    up, down = (values(assumptions, same_prices=schedule.fund.scale_free) for assumptions in shocked)
    found[:, :1] = (up - down) / (2 * SMALL.price)
    if moves.settings.gamma:
        found[:, -1:] = (up + down - 2 * values(base)) * (schedule.fund.weights.sum() / SMALL.price) ** 2
    if moves.rates:
        tents = moves.shares_by_date(base, dates)
        parallel = np.ones(len(moves.key_rates))
        up, down = (values(moves.of_rates(base, parallel, move), tents) for move in (SMALL.rate, -SMALL.rate))
        found[:, 1:-2] = (up - down) / (2 * SMALL.rate)
    if volatile := moves.of_volatility(base, SMALL):
        up, down = (values(assumptions, same_prices=False) for assumptions in volatile)
        found[:, -2:-1] = (up - down) / (2 * SMALL.volatility)
    return found


def _values(schedule: Schedule, mixture: Mixture, shares: Floats) -> Floats:
    """Return the rows' values as [row, part, batch], where a part counts `shares[date, part]` of each payment."""
    contracts, steps, total = PlainContracts(schedule), schedule.timeline.steps, np.zeros(1)
    for prices, weights in mixture:
        flows = present_values(contracts, prices).flows
        at_start, at_end = flows.pop("expenses"), np.asarray(sum(flows.values()))
        for amounts, on_date in ((at_start, shares[:steps]), (at_end, shares[1 : steps + 1])):
            total = total + np.tensordot(amounts, on_date[:, :, None] * weights[:steps, None], 1)
    return total
