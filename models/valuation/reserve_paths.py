"""The reserves and the accumulated payments on each real-world path (Bühlmann and Platen, 7.2 to 7.5 and 8.2 to 8.7).

A hedging method already finds the value of the contracts in force along each path, so its ledger gives the reserves.
"""

from dataclasses import replace
from typing import cast

import numpy as np

from kernels.arrays import Floats
from models.assumptions import Assumptions
from models.errors import InputError, suggest
from models.hedging.ledger import Detail, Ledger
from models.hedging.settings import Hedging
from models.markets.base import Market
from models.markets.funds import Weight, by_asset
from models.markets.history import ResampledFund, require_survival
from models.markets.paths import REAL_WORLD
from models.methods import HedgingMethod
from models.policies.book import Book
from models.schema import Name, Section
from models.time import Timeline

_BENCHMARK = "benchmark"
_EXPECTED_LIVES = Hedging(strategies=["dynamic"], lives="expected")


class ReserveSettings(Section):
    """`[reserves]`: find the distribution of the discrete market's reserves through time."""

    portfolio: Name | dict[str, Weight] | None = None  # in which payments accumulate; by default each policy's fund

    def growth(self, market: Market) -> Floats | None:
        """Return the portfolio's growth in each row of the table, or raise `InputError` if it cannot be held."""
        if not market.classical_reserve:
            raise InputError('reserves: these are the reserves of model = "history"; remove the section')
        funds, indices = (cast(tuple[ResampledFund, ...], some) for some in (market.funds, market.indices))
        key = "reserves.portfolio"
        if self.portfolio is None:
            return None
        if isinstance(self.portfolio, dict):
            weights = by_asset(self.portfolio, [asset.name for asset in market.assets], key)
            growth: Floats = 1 + weights @ np.array([index.growth - 1 for index in indices])
            require_survival(growth, key)
            return growth
        named = {_BENCHMARK: funds[0].benchmark} | {fund.name: fund.growth for fund in funds}
        if self.portfolio not in named:
            raise InputError(f"{key}: there is no fund {self.portfolio!r}; {suggest(self.portfolio, named)}")
        return named[self.portfolio]


def reserves_by_path(
    book: Book,
    assumptions: Assumptions,
    method: HedgingMethod,
    paths: range,
    dates: list[int],
    portfolio: Floats | None,
) -> Floats:
    """Return four figures for rows of one fund, just after the payments of each date, as [figure, date, path].

    The fair reserve, the classical one and the accumulated payments are in money of the day. The last figure is the
    fair reserve plus the accumulated payments, in units of the benchmark.
    """
    place, timeline = int(book.fund[0]), Timeline(dates[-1], assumptions.simulation.steps_per_year)
    funds = cast(tuple[ResampledFund, ...], assumptions.market.funds)

    def changed(**growths: Floats) -> Assumptions:
        market = replace(assumptions.market, funds=tuple(replace(fund, **growths) for fund in funds))  # type: ignore[arg-type]
        return replace(assumptions, market=market)

    def padded(by_step: Floats, before: int = 0) -> Floats:
        return np.pad(by_step, [(before, timeline.steps + 1 - before - len(by_step)), (0, 0)])

    def reserve(ledger: Ledger) -> Floats:
        assert ledger.reserves is not None
        return padded(ledger.reserves - ledger.expenses)[dates]

    own_growth = funds[place].growth
    fair, classical = (
        method.hedge(book, priced, _EXPECTED_LIVES, paths, Detail(reserves=True))
        for priced in (assumptions, changed(benchmark=own_growth))
    )
    invested = changed(growth=own_growth if portfolio is None else portfolio)
    market = invested.paths(REAL_WORLD, [place], timeline, paths)
    payments = padded(fair.expenses) + padded(fair.benefits, before=1)
    accumulated = (market.first.fund * np.cumsum(payments / market.first.fund, axis=0))[dates]
    in_money = np.array([reserve(fair), reserve(classical), accumulated]) / market.deflator[dates]
    return np.array([*in_money, (reserve(fair) + accumulated) * market.first.deflator[dates]])
