"""`[hedging] scenarios`: the stock market's funds, along real-world paths that come from a file."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self, cast

import numpy as np

from kernels.arrays import Floats
from models.assumptions import Assumptions
from models.bases.curve import Curve
from models.bases.short_rates import RandomRates
from models.errors import InputError
from models.markets.base import Market, RealPaths
from models.markets.lattice import GRID_REACH
from models.markets.lognormal import LognormalFund, paths_in_savings_units
from models.markets.scenario_set import Mix, ScenarioSet
from models.montecarlo.randomness import Draws
from models.time import Timeline


@dataclass(frozen=True, kw_only=True)
class ReplayedFund(LognormalFund):
    """In money its assets are exactly the file's, whatever the run's own rates do."""

    mix: Mix
    curve: Curve
    rates: RandomRates | None

    def real_paths(self, timeline: Timeline, draws: Draws) -> RealPaths:
        return paths_in_savings_units(np.log(self.growth(timeline, draws)))

    def growth(self, timeline: Timeline, draws: Draws) -> Floats:
        deflator = self.curve.discount(timeline.dates)[:, None]
        if self.rates:
            deflator = deflator * self.rates.paths(timeline, draws).deflator
        return self.mix.growth(deflator, timeline, draws.paths)

    def without_risk_premium(self) -> Self:
        """Prices never come from the file."""
        return cast(Self, LognormalFund(**_model_of(self)).without_risk_premium())

    def for_paths(self, timeline: Timeline, paths: range) -> Self:
        return replace(self, mix=self.mix.part(timeline, paths))


def _model_of(fund: LognormalFund) -> dict[str, Any]:
    return {field.name: getattr(fund, field.name) for field in fields(LognormalFund)}


def assets_to_replay(market: Market) -> list[str]:
    """Those that some fund holds."""
    for fund in market.funds:
        if not isinstance(fund, LognormalFund):
            raise InputError(
                f"hedging.scenarios: the fund {fund.name!r} depends on more than its assets' indices; only funds with"
                ' fixed weights in model = "stocks", without heston, can follow a file'
            )
    return [asset.name for asset, weights in zip(market.assets, market.weights.T, strict=True) if weights.any()]


def replayed(assumptions: Assumptions, scenarios: ScenarioSet, timeline: Timeline) -> Market:
    scenarios.require(timeline)
    market, curve, rates = assumptions.market, assumptions.curve, assumptions.rates
    names = [asset.name for asset in market.assets]
    funds = []
    for model in cast(tuple[LognormalFund, ...], market.funds):
        fund = ReplayedFund(**_model_of(model), mix=Mix.of(scenarios, names, model.weights), curve=curve, rates=rates)
        funds.append(_covering_the_file(fund, timeline, assumptions.simulation.seed))
    note = (
        f"Hedging follows the {len(scenarios.paths):,} real-world scenarios of {scenarios.name}, with funds rebalanced"
        " at each step. Values, positions and interest rates are the run's own, and no deflator in the file is used."
    )
    return replace(market, funds=tuple(funds), notes=(*market.notes, note), real_world_paths=len(scenarios.paths))


def _covering_the_file(fund: ReplayedFund, timeline: Timeline, seed: int) -> ReplayedFund:
    """Its real-world volatility now only sizes the hedging grid, so raise it until that reaches every scenario."""
    volatility, reach = np.linalg.norm(fund.real_loadings), GRID_REACH * np.sqrt(timeline.dates[1:, None])
    for paths in fund.mix.scenarios.blocks():
        growth = fund.growth(timeline, Draws(seed, "real world", paths))
        fund.mix.require_solvent(fund.name, growth, timeline, paths)
        volatility = max(volatility, (np.abs(np.log(growth).cumsum(axis=0)) / reach).max())
    return replace(fund, real_loadings=volatility * np.eye(len(fund.real_loadings))[0])
