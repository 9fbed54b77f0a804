"""Value any contract in any market, by projecting its compiled step along paths."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import DTypeLike

from kernels.arrays import Flags, Floats
from kernels.compiler import runner
from kernels.compiler.program import Program
from kernels.compiler.runner import Projection, Tiles
from kernels.stepping import Rows
from models.markets.base import ValuationPaths
from models.markets.paths import PRICING, MarketPaths, forward_path
from models.methods.simulation import life_stresses, precision
from models.methods.simulation.cash_flows import cash_flow_programs, paths_without_details
from models.methods.simulation.kept_paths import PricingPaths, pricing_paths
from models.methods.simulation.program import SAMPLES_AT_ONCE, valuation_program, weight_of
from models.montecarlo.estimates import DETAILED_FLOWS, FIGURES, ON_FORWARD_PATH, BlockValue, ByYear, Tally
from models.montecarlo.step_sums import StepSums
from models.projection.cash_flows import charge_figure
from models.projection.faults import raise_first_fault
from models.projection.inputs import PathInputs
from models.projection.schedule import Schedule
from models.projection.specification import Specification

_TilesOf = Callable[[Program, DTypeLike, slice], Tiles]  # of some of the paths
_SMALL_WORK = 20_000_000  # row × path × steps, within which every detail of the cash flows is kept on all paths


def value(schedule: Schedule, paths: range) -> BlockValue:
    """Value the rows on these paths."""
    return _value(schedule, pricing_paths(schedule, paths))


def certainty_equivalent(schedule: Schedule, paths: range = range(0)) -> BlockValue:
    """Value the rows on the path of forward rates, which is exact if their payments are linear."""
    assumptions = replace(schedule.assumptions, rates=None)
    market = forward_path(schedule.funds_needed, assumptions.curve, schedule.timeline)
    fixed_rates = Schedule(schedule.book, assumptions, by_year=schedule.by_year, cash_flows=schedule.cash_flows)
    found = value_on(fixed_rates, market)
    tallies = {name: Tally.exact(tally.mean) for name, tally in found.tallies.items()}
    return replace(found, tallies=tallies, step_sums=found.step_sums and found.step_sums.exact())


def undiscounted(schedule: Schedule, paths: range) -> StepSums:
    """Return the rows' mean cash flows under random interest rates, each times the curve's discount factor."""
    market = schedule.assumptions.paths(PRICING, schedule.funds_needed, schedule.timeline, paths)
    weights = {"value": market.first.weights["value"] / market.discount_ratio}
    funds = {place: fund._replace(weights=weights) for place, fund in market.funds.items()}
    sums = value_on(schedule, replace(market, funds=funds)).step_sums
    assert sums
    return sums


def value_on(schedule: Schedule, market: MarketPaths[ValuationPaths]) -> BlockValue:
    """Value the rows on paths that have been simulated already."""
    return _value(schedule, PricingPaths(market, {}))


def _value(schedule: Schedule, paths: PricingPaths) -> BlockValue:
    """Value the rows of each contract in turn."""
    by_path, places, parts = PathInputs(schedule, paths.market), [], []

    def tiles(program: Program, dtype: DTypeLike, some: slice) -> Tiles:
        steps, numbers = len(paths.market.curve_discount) - 1, paths.market.paths[some]
        if (key := (*program.path_inputs, np.dtype(dtype), numbers)) not in paths.tiles:
            paths.tiles[key] = Tiles.of(program, lambda name: by_path(name)[:, some], steps, numbers, dtype)
        return paths.tiles[key]

    for rows, alike in schedule.by_contract():
        if schedule.cash_flows and np.ptp(alike.book.group):  # so that each group's rows are neighbours
            order = np.argsort(alike.book.group, kind="stable")
            rows, alike = rows[order], alike.rows(order)
        places.append(rows)
        parts.append(_value_contract(alike, paths.market, tiles))
    return BlockValue.of_rows(parts).take(np.argsort(np.concatenate(places)))


def _value_contract(schedule: Schedule, market: MarketPaths[ValuationPaths], tiles: _TilesOf) -> BlockValue:
    """Value rows that have one contract, a few at a time."""
    main, *others = (_Projector(schedule, market, tiles, name) for name in market.first.weights)
    paths, parts, step_sums = len(market.paths), [], list[StepSums]()
    for some in schedule.pieces(max(SAMPLES_AT_ONCE // paths, 1)):
        rows = main.prepared(some)
        if some.cash_flows:
            by_group = []
            for group, which in some.groups():  # the kernel adds rows up, so each group goes by itself
                part, sums = main.with_cash_flows(some, rows, which, group)
                by_group.append(part)
                step_sums = [StepSums.of_rows([*step_sums, sums])]
            part = BlockValue.of_rows(by_group) if by_group[1:] else by_group[0]
            if market.paths.start == 0:
                part.tallies.update(main.on_forward_path(some, rows))
        else:
            part = main.valued(some, main.projected(some, rows))
        for other in others:
            part.tallies[other.name] = other.tally(other.projected(some, other.prepared(some)).totals[0])
        parts.append(part)
    return replace(BlockValue.of_rows(parts), step_sums=step_sums[0] if step_sums else None)


def _block_value(some: Schedule, tallies: dict[str, Tally], sums: Floats) -> BlockValue:
    """Return the rows' valuation, from the means over the paths of a `valuation_program`'s sums."""
    timeline = some.timeline
    if "flows" in some.assumptions.unread:
        nothing = np.zeros((len(sums), timeline.steps))
        by_year = ByYear.of(sums[:, 0], nothing, sums[:, 1], nothing, timeline) if some.by_year else None
        return BlockValue(tallies, np.zeros((len(DETAILED_FLOWS), timeline.steps)), by_year)
    flows, expenses = sums[:, : len(DETAILED_FLOWS)], sums[:, DETAILED_FLOWS.index("expenses")]
    by_year = ByYear.of(flows.sum(axis=1), expenses, sums[:, -2], sums[:, -1], timeline) if some.by_year else None
    return BlockValue(tallies, flows.sum(axis=0), by_year)


class _Projector:
    """Projects a block's rows, a few at a time, for one of the values that the market gives."""

    def __init__(self, schedule: Schedule, market: MarketPaths[ValuationPaths], tiles: _TilesOf, name: str) -> None:
        self.name, self._market, self._schedule = name, market, schedule
        specification, weight = Specification.of(schedule), weight_of(market, name)
        self._programs, unread = None, schedule.assumptions.unread
        if schedule.cash_flows and name == "value":
            fund_fees = any(fund.fee for fund in schedule.funds.values())
            self._programs = cash_flow_programs(specification, weight, unread, fund_fees=fund_fees)
            self.program = self._programs.detailed
        else:
            self.program = valuation_program(specification, weight, unread, lives=schedule.by_year)
        self._own_sums = len(self.program.sums)
        if name == "value":
            self.program = life_stresses.with_stresses(self.program, schedule, weight)
        self._single = all(precision.suits(one, market.paths) for one in (schedule, *schedule.stressed))
        self._small = schedule.steps.sum() * len(market.paths) <= _SMALL_WORK
        self._tiles = partial(tiles, self.program)

    def prepared(self, some: Schedule) -> Rows:
        """Return all that the program needs of some rows that is the same on every path."""
        return runner.prepared(self.program, life_stresses.StressedInputs(some), some.steps)

    def projected(self, some: Schedule, rows: Rows, which: Flags | slice = slice(None)) -> Projection:
        """Project `which` of the rows, or raise `InputError` if the contract gives a verb an invalid argument."""
        rows = runner.some_of(rows, which)
        if self._single:
            checked = self._tiles(float, precision.CHECKED_PATHS)
            found = precision.mostly_single(self.program, rows, some, len(self._market.paths), checked, self._run)
        else:
            found = self._run(rows)
        faulty = found.faulty | ~np.isfinite(found.totals.sum(axis=(0, 2)))
        if some.assumptions.faults_as_nan:
            found.totals[:, faulty] = np.nan
            return found
        for row in np.arange(len(some.book))[which][faulty][:8]:
            alone = some.rows(slice(row, row + 1))
            for one in (alone, *alone.stressed):
                raise_first_fault(one, self._market)
        return found

    def tally(self, totals: Floats) -> Tally:
        """Return the tally of one figure of a projection."""
        return Tally.of_batches(totals, len(self._market.paths)) if self._single else Tally.of(totals)

    def valued(self, some: Schedule, found: Projection) -> BlockValue:
        """Return the valuation that a projection gives."""
        totals, paths = dict(zip(self.program.totals, found.totals, strict=True)), len(self._market.paths)
        names = [*FIGURES, *map(charge_figure, self._schedule.contract.graph.charges)]
        nothing = Tally.constant(np.zeros(len(found.faulty)), paths)

        def figures(suffix: str = "") -> dict[str, Tally]:
            return {name: self.tally(totals[name + suffix]) if name + suffix in totals else nothing for name in names}

        own, others = np.split(found.sums / paths, [self._own_sums], axis=1)
        count = len(some.stressed)  # and each has as many sums
        stressed = (
            _block_value(one, figures(life_stresses.suffix(number)), np.split(others, count, axis=1)[number])
            for number, one in enumerate(some.stressed)
        )
        unread = some.assumptions.unread_in_stresses
        return replace(_block_value(some, figures(), own), stressed=tuple(one.without(unread) for one in stressed))

    def with_cash_flows(
        self, some: Schedule, rows: Rows, which: Flags | slice, group: int
    ) -> tuple[BlockValue, StepSums]:
        """Return the valuation and the cash flows of those of the rows that are in one group."""
        assert self._programs
        valued = self.valued(some, found := self.projected(some, rows, which))
        entries = self._programs.entries(
            found.sums, valued.tallies, lambda: self._run(runner.some_of(rows, which), all_paths=True).sums
        )
        paths = len(self._market.paths)
        return valued, StepSums.of(paths, entries, group, 0 if self._small else paths_without_details(paths))

    def on_forward_path(self, some: Schedule, rows: Rows) -> dict[str, Tally]:
        """Return the figures of `ON_FORWARD_PATH`, which are NaN for a row whose contract fails on that path."""
        if any(name.endswith("short rate") for name in self.program.path_inputs):  # that path has the curve's instead
            found = certainty_equivalent(Schedule(some.book, replace(some.assumptions, faults_as_nan=True)))
            figures = {name: tally.mean for name, tally in found.tallies.items()}
        else:
            projection = self._without_details(rows, self._forward_tiles)
            totals = np.where(projection.faulty, np.nan, projection.totals[..., 0])
            figures = dict(zip(self.program.totals, totals, strict=True))
        nothing, paths = np.zeros(len(some.book)), len(self._market.paths)
        return {name: Tally.constant(figures.get(figure, nothing), paths) for figure, name in ON_FORWARD_PATH.items()}

    @cached_property
    def _forward_tiles(self) -> Tiles:
        schedule = self._schedule
        path = forward_path(schedule.funds_needed, schedule.assumptions.curve, schedule.timeline)
        return Tiles.of(self.program, PathInputs(schedule, path), schedule.timeline.steps, path.paths)

    def _without_details(self, rows: Rows, tiles: Tiles) -> Projection:
        """Project rows whose sums are not wanted, by the shorter program if the block has compiled one."""
        if not self._programs or self._small:
            return runner.projected(self.program, rows, tiles)
        usual = self._programs.usual
        return runner.projected(usual, runner.narrowed(rows, self.program, usual), tiles)

    def _run(self, rows: Rows, *, all_paths: bool = False) -> Projection:
        tiles = self._tiles(rows.uniforms.dtype, slice(None))
        if self._programs:
            return self._programs.projected(rows, tiles, all_paths=all_paths or self._small)
        return runner.projected(self.program, rows, tiles, sums_by_row=self._schedule.by_year)
