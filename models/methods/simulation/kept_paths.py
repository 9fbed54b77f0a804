"""Keep the last few markets' paths for small blocks, which would otherwise spend most of their time making them."""

from typing import NamedTuple

from kernels.compiler.runner import Tiles
from models.markets.base import ValuationPaths
from models.markets.paths import PRICING, MarketPaths
from models.methods.recent import Recent
from models.projection.schedule import Schedule
from models.time import Timeline

_MOST_ROWS, _MOST_PATH_STEPS = 100, 2_000_000
_HORIZONS = 32  # steps; a horizon is rounded up to a multiple of this, so that more blocks have the same


class PricingPaths(NamedTuple):
    """A market's paths, and the tiles that have been laid out from them, by their inputs, precision and paths."""

    market: MarketPaths[ValuationPaths]
    tiles: dict[tuple[object, ...], Tiles]


_kept = Recent[PricingPaths](most=3)


def pricing_paths(schedule: Schedule, paths: range) -> PricingPaths:
    """Return the valuation's paths for some rows. They are the same whether they were kept or not."""
    assumptions, timeline, needed = schedule.assumptions, schedule.timeline, schedule.funds_needed
    small = len(schedule.book) <= _MOST_ROWS and timeline.steps * len(paths) <= _MOST_PATH_STEPS
    if not small or assumptions.market.scenarios:  # a file's paths end where the job's rows do
        return PricingPaths(assumptions.paths(PRICING, needed, timeline, paths), {})
    longer = Timeline(timeline.steps + -timeline.steps % _HORIZONS, timeline.steps_per_year)
    funds = {place: assumptions.market.funds[place] for place in needed}
    source = funds, list(schedule.funds), assumptions.curve, assumptions.rates, assumptions.simulation, longer.steps
    return _kept.get((source, paths), lambda: PricingPaths(assumptions.paths(PRICING, needed, longer, paths), {}))
