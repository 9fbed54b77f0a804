"""What a programme has to hedge: the book's value less its units, as exposures to risk factors."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self, cast

import numpy as np

from kernels.arrays import Floats, Integers
from models.hedging.ledger import Ledger
from models.hedging.risk_factors import Covariance, FactorPaths, price_factor
from models.hedging.strategies import delta_beyond_units
from models.markets.base import Hedgeable
from models.montecarlo.randomness import Draws


@dataclass(frozen=True)
class BlockExposures:
    """A block's exposures as [step, path], in savings units, each as it stood on the last trading date."""

    funds: dict[int, Floats]  # to the log of each fund's price
    states: dict[str, Floats]
    accounts: Floats  # in force at the step's start

    @classmethod
    def of(cls, ledger: Ledger, period: int) -> Self:
        """Read them from a ledger whose trading dates are `period` steps apart."""
        assert ledger.accounts
        traded_on = _last_trading_dates(len(ledger.benefits), period)
        funds = {fund: delta_beyond_units(held) * held.traded[traded_on] for fund, held in ledger.holdings.items()}
        return cls(funds, ledger.exposures, ledger.accounts.in_force)


class BookExposures:
    """Adds up a book's blocks on one set of paths.

    A minimum-variance hedge needs only the covariance of the book with each factor that can be traded. That is all
    that is kept, so memory does not grow with the number of funds.
    """

    def __init__(
        self, paths: FactorPaths, covariance: Covariance, factors: Sequence[str], lines: int, period: int
    ) -> None:
        self.paths, self.covariance, self.factors, self.period = paths, covariance, factors, period
        steps, count = paths.timeline.steps, len(paths.market.paths)
        self.covariances = np.zeros((steps, len(factors), lines, count))  # of each line's value less its units
        self.accounts = np.zeros((steps, count))
        self._by_fund: dict[int, Floats] = {}

    def add(self, line: int, block: BlockExposures) -> None:
        """Add a block of one line."""
        steps = len(block.accounts)
        self.accounts[:steps] += block.accounts
        self._by_fund = {fund: known for fund, known in self._by_fund.items() if fund in block.funds}
        for fund, exposure in block.funds.items():
            if fund not in self._by_fund:
                self._by_fund[fund] = self._covariances_of(fund)
            self.covariances[:steps, :, line] += self._by_fund[fund][:steps] * exposure[:, None]
        for state, exposure in block.states.items():
            self.covariances[:steps, :, line] += self.covariance.between(self.factors, [state]) * exposure[:, None]

    def _covariances_of(self, fund: int) -> Floats:
        """Return a fund's covariance with each factor, by its last trading date's weights: [step, factor, path]."""
        assumptions, timeline, market = self.paths.assumptions, self.paths.timeline, self.paths.market
        by_asset = self.covariance.between(self.factors, [price_factor(one.name) for one in assumptions.market.assets])
        draws = Draws(assumptions.simulation.seed, market.purpose, market.paths)
        weights = cast(Hedgeable, assumptions.market.funds[fund]).weights_along(timeline, draws)
        return np.array([by_asset @ on_date for on_date in weights])[_last_trading_dates(timeline.steps, self.period)]


def _last_trading_dates(steps: int, period: int) -> Integers:
    """Return, for each step, the latest trading date that is not after its start."""
    return np.arange(steps) // period * period
