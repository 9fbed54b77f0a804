"""Greeks by central differences that are wide enough to count a jump, on common random numbers."""

from collections.abc import Callable

import numpy as np

from kernels.arrays import Floats
from kernels.moments import BATCHES
from models.assumptions import Assumptions
from models.projection.schedule import Schedule
from models.valuation.greeks.moves import LARGE, Moves, of_all_assets, of_fund

Revalue = Callable[[Assumptions], Floats]
"""Returns the rows' values under other assumptions, as [row, batch]."""


def by_differences(schedule: Schedule, revalue: Revalue, funds: list[int], moves: Moves) -> Floats:
    """Return [row, Greek, batch], from two valuations for each fund that the rows need, each key rate and vega."""
    base, found = schedule.assumptions, np.zeros((len(schedule.book), moves.count(len(funds)), BATCHES))

    def slope(up: Assumptions, down: Assumptions, step: float) -> Floats:
        return (revalue(up) - revalue(down)) / (2 * step)

    for place, fund in enumerate(funds):
        if fund in schedule.funds_needed:
            found[:, place] = slope(of_fund(base, fund, LARGE.price), of_fund(base, fund, -LARGE.price), LARGE.price)
    # Each move adds one tent to the last, so that the key-rate rhos add up to the parallel move's difference.
    so_far: Floats | float = 0.0
    for place, shares in enumerate(moves.tents.cumsum(axis=0), len(funds)):
        rho = slope(moves.of_rates(base, shares, LARGE.rate), moves.of_rates(base, shares, -LARGE.rate), LARGE.rate)
        found[:, place], so_far = rho - so_far, rho
    if volatile := moves.of_volatility(base, LARGE):
        found[:, -2] = slope(volatile[0], volatile[1], LARGE.volatility)
    if moves.settings.gamma:
        found[:, -1] = gamma(*map(revalue, moves_for_gamma(base)))
    return found


def moves_for_gamma(base: Assumptions) -> tuple[Assumptions, Assumptions, Assumptions]:
    """Return the assumptions with all assets' prices down, as they are, and up."""
    return of_all_assets(base, -LARGE.price), base, of_all_assets(base, LARGE.price)


def gamma(down: Floats, middle: Floats, up: Floats) -> Floats:
    """Return the second difference of the values under `moves_for_gamma`."""
    return (up + down - 2 * middle) / LARGE.price**2
