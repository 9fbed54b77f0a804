"""A run's own paths, in money, as a scenario file holds them."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from kernels.arrays import Floats
from kernels.running import compounded
from models.errors import InputError
from models.markets.paths import PRICING, REAL_WORLD, Measure
from models.markets.scenario_set import DEFLATOR, SCENARIO, TIME
from models.run import Run


class Export:
    """An export has an index for each asset, and for each fund that is not simply one of them."""

    def __init__(self, run: Run, *, real_world: bool) -> None:
        market, hedging = run.settings.market, run.settings.hedging
        market.require_exportable()
        if real_world and hedging and hedging.scenarios:
            raise InputError("hedging.scenarios: the real-world paths are in that file already; remove the key")
        self._assumptions, self._real_world = run.assumptions, real_world
        self.timeline = run.assumptions.timeline(run.book)
        self.indices = {fund.name: fund for fund in run.assumptions.market.indices}
        if taken := [name for name in self.indices if name.strip().casefold() in (SCENARIO, TIME, DEFLATOR)]:
            raise InputError(f"market.assets: a scenario file has its own column {taken[0]!r}; rename the asset")
        for fund in run.assumptions.market.funds:
            if fund.weights[fund.weights != 0].tolist() != [1]:
                self.indices[self._free(fund.name)] = fund

    def _free(self, name: str) -> str:
        """Return a name for a fund's column that no other column has."""
        taken = name.casefold() in map(str.casefold, (SCENARIO, TIME, DEFLATOR, *self.indices))
        return self._free(f"{name}_fund") if taken else name

    def blocks(self, paths: Iterable[range]) -> Iterator[dict[str, Floats]]:
        """Yield the columns of the long table for each range of paths, scenario by scenario."""
        market = replace(self._assumptions.market, funds=tuple(self.indices.values()))
        assumptions, timeline = replace(self._assumptions, market=market), self.timeline
        measure: Measure[Any] = REAL_WORLD if self._real_world else PRICING
        for some in paths:
            simulated = assumptions.paths(measure, range(len(self.indices)), timeline, some)
            deflator = simulated.deflator * np.ones(len(some))
            prices = (compounded(fund.growth) / deflator for fund in simulated.funds.values())
            yield {
                SCENARIO: np.repeat(np.array(some) + 1, timeline.steps + 1),
                TIME: np.tile(timeline.dates, len(some)),
                DEFLATOR: deflator.T.ravel(),
            } | {name: price.T.ravel() for name, price in zip(self.indices, prices, strict=True)}
