"""A run's own paths, in money, as a scenario file holds them."""

from collections.abc import Iterable, Iterator
from typing import cast

import numpy as np

from kernels.arrays import Floats
from kernels.running import compounded
from models.errors import InputError
from models.markets.base import Hedgeable
from models.markets.funds import FundSettings
from models.markets.lognormal import LognormalFund
from models.markets.scenario_set import DEFLATOR, SCENARIO, TIME
from models.markets.stocks import Stocks
from models.montecarlo.randomness import Draws
from models.run import Run

_WHY_NOT = {
    "minimal": "its prices are not martingales under any deflator that a file could be tested on",
    "history": "its assets need not be fair, so their deflated prices would fail the martingale test",
    "scenarios": "its paths are in market.file already",
}


def _assets(market: Stocks) -> dict[str, Hedgeable]:
    """Each as a fund of its own, which draws the same random numbers as any fund that holds it."""
    return {name: cast(Hedgeable, market.fund(name, FundSettings(weights={name: 1.0}))) for name in market.names}


class Export:
    """An index for each asset, and for each fund that is not simply one of them, until the book's last step."""

    def __init__(self, run: Run, *, real_world: bool) -> None:
        market, hedging = run.settings.market, run.settings.hedging
        if not isinstance(market, Stocks):
            why = _WHY_NOT.get(market.model, "only the stock market has assets to write")
            raise InputError(f'market.model: "{market.model}" cannot be written as scenarios: {why}; use "stocks"')
        if real_world and hedging and hedging.scenarios:
            raise InputError("hedging.scenarios: the real-world paths are in that file already; remove the key")
        self._assumptions, self._real_world = run.assumptions, real_world
        self.timeline = run.assumptions.timeline(run.book)
        self.indices = _assets(market)
        if taken := [name for name in self.indices if name.strip().casefold() in (SCENARIO, TIME, DEFLATOR)]:
            raise InputError(f"market.assets: a scenario file has its own column {taken[0]!r}; rename the asset")
        for fund in run.assumptions.market.funds:
            if not isinstance(fund, LognormalFund) or fund.weights[fund.weights != 0].tolist() != [1]:
                self.indices[self._free(fund.name)] = cast(Hedgeable, fund)

    def _free(self, name: str) -> str:
        taken = name.casefold() in map(str.casefold, (SCENARIO, TIME, DEFLATOR, *self.indices))
        return self._free(f"{name}_fund") if taken else name

    def blocks(self, paths: Iterable[range]) -> Iterator[dict[str, Floats]]:
        """Columns of the long table, scenario by scenario."""
        assumptions, timeline = self._assumptions, self.timeline
        for some in paths:
            draws = Draws(assumptions.simulation.seed, "real world" if self._real_world else "valuation", some)
            deflator = assumptions.curve.discount(timeline.dates)[:, None] * np.ones(len(some))
            if assumptions.rates:
                deflator *= assumptions.rates.paths(timeline, draws).deflator
            yield {
                SCENARIO: np.repeat(np.array(some) + 1, timeline.steps + 1),
                TIME: np.tile(timeline.dates, len(some)),
                DEFLATOR: deflator.T.ravel(),
            } | {name: (self._prices(fund, draws) / deflator).T.ravel() for name, fund in self.indices.items()}

    def _prices(self, fund: Hedgeable, draws: Draws) -> Floats:
        if self._real_world:
            return fund.real_paths(self.timeline, draws).fund
        growth = fund.valuation_paths(self.timeline, draws).growth
        return compounded(growth)
