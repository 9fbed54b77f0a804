"""Value any contract in any market, by projecting its compiled step along paths."""

from dataclasses import replace
from functools import cache

import numpy as np

from kernels.compiler import runner
from kernels.compiler.runner import Projection, Tiles
from models.markets.base import ValuationPaths
from models.markets.paths import PRICING, MarketPaths, forward_path
from models.methods.simulation import precision
from models.methods.simulation.program import valuation_program
from models.montecarlo.estimates import DETAILED_FLOWS, FIGURES, BlockValue, ByYear, Tally
from models.projection.cash_flows import charge_figure
from models.projection.faults import raise_first_fault
from models.projection.inputs import PathInputs, RowInputs
from models.projection.schedule import Schedule
from models.projection.specification import Specification

_SAMPLES_AT_ONCE = 1_000_000  # rows × paths


def value(schedule: Schedule, paths: range) -> BlockValue:
    """Value the rows on these paths."""
    return value_on(schedule, schedule.assumptions.paths(PRICING, schedule.funds_needed, schedule.timeline, paths))


def certainty_equivalent(schedule: Schedule, paths: range = range(0)) -> BlockValue:
    """Value the rows on the path of forward rates, which is exact if their payments are linear."""
    assumptions = replace(schedule.assumptions, rates=None)
    market = forward_path(schedule.funds_needed, assumptions.curve, schedule.timeline)
    found = value_on(Schedule(schedule.book, assumptions, by_year=schedule.by_year), market)
    return replace(found, tallies={name: Tally.exact(tally.mean) for name, tally in found.tallies.items()})


def value_on(schedule: Schedule, market: MarketPaths[ValuationPaths]) -> BlockValue:
    """Value the rows on paths that have been simulated already."""
    by_path, (rows, groups) = PathInputs(schedule, market), zip(*schedule.by_contract(), strict=True)
    joined = BlockValue.of_rows([_value_contract(group, market, by_path) for group in groups])
    return joined.reordered(np.argsort(np.concatenate(rows)))


def _value_contract(schedule: Schedule, market: MarketPaths[ValuationPaths], by_path: PathInputs) -> BlockValue:
    main, *others = (_Projector(schedule, market, by_path, name) for name in market.first.weights)
    names = [*FIGURES, *map(charge_figure, schedule.contract.graph.charges)]
    paths, parts = len(market.paths), []
    for some in schedule.pieces(max(_SAMPLES_AT_ONCE // paths, 1)):
        found = main.projected(some)
        tallies = dict.fromkeys(names, Tally.constant(np.zeros(len(some.book)), paths))
        tallies |= dict(zip(main.program.finals, map(Tally.of, found.finals), strict=True))
        tallies |= {other.name: Tally.of(other.projected(some).finals[0]) for other in others}
        flows = found.sums[:, : len(DETAILED_FLOWS)] / paths
        by_year = None
        if schedule.by_year:
            by_year = ByYear.of(flows, found.sums[:, -2] / paths, found.sums[:, -1] / paths, some.timeline)
        parts.append(BlockValue(tallies, flows.sum(axis=0), by_year))
    return BlockValue.of_rows(parts)


class _Projector:
    """Projects a block's rows, a few at a time, for one of the values that the market gives."""

    def __init__(self, schedule: Schedule, market: MarketPaths[ValuationPaths], by_path: PathInputs, name: str) -> None:
        self.name, self._market = name, market
        weighted = (market.first.weights[name] != 1).any() or (market.discount_ratio != 1).any()
        specification = Specification.of(schedule)
        self.program = valuation_program(specification, name if weighted else None, lives=schedule.by_year)
        self._single = precision.suits(schedule, market.paths)
        steps = schedule.timeline.steps
        self._tiles = cache(lambda dtype: Tiles.of(self.program, by_path, steps, market.paths, dtype))

    def projected(self, some: Schedule) -> Projection:
        """Return the rows' projection, or raise `InputError` if the contract gives a verb an invalid argument."""
        if self._single:
            found = precision.mostly_single(self.program, some, self._tiles)
        else:
            rows = runner.prepared(self.program, RowInputs(some), some.steps)
            found = runner.projected(self.program, rows, self._tiles(np.float64), sums_by_row=some.by_year)
        faulty = found.faulty | ~np.isfinite(found.finals[0].sum(axis=1))
        if some.assumptions.faults_as_nan:
            found.finals[:, faulty] = np.nan
            return found
        for row in np.flatnonzero(faulty)[:8]:
            raise_first_fault(some.rows(slice(row, row + 1)), self._market)
        return found
