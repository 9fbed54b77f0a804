"""This module simulates the market in which contracts are designed: savings, zero-coupon bonds and one equity."""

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
    """`Scenarios` holds real-world prices in money, as [date, path]. Savings and equity start at 1."""

    timeline: Timeline
    interest: Interest
    state: Floats
    savings: Floats
    equity: Floats

    def bond(self, due: float) -> Floats:
        """Return the price of the zero-coupon bond that pays 1 at `due`, as [date, path]."""
        return self.interest.bond(self.timeline.dates[:, None], np.array(due), self.state)


@dataclass(frozen=True)
class World:
    """A `World` is the market model of a design, with the settings by which it is simulated."""

    simulation: Simulation
    interest: Interest
    equity: LognormalFund

    def timeline(self, years: float) -> Timeline:
        """Return the time steps that cover so many years, to the nearest whole step."""
        steps_per_year = self.simulation.steps_per_year
        return Timeline(int(whole_steps(years, steps_per_year)), steps_per_year)

    def scenarios(self, timeline: Timeline, paths: range) -> Scenarios:
        """Simulate these real-world paths, on which the rules' replication is tested."""
        draws = Draws(self.simulation.seed, "design proof", paths)
        rates = self.interest.paths(timeline, draws)
        savings = 1 / (rates.deflator * self.interest.curve.discount(timeline.dates)[:, None])
        equity = savings * self.equity.real_paths(timeline, draws).fund
        return Scenarios(timeline, self.interest, rates.state, savings, equity)

    def deflators(self, timeline: Timeline, paths: range) -> Floats:
        """Return the deflator at the last date, on pricing paths that are independent of those from `scenarios`."""
        rates = self.interest.paths(timeline, Draws(self.simulation.seed, "design price", paths))
        return rates.discount_ratio.prod(axis=0) * self.interest.curve.discount(timeline.dates[-1])
