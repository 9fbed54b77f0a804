"""A pass follows a book's strategies along one set of paths. A run makes several if it needs other lives or prices."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self, cast

import numpy as np

from kernels.arrays import Floats
from models.assumptions import Assumptions
from models.hedging.book_costs import BookCosts
from models.hedging.capital import Capital, CapitalPaths
from models.hedging.costs import BlockCosts, Tracking
from models.hedging.exposures import BookExposures
from models.hedging.numeraire import savings_over
from models.hedging.outcome import Outcome
from models.hedging.programmes import follow_programmes
from models.hedging.risk_factors import Covariance, FactorPaths
from models.hedging.running_cost import RunningCost
from models.hedging.settings import Hedging
from models.markets.base import Hedgeable
from models.markets.minimal import Benchmark
from models.time import Timeline


class Price(NamedTuple):
    """What a strategy charges for the book today."""

    by_line: Floats
    line_errors: list[float]
    error: float  # the standard error of the total


class PlacedBlock(NamedTuple):
    """A block's costs and its line, with its fund if that has no more blocks."""

    costs: BlockCosts
    line: int
    finished_fund: int | None


@dataclass(frozen=True)
class Pass:
    """The market, lives and strategies of one pass, and what it follows through time."""

    assumptions: Assumptions
    hedging: Hedging
    lines: Sequence[str]
    capital: Capital | None = None
    risk: bool = False
    real_world: Assumptions | None = None  # if the paths follow the pricing measure instead
    in_savings: bool = False  # it is the minimal market's risk-neutral strategy

    def with_expected_lives(self) -> Self:
        """Return the pass on the same paths that leaves only market risk."""
        return replace(self, hedging=self.hedging.changed(lives="expected"), capital=None, risk=False)

    def under_pricing_measure(self) -> Self:
        """Return the pass whose paths earn no risk premium."""
        market = self.assumptions.market
        funds, indices = (
            tuple(cast(Hedgeable, fund).without_risk_premium() for fund in some)
            for some in (market.funds, market.indices)
        )
        numeraire = market.numeraire and market.numeraire.without_risk_premium()
        priced = replace(market, funds=funds, indices=indices, numeraire=numeraire, real_world_paths=None)
        return replace(
            self, assumptions=replace(self.assumptions, market=priced), risk=False, real_world=self.assumptions
        )

    def at_risk_neutral_prices(self) -> Self:
        """Return the minimal market's pass that hedges dynamically, with the savings account as the numéraire."""
        market = self.assumptions.market
        funds = tuple(cast(Benchmark, fund).risk_neutral() for fund in market.funds)
        assumptions = replace(self.assumptions, market=replace(market, funds=funds))
        return replace(
            self, assumptions=assumptions, hedging=self.hedging.changed(strategies=["dynamic"]), in_savings=True
        )

    @property
    def tracking(self) -> Tracking:
        """Return how closely this pass follows costs through time."""
        alone = tuple(self.lines.index(name) for name in self.capital.lines) if self.capital else ()
        return Tracking(by_step=self.capital is not None, by_year=self.risk, lines=alone)

    @property
    def arrays_held(self) -> int:
        """Return how many arrays of [step, path] the programmes and the lines' capital take on a block of paths."""
        hedging, alone = self.hedging, len(self.tracking.lines)
        for_exposures = len(hedging.traded_factors) * (len(self.lines) + 2)
        return for_exposures + 2 * len(hedging.programmes) * (1 + alone) + len(hedging.names) * alone

    def add_up(
        self, blocks: Iterable[PlacedBlock], price: Price, timeline: Timeline, paths: range
    ) -> tuple[Outcome, Floats]:
        """Return the book's outcome on one block of paths, and today's dynamic position in each fund."""
        market, seed = self.assumptions.market, self.assumptions.simulation.seed
        total = BookCosts(self.hedging, self.tracking, price.by_line, timeline, len(paths))
        exposures = self._exposures(timeline, paths) if self.hedging.programmes else None
        opening = np.zeros(len(market.funds))
        for block, line, finished_fund in blocks:
            total.add(line, block)
            opening[list(block.opening)] += np.array(list(block.opening.values()))
            if exposures and block.exposures:
                exposures.add(line, block.exposures)
            if finished_fund is not None:
                total.charge(finished_fund)
        for fund in range(len(opening)):
            total.charge(fund)

        benchmark = cast(Hedgeable, market.funds[0]) if self.in_savings else market.numeraire
        deflator = savings_over(benchmark, seed, timeline, paths) if benchmark else None
        if exposures:
            total.add_overlays(follow_programmes(self.hedging, exposures, deflator, self.tracking.lines))
        capital = self._capital(total, price, timeline, deflator)
        if deflator is None or not self.in_savings:
            return Outcome(total.cost, total.trading_cost, capital, total.cost_by_year), opening
        # What has built up in savings is counted in units of the benchmark on the day, as other strategies' costs are.
        at_year_ends = deflator[timeline.year_ends if self.risk else [], None]
        running = RunningCost(*(part * at_year_ends for part in total.cost_by_year))
        return Outcome(total.cost * deflator[-1], total.trading_cost * deflator[-1], capital, running), opening

    def _capital(
        self, total: BookCosts, price: Price, timeline: Timeline, deflator: Floats | None
    ) -> list[list[CapitalPaths]]:
        """Return `Outcome.capital`. `deflator` is the savings account over a benchmark that the ledgers lacked."""
        if not self.capital:
            return []
        invested_at = deflator if self.in_savings else None
        # The stock market's paths are risk-neutral, and the benchmark's growth turns that into its own measure.
        weight = 1 / deflator if deflator is not None and self.real_world and not self.in_savings else None
        found = []
        for line, rule in zip((None, *self.tracking.lines), self.capital.rules, strict=True):
            running, dates = total.cost_by_step(line), None if line is None else np.array([0, timeline.steps])
            error = price.error if line is None else price.line_errors[line]
            found.append(
                [
                    CapitalPaths.of(rule, running + shift, timeline, dates=dates, price=invested_at, weight=weight)
                    for shift in ((0.0, error) if price.error else (0.0,))
                ]
            )
        return found

    def _exposures(self, timeline: Timeline, paths: range) -> BookExposures:
        """Return an empty total of the exposures that the programmes hedge."""
        factors, period = self.hedging.traded_factors, self.hedging.steps_between_trades(timeline.steps_per_year)
        market = FactorPaths.simulated(self.assumptions, factors, timeline, paths)
        return BookExposures(market, self._covariance, factors, len(self.lines), period)

    @cached_property
    def _covariance(self) -> Covariance:
        return Covariance.estimated(self.real_world or self.assumptions)
