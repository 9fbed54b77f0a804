"""`numeraire = "benchmark"` in the stock market: costs are counted in, and any surplus is invested in, the benchmark.

Values and deltas do not depend on the numéraire, so the methods work in savings units and their ledger is converted.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kernels.arrays import Floats
from models.hedging.ledger import Ledger
from models.hedging.strategies import Strategy
from models.markets.base import Hedgeable
from models.markets.paths import REAL_WORLD
from models.montecarlo.randomness import Draws
from models.time import Timeline


def savings_over(benchmark: Hedgeable, seed: int, timeline: Timeline, paths: range) -> Floats:
    """Return the savings account over the benchmark along the real-world paths, as [date, path]."""
    return 1 / benchmark.real_paths(timeline, Draws(seed, REAL_WORLD.purpose, paths)).fund


class Benchmarked(NamedTuple):
    """What a block needs to count its costs in units of the benchmark."""

    deflator: Floats  # [date, path]: the savings account over the benchmark
    todays_value: Floats  # [step, 1]: that of the rows that have not reached their term

    def converted(self, ledger: Ledger) -> Ledger:
        """Return a ledger whose numéraire is the savings account, with the benchmark as its numéraire."""
        deflator, accounts = self.deflator, ledger.accounts
        if accounts:
            invested = accounts.in_force - ledger.expenses  # the step's premium included
            gains = accounts.investment_gains * deflator[1:] + invested * np.diff(deflator, axis=0)
            accounts = accounts._replace(investment_gains=gains)
        holdings = {fund: held._replace(traded=held.traded * deflator) for fund, held in ledger.holdings.items()}
        bond_gains = ledger.bond_gains * deflator[1:]
        return replace(ledger, deflator=deflator, holdings=holdings, bond_gains=bond_gains, accounts=accounts)

    def gains_on_savings(self, strategy: Strategy, ledger: Ledger) -> Floats | float:
        """Return each step's gain on the savings that a strategy holds beside its funds. `ledger` is not converted."""
        if strategy.savings == "today's":
            held = self.todays_value - sum(fund.first_delta for fund in ledger.holdings.values())
        elif strategy.savings == "reserve" and ledger.reserves is not None:
            in_funds = sum(strategy.position(fund) * fund.traded[:-1] for fund in ledger.holdings.values())
            held = ledger.reserves - ledger.expenses - in_funds
        else:
            return 0.0
        return held * np.diff(self.deflator, axis=0)
