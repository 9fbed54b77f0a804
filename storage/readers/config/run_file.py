"""Read a run file and everything that it names, finding every fault in one pass."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from models import methods
from models.assumptions import Assumptions
from models.errors import Findings, InputError
from models.hedging.feasibility import (
    check_lines,
    check_programmes,
    check_puts,
    check_strategies,
    warn_of_weak_figures,
    with_numeraire,
)
from models.hedging.settings import Hedging
from models.markets.history import History
from models.policies.book import SPREAD, Book
from models.products import ProductTerms
from models.projection.today import contracts_that_may_borrow, with_opening_shares
from models.run import Run
from models.settings import STAGE_SECTIONS, Settings
from models.time import Timeline
from models.valuation.sensitivities import with_bonds_repriced
from storage.readers.bases.curves import curve_of
from storage.readers.config import toml
from storage.readers.config.bases import check_ages, for_contracts, mortality_of, product_bases
from storage.readers.config.contracts import check_columns, read_products
from storage.readers.config.greeks import with_greeks
from storage.readers.config.previous import previous_summary
from storage.readers.config.sensitivities import with_sensitivities
from storage.readers.config.source import Source
from storage.readers.files import Inputs
from storage.readers.markets.reader import MarketReader
from storage.readers.markets.repricing import named_quotes
from storage.readers.markets.scenarios import with_scenarios
from storage.readers.own_assets import checked_own_assets
from storage.readers.policies.book import Policies, read_policies

# Without these, the policy file would be misread, and its faults would mislead.
_NEEDED_FOR_POLICIES = {"date_format", "currency", "columns", "codes", "products", "funds", "report"}
# Listed this way round so that a new key has the policy file parsed again, until it is known not to matter.
_NOTHING_TO_POLICIES: dict[str, Any] = {
    **dict.fromkeys(("simulation", "rates", "lapse", "expenses", "market", "funds"), True),
    **dict.fromkeys(STAGE_SECTIONS, True),
    "mortality": {"makeham", "multiplier"},
    "products": {"__all__": {"lapse", "expenses", "mass_lapse"}},
}
_BOOKS_KEPT = 3
_FEWEST_SURVIVORS = 100


class RunFile:
    """Gives the run under any number of overrides, and parses a file again only if they change how it is read."""

    def __init__(self, given: Path | Source) -> None:
        self._source = Source.of(given)

    def run(self, overrides: Mapping[str, Any]) -> Run:
        """Return the run with these dotted keys set, or raise `InputError` with every fault found."""
        source = self._source.changed(overrides)
        path, document, inputs = source.path, source.document, source.inputs.afresh()
        base = with_greeks(replace(run_of(document, path, inputs), name=source.name), inputs)
        return with_sensitivities(base, document, str(path), inputs, lambda changed: run_of(changed, path, inputs))


def read_run(given: Path | Source, overrides: Mapping[str, Any] | None = None) -> Run:
    """Read and check a run file, or the same settings from memory, after setting the dotted keys of `overrides`."""
    return RunFile(given).run(overrides or {})


def run_of(document: toml.Document, path: Path, inputs: Inputs) -> Run:
    """Read the files that a run's settings name, and return the run. Raise `InputError` with every fault found."""
    findings = Findings()
    settings = _settings(document, str(path), findings)

    mortality = curve = market = policies = products = bases = None
    with findings.collecting():
        products = read_products(settings, str(path), inputs)
        bases = product_bases(settings, products, inputs, findings)
    indices = [asset for terms in products or [] for asset in terms.contract.graph.indices]
    with findings.collecting():
        mortality = mortality_of(settings.mortality, settings, inputs, findings)
    with findings.collecting():
        curve = curve_of(settings.rates, settings.simulation, settings.valuation_date, inputs, findings)
    with findings.collecting(f"{path}: "):
        market = settings.market.build(settings.funds, MarketReader(inputs, indices), settings.rates.model)
        if settings.hedging:
            market = with_numeraire(market, settings.market, settings.rates.model, settings.hedging)
    if market and settings.management_costs:
        with findings.collecting(f"{path}: "):
            settings.management_costs.rates(market)
    if market and settings.reserves:
        with findings.collecting(f"{path}: "):
            settings.reserves.growth(market)
    own_assets = checked_own_assets(settings, market, inputs, findings, str(path))
    if not products:
        raise findings.error()
    with findings.collecting():
        check_columns(settings, products, str(path))
        policies = _policies(
            settings, products, [fund.name for fund in market.funds] if market else [], inputs, findings
        )
    if policies and mortality and bases:
        check_ages(policies, mortality, bases)
    if policies and market and not all(fund.mixes for fund in market.funds):
        advice = "is spread over several funds, which this market cannot value; give each fund's part a row of its own"
        policies.cells.report("fund_value", policies.book.fund == SPREAD, lambda _: advice)
    if market:
        with findings.collecting(f"{path}: "):
            market = for_contracts(market, products)
    if not (mortality and curve and market and policies and bases):
        raise findings.error()

    assumptions = Assumptions(settings.simulation, mortality, curve, bases, market, settings.rates.model, curve)
    if not settings.management_costs:
        assumptions = assumptions.without_figures("time_weighted_value")
    if not np.isnan(policies.book.age + policies.book.term).any():  # or else the horizon is not known
        with findings.collecting(f"{path}: "):
            assumptions = with_scenarios(settings, assumptions, policies.book, inputs, findings)
            settings = settings.changed(simulation=assumptions.simulation)
    if settings.hedging:
        _check_hedging(settings.hedging, policies.book, assumptions, str(path), findings)
        warn_of_weak_figures(settings.hedging, settings.risk, assumptions, findings)
    if settings.capital:
        check_lines(settings.capital, policies.lines, str(path), findings)
    quotes = None
    if settings.repricing:
        with findings.collecting():
            quotes = named_quotes(settings.repricing, assumptions, inputs, findings)
    if settings.rates.shift_moves_bonds:
        assumptions = replace(assumptions, unstressed_curve=curve.shifted(-settings.rates.shift))
        held_by_accounts = any(terms.contract.graph.holds_bonds for terms in products)
        if not (held_by_accounts or any(asset.duration for asset in market.assets)):
            findings.warn('rates.shift_moves_bonds moves nothing, since no asset has class = "bond" and a duration.')
        assumptions = replace(assumptions, market=with_bonds_repriced(assumptions.market, curve, settings.rates.shift))
    with findings.collecting("report.previous: "):
        previous = previous_summary(settings, inputs, findings)
    findings.stop_if_faulty()
    book = with_opening_shares(policies.book, assumptions)
    _warn_of_few_survivors(book, assumptions, findings)
    if isinstance(settings.market, History) and not settings.market.leverage:
        for name in contracts_that_may_borrow(book, assumptions):
            findings.warn(
                f"The contract {name} may borrow or sell short, which a long-only benchmark would misprice; set"
                " market.leverage = true, or clip its share to between 0 and 1."
            )
    warnings = tuple(findings.warnings)
    run = Run(path.stem, settings, assumptions, book, policies.lines, policies.excluded, inputs.checksums, warnings)
    run = replace(run, ignored_columns=policies.ignored_columns, own_assets=own_assets)
    run = replace(run, groups=policies.groups, previous=previous)
    return replace(
        run, quotes=quotes, folder=inputs.folder.absolute(), files={f.name: f.content for f in inputs.files.values()}
    )


def _policies(
    settings: Settings, products: list[ProductTerms], funds: list[str], inputs: Inputs, findings: Findings
) -> Policies:
    def parse(inputs: Inputs, findings: Findings) -> Policies:
        return read_policies(inputs.read(settings.policies), settings, products, funds, findings)

    relevant = settings.model_dump(exclude=_NOTHING_TO_POLICIES), funds
    policies = inputs.once("policies", relevant, parse, findings, keep=_BOOKS_KEPT)
    policies.cells.findings = findings
    return policies


def _settings(document: toml.Document, name: str, findings: Findings) -> Settings:
    """Return the settings, less any faulty section that the other files can be checked without."""
    try:
        return Settings.model_validate(document)
    except ValidationError as error:
        findings.add(*toml.faults(error, document, name))
        faulty = {detail["loc"][0] for detail in error.errors() if detail["loc"]}
    if faulty & _NEEDED_FOR_POLICIES:
        raise findings.error()
    try:
        return toml.validated(Settings, {key: value for key, value in document.items() if key not in faulty}, name)
    except InputError:
        raise findings.error() from None


def _check_hedging(hedging: Hedging, book: Book, assumptions: Assumptions, name: str, findings: Findings) -> None:
    if (methods.choose(methods.HEDGING, book, assumptions) == methods.NONE).any():
        findings.add(f"{name}: hedging: this market values contracts, but cannot hedge them; remove [hedging]")

    def off_grid() -> int:
        chosen = methods.choose(methods.for_hedging(hedging), book, assumptions)
        return int((methods.names(methods.HEDGING, chosen) != "grid").sum())

    check_strategies(hedging, assumptions.market, off_grid, name, findings)
    check_programmes(hedging, assumptions.market, name, findings)
    check_puts(hedging, assumptions, name, findings)


def _warn_of_few_survivors(book: Book, assumptions: Assumptions, findings: Findings) -> None:
    """Warn if so many paths are absorbed that late payments are valued on only a few."""
    simulation, fund = assumptions.simulation, assumptions.market.funds[0]
    if not fund.scale_free and len(steps := assumptions.steps(book)[~assumptions.plain(book)]):
        surviving = fund.expected_prices(Timeline(steps.max(), simulation.steps_per_year))[1][-1]
        if surviving * simulation.paths < _FEWEST_SURVIVORS:
            findings.warn(
                f"Only about {surviving * simulation.paths:.2g} paths last to the longest rider's term, so its value"
                " and its error are unreliable; use more paths."
            )
