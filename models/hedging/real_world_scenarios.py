"""`[hedging] scenarios`: the stock market's funds, along real-world paths that come from a file."""

from collections import defaultdict
from dataclasses import dataclass, fields, replace
from typing import Self, cast

import numpy as np

from kernels.arrays import Floats
from models.assumptions import Assumptions
from models.bases.curve import Curve
from models.bases.short_rates import RandomRates
from models.errors import InputError, suggest
from models.hedging.risk_factors import price_factor
from models.hedging.settings import Hedging
from models.markets.base import Market, RealPaths
from models.markets.lattice import GRID_REACH
from models.markets.lognormal import LognormalFund, paths_in_savings_units
from models.markets.scenario_set import Mix, ScenarioSet
from models.montecarlo.randomness import Draws
from models.time import Timeline

Sources = dict[str, dict[str, float]]
"""For each asset, the file's columns that it follows, with their weights. The rest of it is in savings."""


@dataclass(frozen=True, kw_only=True)
class ReplayedFund(LognormalFund):
    """A fund whose assets are, in money, exactly the file's, whatever the run's own rates do."""

    model: LognormalFund
    mix: Mix
    curve: Curve
    rates: RandomRates | None

    def real_paths(self, timeline: Timeline, draws: Draws) -> RealPaths:
        """Return the fund's paths along the file's scenarios."""
        return paths_in_savings_units(np.log(self.growth(timeline, draws)))

    def growth(self, timeline: Timeline, draws: Draws) -> Floats:
        """Return the growth factor over each step in savings units, as [step, path]."""
        deflator = self.curve.discount(timeline.dates)[:, None]
        if self.rates:
            deflator = deflator * self.rates.paths(timeline, draws).deflator
        return self.mix.growth(deflator, timeline, draws.paths)

    def modelled(self) -> LognormalFund:
        """Return the fund as the market's model has it."""
        return self.model

    def without_risk_premium(self) -> Self:
        """Return the model's fund with no risk premium, since prices never come from the file."""
        return cast(Self, self.model.without_risk_premium())

    def for_paths(self, timeline: Timeline, paths: range) -> Self:
        """Return this fund with only these scenarios, in memory."""
        return replace(self, mix=self.mix.part(timeline, paths))


def sources_of_assets(market: Market, hedging: Hedging) -> Sources:
    """Return where each asset that is held or traded gets its returns. Raise `InputError` if they cannot be had."""
    for fund in market.funds:
        if not isinstance(fund, LognormalFund):
            raise InputError(
                f"hedging.scenarios: the fund {fund.name!r} depends on more than its assets' indices; only funds with"
                ' fixed weights in model = "stocks", without heston, can follow a file'
            )
    names = [asset.name for asset in market.assets]
    proxies = {asset: {mix: 1.0} if isinstance(mix, str) else mix for asset, mix in hedging.proxies.items()}
    if faults := [fault for asset in proxies for fault in _faults_of_proxy(asset, proxies, names)]:
        raise InputError(*faults)
    return {
        name: proxies.get(name, {name: 1.0})
        for name, weights in zip(names, market.weights.T, strict=True)
        if weights.any() or market.numeraire or price_factor(name) in hedging.traded_factors
    }


def _faults_of_proxy(asset: str, proxies: Sources, known: list[str]) -> list[str]:
    """Return what is wrong with one asset's proxy."""
    faults = [
        f"there is no asset {name!r}; {suggest(name, known)}" for name in (asset, *proxies[asset]) if name not in known
    ]
    faults += [
        f"{name!r} has a proxy itself; name assets that the file has" for name in proxies[asset] if name in proxies
    ]
    return [f"hedging.proxies.{asset}: {fault}" for fault in faults]


def replayed(assumptions: Assumptions, scenarios: ScenarioSet, sources: Sources, timeline: Timeline) -> Market:
    """Return the market whose funds, and whose indices of the assets in `sources`, follow the scenarios."""
    scenarios.require(timeline)
    market = assumptions.market

    def following(model: LognormalFund) -> ReplayedFund:
        shares: dict[str, float] = defaultdict(float)
        for asset, weight in zip(market.assets, model.weights, strict=True):
            for column, share in sources.get(asset.name, {}).items():
                shares[column] += weight * share
        mix = Mix.of(scenarios, shares, np.array(list(shares.values())))
        own = {field.name: getattr(model, field.name) for field in fields(LognormalFund)}
        return ReplayedFund(**own, model=model, mix=mix, curve=assumptions.curve, rates=assumptions.rates)

    models, indices = (cast(tuple[LognormalFund, ...], funds) for funds in (market.funds, market.indices))
    return replace(
        market,
        funds=tuple(_covering_the_file(following(model), timeline, assumptions.simulation.seed) for model in models),
        indices=tuple(following(index) if index.name in sources else index for index in indices),
        numeraire=market.numeraire and following(cast(LognormalFund, market.numeraire)),
        notes=(*market.notes, *_notes(scenarios, sources)),
        real_world_paths=len(scenarios.paths),
    )


def _notes(scenarios: ScenarioSet, sources: Sources) -> list[str]:
    """Return the sentences that say what comes from the file, and what stands in for the assets that it lacks."""
    notes = [
        f"Hedging follows the {len(scenarios.paths):,} real-world scenarios of {scenarios.name}, with funds rebalanced"
        " at each step. Values, positions and interest rates are the run's own, and no deflator in the file is used."
    ]
    for asset, mix in sources.items():
        if asset not in mix:
            held = " + ".join(f"{share:g} × {column}" for column, share in mix.items()) or "savings"
            notes.append(
                f"In those scenarios {asset} follows a proxy, {held}, with any rest in savings. Its risk apart from"
                " the proxy is left out, so basis risk is understated."
            )
    return notes


def _covering_the_file(fund: ReplayedFund, timeline: Timeline, seed: int) -> ReplayedFund:
    """Return the fund with a real-world volatility, which now only sizes the grid, that reaches every scenario."""
    volatility, reach = np.linalg.norm(fund.real_loadings), GRID_REACH * np.sqrt(timeline.dates[1:, None])
    for paths in fund.mix.scenarios.blocks():
        growth = fund.growth(timeline, Draws(seed, "real world", paths))
        fund.mix.require_solvent(fund.name, growth, timeline, paths)
        volatility = max(volatility, (np.abs(np.log(growth).cumsum(axis=0)) / reach).max())
    return replace(fund, real_loadings=volatility * np.eye(len(fund.real_loadings))[0])
