"""The running cost at each year's end, split by its sources. All amounts are over the numéraire."""

from typing import NamedTuple

import numpy as np

from kernels.arrays import Floats
from models.hedging.ledger import Ledger


def by_year(by_step: Floats, steps_per_year: int) -> Floats:
    """Add up the steps of each year, along the first axis. The last year may be short."""
    return np.add.reduceat(by_step, np.arange(0, len(by_step), steps_per_year))


def yearly_flows(ledger: Ledger, payments: Floats, steps_per_year: int) -> Floats:
    """Return each year's claims, fees and rise in the reserve beyond the accounts, as [year, 3, path].

    The contracts' value is counted from 0 today, since today's value comes from the valuation. Fees are whatever left
    the accounts and was not paid out, so they include surrender charges and forfeits, and are net of expenses.
    """
    assert ledger.accounts
    assert ledger.reserves is not None
    opening = ledger.deflator[:-1:steps_per_year]
    accounts = np.diff(ledger.accounts.in_force[::steps_per_year] * opening, axis=0, append=0)
    values = np.diff((ledger.reserves[::steps_per_year] * opening)[1:], axis=0, prepend=0, append=0)
    claims = by_year(ledger.accounts.claims * ledger.deflator[1:], steps_per_year)
    fees = claims + by_year(ledger.accounts.investment_gains - payments, steps_per_year) - accounts
    return np.stack([claims, fees, values - accounts], axis=1)


class RunningCost(NamedTuple):
    """The parts of the running cost, each summed from today to a year's end, as [year, strategy, path]."""

    claims: Floats
    fees: Floats
    reserve_change: Floats  # in the contracts' value less their accounts
    hedge_gains: Floats  # beyond what the accounts earned
    trading_costs: Floats

    @property
    def shortfall(self) -> Floats:
        """Return the running cost with the accounts in place of the contracts' value."""
        return self.claims - self.fees - self.hedge_gains + self.trading_costs

    @property
    def total(self) -> Floats:
        """Return the running cost."""
        return self.shortfall + self.reserve_change

    @property
    def deficiency(self) -> Floats:
        """Return the greatest accumulated deficiency over today and the years' ends, as [strategy, path]."""
        greatest: Floats = self.shortfall.max(axis=0, initial=0)
        return greatest
