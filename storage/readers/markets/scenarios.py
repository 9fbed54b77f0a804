"""Fit a run to the scenario files that it names, once its book and its curve are known."""

from collections.abc import Mapping
from dataclasses import replace

from models.assumptions import Assumptions
from models.bases.curve import Rates
from models.errors import Findings, InputError, suggest
from models.hedging.real_world_scenarios import replayed, sources_of_assets
from models.markets.scenario_set import ScenarioSet
from models.markets.scenarios import tested
from models.policies.book import Book
from models.schema import AnyFile
from models.settings import Settings
from models.time import Timeline
from storage.readers.files import Inputs
from storage.readers.markets.long_scenarios import read_long
from storage.readers.markets.scenario_units import unit_warnings
from storage.readers.markets.wide_scenarios import read_wide


def with_scenarios(
    settings: Settings, assumptions: Assumptions, book: Book, inputs: Inputs, findings: Findings
) -> Assumptions:
    """Return the assumptions with the market that the scenario files give, if there are any."""
    timeline = assumptions.timeline(book)
    if scenarios := assumptions.market.scenarios:
        assumptions = _valued_on(scenarios, settings.rates, assumptions, timeline, findings)
    elif settings.hedging and settings.hedging.scenarios:
        given, known = settings.hedging.scenarios, [asset.name for asset in assumptions.market.assets]
        sources = sources_of_assets(assumptions.market, settings.hedging)
        columns = list(dict.fromkeys(column for mix in sources.values() for column in mix)), known
        scenarios = inputs.once("real world", (given, columns), lambda inputs, _: _real_world(given, *columns, inputs))
        assumptions = replace(assumptions, market=replayed(assumptions, scenarios, sources, timeline))
    else:
        return assumptions
    assets = settings.market.model_dump().get("assets", [])
    for warning in unit_warnings(scenarios, {asset["name"]: asset.get("volatility") for asset in assets}):
        findings.warn(warning)
    if unread := ", ".join(scenarios.unread):
        findings.warn(f"{scenarios.name}: nothing in the run follows these columns, so they were not read: {unread}")
    return assumptions


def _valued_on(
    scenarios: ScenarioSet, rates: Rates, assumptions: Assumptions, timeline: Timeline, findings: Findings
) -> Assumptions:
    """Return the assumptions with the file's paths and deflators in place of the run's own."""
    if rates.hull_white:
        raise InputError("rates.hull_white: the scenarios' deflators hold their own rates; remove it")
    if rates.cir:
        findings.warn(f"rates.cir gives only today's curve; the rates on each path are those of {scenarios.name}.")
    simulation, paths = assumptions.simulation, len(scenarios.paths)
    if "paths" in simulation.model_fields_set and simulation.paths != paths:
        findings.warn(f"simulation.paths is {simulation.paths:,}, but the run takes the {paths:,} of {scenarios.name}.")
    market = tested(assumptions.market, timeline, assumptions.curve.shifted(-rates.shift))
    return replace(assumptions, market=market, simulation=simulation.changed(paths=paths), rates=None)


def _real_world(
    given: AnyFile | Mapping[str, AnyFile], needed: list[str], known: list[str], inputs: Inputs
) -> ScenarioSet:
    """Read the `needed` assets' indices from a long table or from wide files. `known` are all the market's assets."""
    if not isinstance(given, Mapping):
        return read_long(inputs.locate(given), given, needed)
    faults = [f"there is no asset {name!r}; {suggest(name, known)}" for name in given if name not in known]
    faults += [f"{name!r} is held, but has no file; add one, or a proxy" for name in needed if name not in given]
    if faults:
        raise InputError(*(f"hedging.scenarios: {fault}" for fault in faults))
    return read_wide({asset: (inputs.locate(name), name) for asset, name in given.items()})
