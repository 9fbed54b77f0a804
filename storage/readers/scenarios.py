"""Fit a run to the scenario files that it names, once its book and its curve are known."""

from collections.abc import Mapping
from dataclasses import replace

from models.assumptions import Assumptions
from models.book import Book
from models.errors import Findings, InputError, suggest
from models.markets.base import Market
from models.markets.replayed import assets_to_replay, replayed
from models.markets.scenario_set import ScenarioSet
from models.markets.scenarios import ScenarioFund, tested
from models.settings import Settings
from models.time import Timeline
from storage.readers.files import Inputs
from storage.readers.long_scenarios import read_long
from storage.readers.wide_scenarios import read_wide


def with_scenarios(
    settings: Settings, assumptions: Assumptions, book: Book, inputs: Inputs, findings: Findings
) -> Assumptions:
    """With the market and the number of paths that the files give, if there are any."""
    market, simulation = assumptions.market, assumptions.simulation
    timeline = Timeline(int(assumptions.steps(book).max()), simulation.steps_per_year)
    if isinstance(fund := market.funds[0], ScenarioFund):
        if assumptions.rates:
            raise InputError("rates: the scenarios' deflators hold their own rates; give only flat or curve")
        scenarios = fund.mix.scenarios
        market = tested(market, timeline, assumptions.curve.shifted(-settings.rates.shift))
    elif settings.hedging and settings.hedging.scenarios:
        given, assets = settings.hedging.scenarios, (assets_to_replay(market), [asset.name for asset in market.assets])
        scenarios = inputs.once("real world", (given, assets), lambda inputs, _: _real_world(given, market, inputs))
        market = replayed(assumptions, scenarios, timeline)
    else:
        return assumptions

    paths = len(scenarios.paths)
    if "paths" in simulation.model_fields_set and simulation.paths != paths:
        findings.warn(f"simulation.paths is {simulation.paths:,}, but the run takes the {paths:,} of {scenarios.name}.")
    if scenarios.unread:
        findings.warn(
            f"{scenarios.name}: no fund holds these columns, so they were not read: {', '.join(scenarios.unread)}"
        )
    return replace(assumptions, market=market, simulation=simulation.changed(paths=paths))


def _real_world(given: str | Mapping[str, str], market: Market, inputs: Inputs) -> ScenarioSet:
    held, known = assets_to_replay(market), [asset.name for asset in market.assets]
    if isinstance(given, str):
        return read_long(inputs.locate(given), given, held)
    faults = [f"there is no asset {name!r}; {suggest(name, known)}" for name in given if name not in known]
    faults += [f"a fund holds {name!r}, which has no file; add one" for name in held if name not in given]
    if faults:
        raise InputError(*(f"hedging.scenarios: {fault}" for fault in faults))
    return read_wide({asset: (inputs.locate(name), name) for asset, name in given.items()})
