"""This is the flow of `thiele fund`, which studies a run file's funds. Policies and mortality are not read."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from flows.provenance import provenance
from flows.publishing import LocalJob
from models.errors import Findings, InputError, suggest
from models.results.fund import fund_results
from models.settings import Settings
from models.studies.fund import RISK_MULTIPLES, FundStudy
from storage.readers.bases.curves import curve_of
from storage.readers.config import toml
from storage.readers.config.source import Source
from storage.readers.markets.reader import MarketReader
from storage.reports.fund import report


def calculation(given: Path | Source, overrides: Mapping[str, Any], years: int) -> LocalJob:
    """Read and check the run file's market and funds, and return the job that studies them over so many years."""
    source = Source.of(given, overrides)
    path, inputs = source.path, source.inputs.afresh()
    study = _study(source.document, path, years)
    findings = Findings()
    with findings.collecting():
        curve = curve_of(study.rates, study.simulation, study.valuation_date, inputs, findings)
    with findings.collecting(f"{path}: "):
        market = study.market.build(study.funds, MarketReader(inputs), study.rates.model)
    findings.stop_if_faulty()
    if study.market.heston_asset or study.market.has_correlated_rates:
        findings.warn(
            "The weights are those that a run uses, but the value function and the sure return take volatilities to be"
            " constant and rates to be independent: they leave out heston and rate_correlation."
        )
    for name, investor in study.investors.items():
        aversions = (multiple * investor.risk_aversion for multiple in RISK_MULTIPLES)
        interest = {each: study.certainty_equivalent_interest(curve, 1 - each) for each in aversions}
        if low := [f"{each:g}" for each in interest if interest[each] == math.inf]:
            findings.warn(
                f"funds.{name}: at a risk aversion of {' or '.join(low)}, these rates make expected utility infinite"
                f" within {years} years, so no value function or certainty equivalent is given there; try fewer"
                " --years."
            )
    attributes = provenance(path.name, study, inputs.checksums) | {"warnings": findings.warnings}
    return LocalJob(attributes, lambda: fund_results(study, market, curve), report, inputs.paths)


def _study(document: toml.Document, path: Path, years: int) -> FundStudy:
    """Return the settings that a fund study takes from a run file, refusing unknown keys and other kinds of market."""
    known = Settings.model_fields
    if unknown := [key for key in document if key not in known]:
        raise InputError(*(f"{path}: {key}: unknown key; {suggest(key, known)}" for key in unknown))
    market = document.get("market")
    if isinstance(market, dict) and market.get("model", "stocks") != "stocks":
        raise InputError(f'{path}: market.model: funds are designed from stocks; give model = "stocks" and its assets')
    needed = {key: value for key, value in document.items() if key in FundStudy.model_fields}
    return toml.validated(FundStudy, needed | {"years": years}, str(path))
