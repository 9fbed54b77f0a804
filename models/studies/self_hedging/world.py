"""The market that a design lives in: savings, zero-coupon bonds and one equity."""

from dataclasses import dataclass

import numpy as np

from kernels.arrays import Floats
from models.assumptions import Simulation
from models.markets.lognormal import LognormalFund
from models.montecarlo.randomness import Draws
from models.studies.self_hedging.interest import Interest
from models.time import Timeline, whole_steps


@dataclass(frozen=True)
class Scenarios:
    """Real-world prices in money, as [date, path]. Savings and equity start at 1."""

    timeline: Timeline
    interest: Interest
    state: Floats
    savings: Floats
    equity: Floats

    def bond(self, due: float) -> Floats:
        return self.interest.bond(self.timeline.dates[:, None], np.array(due), self.state)


@dataclass(frozen=True)
class World:
    simulation: Simulation
    interest: Interest
    equity: LognormalFund

    def timeline(self, years: float) -> Timeline:
        steps_per_year = self.simulation.steps_per_year
        return Timeline(int(whole_steps(years, steps_per_year)), steps_per_year)

    def scenarios(self, timeline: Timeline, paths: range) -> Scenarios:
        draws = Draws(self.simulation.seed, "design proof", paths)
        rates = self.interest.paths(timeline, draws)
        savings = 1 / (rates.deflator * self.interest.curve.discount(timeline.dates)[:, None])
        equity = savings * self.equity.real_paths(timeline, draws).fund
        return Scenarios(timeline, self.interest, rates.state, savings, equity)

    def deflators(self, timeline: Timeline, paths: range) -> Floats:
        """At the last date, on paths apart from the proof's."""
        rates = self.interest.paths(timeline, Draws(self.simulation.seed, "design price", paths))
        return rates.discount_ratio.prod(axis=0) * self.interest.curve.discount(timeline.dates[-1])
