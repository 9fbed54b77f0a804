"""Value any contract in any market, by projecting it along paths."""

from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np

from kernels.arrays import Floats, Reals
from kernels.contract import LANES, Contracts
from kernels.lapses import LapseRules
from kernels.projection import Paths
from models.markets.paths import PRICING
from models.methods.simulation import precision
from models.montecarlo.estimates import FIGURES, BlockValue, Tally
from models.projection.baskets import Baskets, growth_of
from models.projection.projecting import Projected, kernel_terms, projected, rows_of
from models.projection.schedule import Schedule
from models.projection.tiles import tiled

_ROWS_AT_ONCE = 64  # enough to reuse each tile of paths while it is in the cache
_BASKETS_AT_ONCE = 8
Tiles = Callable[[type], Reals]  # the same numbers, in either precision


def value(schedule: Schedule, paths: range) -> BlockValue:
    simulation = schedule.assumptions.simulation
    market = schedule.assumptions.paths(PRICING, schedule.funds, schedule.timeline, paths)
    discount = schedule.discount[1:] / schedule.discount[:-1]
    weights = {name: _weights(w * market.discount_ratio, len(paths)) for name, w in market.first.weights.items()}
    growths = [market.growth_in_money(fund) for fund in market.funds]
    contracts, lapses = kernel_terms(schedule)
    single, parts = precision.suits(schedule, paths, contracts, lapses), []
    for rows, growth in _growth_of_accounts(schedule, growths):
        found, some = {}, rows_of(contracts, rows)
        for name, weight in weights.items():
            project = partial(_project, lapses, (growth, discount, weight), len(paths))
            found[name] = precision.mostly_single(project, some, simulation.paths) if single else project(some, float)
        samples, flows = found.pop("value")
        figures = dict(zip(FIGURES, samples, strict=True)) | {name: other.samples[0] for name, other in found.items()}
        parts.append(BlockValue({name: Tally.of(sample) for name, sample in figures.items()}, flows / len(paths)))
    return BlockValue.of_rows(parts)


def _project(
    lapses: LapseRules, paths: tuple[Tiles, Floats, Tiles], count: int, rows: Contracts, dtype: type
) -> Projected:
    growth, discount, weight = paths
    return projected(rows, lapses, Paths(growth(dtype), discount, weight(dtype)), count)


def _weights(by_path: Floats, paths: int) -> Tiles:
    if (by_path == 1).all():
        return lambda dtype: np.empty((0, 0, LANES), dtype)
    return cache(partial(tiled, by_path, paths))


def _growth_of_accounts(schedule: Schedule, funds: list[Floats]) -> Iterator[tuple[slice, Tiles]]:
    """Rows whose accounts grow alike, with that growth."""
    if not schedule.spread:
        growth = cache(partial(tiled, funds[0], funds[0].shape[1]))
        for first in range(0, len(schedule.book), _ROWS_AT_ONCE):
            yield slice(first, first + _ROWS_AT_ONCE), growth
        return
    baskets = Baskets(schedule, funds)
    for first in range(0, len(schedule.book), _BASKETS_AT_ONCE):
        for row, levels in enumerate(baskets.levels(slice(first, first + _BASKETS_AT_ONCE)), first):
            yield slice(row, row + 1), partial(np.asarray, growth_of(levels[:, : schedule.steps[row] + 1]))
