"""`model = "scenarios"`: value on the deflators and indices of a file."""

from dataclasses import dataclass, field, replace
from typing import Literal, Self, cast

import numpy as np

from models.bases.curve import Curve
from models.bases.short_rates import RandomRates
from models.errors import InputError, suggest
from models.markets.base import Asset, Fund, Market, MarketFiles, ValuationPaths
from models.markets.funds import ClassedAsset, FundSettings, by_asset, one_for_each
from models.markets.model import MarketModel, not_exportable
from models.markets.scenario_set import DEFLATOR, Mix, ScenarioSet
from models.montecarlo.martingale import martingale
from models.montecarlo.randomness import Draws
from models.schema import AnyFile
from models.time import Timeline

_TOLERANCE = 1e-3  # for a file's rounding, and its maker's own way to interpolate the curve
_UNFAIR = (
    "Real-world paths cannot value, nor can an index without its income or with the wrong deflator; give"
    " market-consistent scenarios here, and real-world ones as hedging.scenarios"
)
_OTHER_CURVE = (
    "The deflators do not fit the run's curve; give under [rates] the curve that the scenarios were made for, and in"
    " rates.shift only a move away from that"
)


@dataclass(frozen=True, kw_only=True)
class ScenarioFund(Fund):
    """A fund on a file's paths. They are held relative to the file's own curve, so another curve rescales them."""

    mix: Mix
    curve: Curve = field(default_factory=lambda: Curve.flat(0.0))  # until `tested` has found it to fit

    def valuation_paths(self, timeline: Timeline, draws: Draws) -> ValuationPaths:
        """Read the fund's growth and the discounting on these paths from the file."""
        deflator = self.mix.scenarios.levels(DEFLATOR, timeline, draws.paths)
        relative = deflator / self.curve.discount(timeline.dates)[:, None]
        growth = self.mix.growth(deflator, timeline, draws.paths)
        return ValuationPaths(growth, {"value": np.ones((len(growth), 1))}, discount_ratio=relative[1:] / relative[:-1])

    def for_paths(self, timeline: Timeline, paths: range) -> Self:
        """Return this fund with only these paths of the file, to be sent to a worker."""
        return replace(self, mix=self.mix.part(timeline, paths))


class Scenarios(MarketModel):
    """`[market]`: the scenario file, and the classes of its assets."""

    model: Literal["scenarios"]
    file: AnyFile
    assets: list[ClassedAsset] = []

    def build(self, funds: dict[str, FundSettings], files: MarketFiles, rates: RandomRates | None) -> Market:
        """Read the file, and build these funds from its indices, or a fund for each index if none is given."""
        if unweighted := [name for name, fund in funds.items() if fund.weights is None]:
            raise InputError(*(f"funds.{name}: in this market a fund needs weights" for name in unweighted))
        stated = {a.name: a.asset for a in self.assets}
        if len(stated) < len(self.assets):
            raise InputError("market.assets: an asset is listed twice; remove one")
        held = [asset for fund in funds.values() for asset in fund.weights or {}]
        scenarios = files.scenarios(self.file, [*stated, *held] if funds else None)
        if DEFLATOR not in scenarios.columns:
            raise InputError(
                f"{self.file}: has no deflator column, so it can neither value nor pass the martingale test; add one,"
                " or give real-world paths as hedging.scenarios"
            )
        if unknown := [name for name in stated if name not in scenarios.assets]:
            advice = suggest(unknown[0], scenarios.assets)
            raise InputError(f"market.assets: {self.file} has no {unknown[0]!r}; {advice}")
        names = list(dict.fromkeys([*stated, *scenarios.assets]))

        def fund(name: str, settings: FundSettings) -> Fund:
            weights = by_asset(settings.weights or {}, names, f"funds.{name}.weights")
            return ScenarioFund(name=name, **settings.fees, weights=weights, mix=Mix.of(scenarios, names, weights))

        indices = tuple(fund(name, settings) for name, settings in one_for_each(scenarios.assets).items())
        return Market(
            tuple(stated.get(name, Asset(name)) for name in names),
            tuple(fund(name, settings) for name, settings in funds.items()) or indices,
            indices,
            risk_neutral=True,
            scenarios=scenarios,
            notes=(
                f"Paths are the {len(scenarios.paths):,} scenarios of {self.file}, taken as independent and equally"
                " likely. Funds are rebalanced at each step, and savings grow as one over the deflator.",
                "An interest stress or shift rescales the file's deflators by the change in the curve's discount"
                " factors, and its indices by the inverse. The scenarios are not made again.",
            ),
        )

    def more_volatile(self, step: float) -> None:
        """Return None, since a file's volatility cannot be raised."""

    def require_exportable(self) -> None:
        """Raise `InputError`, since the paths are a scenario file already."""
        raise not_exportable(self.model, "its paths are in market.file already")


def tested(market: Market, timeline: Timeline, curve: Curve) -> Market:
    """Return the market tied to `curve`. Raise `InputError` unless its file can value over the whole `timeline`."""
    funds = [cast(ScenarioFund, fund) for fund in market.funds]
    scenarios = funds[0].mix.scenarios
    scenarios.require(timeline)
    note = _pass_martingale_test(scenarios, timeline, curve)
    for fund in (fund for fund in funds if fund.mix.borrows):
        for paths in scenarios.blocks():
            growth = fund.mix.growth(scenarios.levels(DEFLATOR, timeline, paths), timeline, paths)
            fund.mix.require_solvent(fund.name, growth, timeline, paths)
    indices = tuple(replace(cast(ScenarioFund, index), curve=curve) for index in market.indices)
    tied = tuple(replace(fund, curve=curve) for fund in funds)
    return replace(market, funds=tied, indices=indices, notes=(*market.notes, note))


def _pass_martingale_test(scenarios: ScenarioSet, timeline: Timeline, curve: Curve) -> str:
    """Return a note on the martingale test's closest call, or raise `InputError` if the file fails the test."""
    columns = [DEFLATOR, *scenarios.assets]
    sums, squares, expected = np.zeros((3, len(columns), timeline.steps))
    for paths in scenarios.blocks():
        deflator = scenarios.levels(DEFLATOR, timeline, paths)[1:]
        for number, column in enumerate(columns):
            deflated = deflator * scenarios.levels(column, timeline, paths)[1:] if number else deflator
            sums[number] += deflated.sum(axis=1)
            squares[number] += (deflated**2).sum(axis=1)
    expected[0], expected[1:] = curve.discount(timeline.dates[1:]), 1
    test = martingale(sums, squares, len(scenarios.paths), expected, _TOLERANCE)
    number, step = worst = test.worst
    found = (
        f"at time {timeline.dates[step + 1]:.4g} the mean {f'deflated {columns[number]}' if number else DEFLATOR} is"
        f" {test.mean[worst]:.5f} ± {test.error[worst]:.5f}, against {test.expected[worst]:.5f}"
    )
    if test.passed:
        return f"{scenarios.name} passes the martingale test. It comes nearest to failing where {found}."
    raise InputError(f"{scenarios.name}: fails the martingale test: {found}. {_UNFAIR if number else _OTHER_CURVE}")
