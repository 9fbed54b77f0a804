"""A plain contract, as a strip of claims on its fund."""

from functools import cached_property

import numpy as np

from kernels.arrays import Floats, Integers
from kernels.exponential import exponentials
from models.contracts.standard import KINDS
from models.projection.schedule import Schedule


class PlainContracts:
    """Each benefit is min(max(units × the fund's price, floor), cap), in savings units. Arrays are [row, step]."""

    def __init__(self, schedule: Schedule) -> None:
        terms, at_end, h = schedule.book.terms, schedule.discount[1:], schedule.timeline.step_length
        self.schedule = schedule
        kinds = [KINDS[basis.contract.standard_kind or ""] for basis in schedule.bases]
        self.pays_on_death = np.array([kind.pays_on_death for kind in kinds])[schedule.basis_of_row]
        self.pays_at_maturity = np.array([kind.pays_at_maturity for kind in kinds])[schedule.basis_of_row]

        self._after_manager, after_fund = schedule.left_after_fund_fees(next(iter(schedule.funds)))
        self._after_fund_fees, self._after_fee = self._after_manager * after_fund, (1 - terms["fee"]) ** h
        self.units = self._grown(schedule.account, self._after_fund_fees * self._after_fee)
        self.cap = self._grown(terms["cap"], (1 + terms["cap_growth"]) ** h) * at_end
        roll_up = self._grown(np.ones(len(schedule.book)), (1 + terms["guarantee_growth"]) ** h) * at_end
        self.death_floor = terms["death_guarantee"][:, None] * roll_up
        self.maturity_floor = terms["maturity_guarantee"][:, None] * roll_up
        scale = schedule.by_policy_year([list(b.contract.table("surrender_scale").values) for b in schedule.bases])
        own = terms["surrender_charge"][:, None]
        self.surrender_share = 1 - np.where(own >= 0, own, scale)
        self.surrender_units = self.units * self.surrender_share
        self.expense = schedule.expense * schedule.discount[:-1]

        # Chances for a life that starts the step.
        self.dying = schedule.death_chance
        self.lapsing = (1 - self.dying) * (1 - (1 - schedule.lapse_rate) ** h)
        self.staying = (1 - self.dying - self.lapsing) * schedule.running(1)
        self.paid_death = self.dying * self.pays_on_death[:, None]
        last_step = schedule.running() & ~schedule.running(1)
        self.paid_maturity = (1 - self.dying) * last_step * self.pays_at_maturity[:, None]

    def _grown(self, amount: Floats, step_factor: Floats) -> Floats:
        """Return each row's amount at each step's end."""
        growth = exponentials(np.outer(np.log(step_factor), np.arange(1.0, self.schedule.timeline.steps + 1)))
        growth *= amount[:, None]
        return growth

    @cached_property
    def in_force(self) -> Floats:
        """Return the chance of starting each step."""
        return np.hstack([np.ones((len(self.staying), 1)), np.cumprod(self.staying[:, :-1], axis=1)])

    @cached_property
    def lives(self) -> Floats:
        """Return the expected number of the row's lives that start each step."""
        return self.schedule.book.count[:, None] * self.in_force

    @property
    def last_step(self) -> tuple[Integers, Integers]:
        """Return the index of each row's last step in an array."""
        return np.arange(len(self.units)), self.schedule.steps - 1

    @cached_property
    def opening_units(self) -> Floats:
        """Return the units held at each step's start."""
        return np.hstack([self.schedule.account[:, None], self.units[:, :-1]])

    @property
    def manager_fee(self) -> Floats:
        """Return the units that the fund's manager takes at each step's end, from each life that starts it."""
        return self.opening_units * (1 - self._after_manager)

    @property
    def fee(self) -> Floats:
        """Return the units that the contract's own fee takes likewise."""
        return self.opening_units * self.fee_share[:, None]

    @property
    def fee_share(self) -> Floats:
        """Return that fee as a share of the step's opening units, for each row."""
        return self._after_fund_fees * (1 - self._after_fee)

    @property
    def fund_fee_share(self) -> float:
        """Return the share of them that the fund's own fee takes."""
        return self._after_manager - self._after_fund_fees
