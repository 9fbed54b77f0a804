"""Accounts that are spread over several funds, and keep the units that they start with."""

import numpy as np

from kernels.arrays import Floats
from kernels.running import compounded
from models.methods.regression.tiles import tiled
from models.projection.schedule import Schedule


class Baskets:
    """The prices of a block's funds, each less its own fee, as [fund, tile, date, lane]."""

    def __init__(self, schedule: Schedule, growths: list[Floats]) -> None:
        """`growths` are [step, path], for each of `schedule.funds`."""
        funds, dates, paths = schedule.funds, schedule.timeline.dates, growths[0].shape[1]
        units = schedule.book.mix[:, list(funds)] * [fund.opening_price for fund in funds.values()]
        units[~units.any(axis=1), 0] = 1  # an account that a shock has emptied buys the first fund
        self.units = units / units.sum(axis=1, keepdims=True)
        self.left_after_fees = np.array([(1 - fund.fee) ** dates for fund in funds.values()])
        self.prices = np.array([tiled(compounded(growth), paths) for growth in growths])
        self.prices *= self.left_after_fees[:, None, :, None]

    def levels(self, rows: int | slice, tiles: int | slice = slice(None)) -> Floats:
        """Of the rows' baskets, from 1."""
        return np.maximum(np.tensordot(self.units[rows], self.prices[:, tiles], 1), 1e-300)

    def expected_next(self, row: int) -> Floats:
        """Of the basket's level at each step's end, under the pricing measure, given the step's start."""
        step_fees = self.left_after_fees[:, 1]
        return np.maximum(np.tensordot(self.units[row] * step_fees, self.prices, 1)[:, :-1], 1e-300)


def growth_of(levels: Floats) -> Floats:
    return levels[..., 1:, :] / levels[..., :-1, :]
