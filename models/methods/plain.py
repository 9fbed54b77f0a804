"""A plain contract, as a strip of claims on its fund."""

from functools import cached_property

import numpy as np

from kernels.arrays import Floats
from models.projection.schedule import Schedule


class PlainContracts:
    """Each benefit is min(max(units × the fund's price, floor), cap), in savings units. Arrays are [row, step]."""

    def __init__(self, schedule: Schedule) -> None:
        book, at_end = schedule.book, schedule.discount[1:]
        self.schedule = schedule
        self.units = schedule.grown(schedule.account, schedule.left_after_fees)
        self.cap = schedule.cap * at_end
        roll_up = schedule.grown(np.ones(len(book)), 1 + book.guarantee_growth) * at_end
        self.death_floor = book.death_guarantee[:, None] * roll_up
        self.maturity_floor = book.maturity_guarantee[:, None] * roll_up
        self.surrender_units = self.units * schedule.surrender_share
        self.expense = schedule.expense * schedule.discount[:-1]

        # Chances for a life that starts the step.
        self.dying = schedule.death_chance
        self.lapsing = (1 - self.dying) * (1 - (1 - schedule.lapse_rate) ** schedule.timeline.step_length)
        self.staying = (1 - self.dying - self.lapsing) * schedule.running(1)
        self.paid_death = self.dying * book.pays_on_death[:, None]
        last_step = schedule.running() & ~schedule.running(1)
        self.paid_maturity = (1 - self.dying) * last_step * book.pays_at_maturity[:, None]

    @cached_property
    def in_force(self) -> Floats:
        """The chance of starting each step."""
        return np.hstack([np.ones((len(self.staying), 1)), np.cumprod(self.staying[:, :-1], axis=1)])

    @cached_property
    def opening_units(self) -> Floats:
        """The units held at each step's start."""
        return np.hstack([self.schedule.account[:, None], self.units[:, :-1]])
