"""This module writes the report of `thiele design`, on contracts that hedge themselves."""

import json

import xarray as xr

from storage.reports.document import Cell, Document, Headline, Part, Points, Section, Table
from storage.reports.formats import counted, percent
from storage.reports.sections import assumptions, basis, contract
from storage.reports.stored import labels, settings_of

_MOST_HEADLINES = 6
_METHODS = (
    "The method is that of Delong, “Applications of time-delayed backward stochastic differential equations to pricing,"
    " hedging and portfolio management in insurance and finance”, whose theorems are cited by number.",
    "Each replication test starts from the premium, trades once a step without costs, and never adds money. Nobody"
    " dies or lapses.",
    "A figure after ± is a Monte Carlo standard error. It measures sampling alone, not the assumptions.",
)


def report(results: xr.Dataset) -> Document:
    """Return the report of a design study: an overview, a section for each contract, and the basis."""
    given = settings_of(results)["contracts"]
    contracts = {name: results.sel(contract=name) for name in labels(results, "contract")}
    feasible = f"{int(results['feasible'].sum())} feasible"
    return Document(
        "Contracts that hedge themselves",
        " · ".join([results.attrs["name"], counted(len(contracts), "contract"), feasible]),
        [
            _overview_section(contracts),
            *(contract.section(name, own, given[name]) for name, own in contracts.items()),
            _basis_section(results),
        ],
        results.attrs["warnings"],
    )


def _overview_section(contracts: dict[str, xr.Dataset]) -> Section:
    """Return the section that tabulates all contracts' fair terms, infeasible terms and replication errors."""
    terms: list[list[Cell]] = []
    replications: list[list[Cell]] = []
    infeasible: list[list[Cell]] = []
    keys = ["premium", "participation", "highest_guaranteed_rate"]
    keys += ["withdrawal_rate"] * any(own["kind"] == "locked_annuity" for own in contracts.values())
    for name, own in contracts.items():
        solved = (contract.figure(own, key) for key in keys)
        terms.append([name, own["kind"].item(), "yes" if own["feasible"] else "no", *solved])
        if own["feasible"]:
            figures = "benefit_mean", "benefit_std", "replication_error_mean", "replication_error_std"
            replications.append([name, *(contract.figure(own, key) for key in figures)])
        else:
            infeasible.append([name, own["reason"].item(), contract.nearest_terms(own)])
    tables = [
        Table(
            "Fair terms",
            ["Contract", "Kind", "Feasible", *(contract.in_words(key).capitalize() for key in keys)],
            terms,
            in_terminal=True,
        ),
        Table("What cannot be hedged", ["Contract", "Why", "Nearest feasible terms"], infeasible, in_terminal=True),
        Table(
            "Each rule on real-world paths",
            ["Contract", "Mean benefit", "Deviation", "Mean replication error", "Deviation"],
            replications,
            "The replication error is the portfolio at the term, less what is owed then. Each deviation is the"
            " standard deviation of the figure to its left.",
            in_terminal=True,
        ),
    ]
    headlines = [_headline(name, own) for name, own in contracts.items()]
    return Section("Overview", [table for table in tables if table.rows], headlines[:_MOST_HEADLINES])


def _headline(name: str, own: xr.Dataset) -> Headline:
    """Return a contract's headline: the term that was solved for, or the nearest feasible terms if it is infeasible."""
    if not own["feasible"]:
        has_cure = own["nearest"].notnull().any()
        return Headline(name, "Infeasible", f"needs {contract.nearest_terms(own)}" if has_cure else "")
    key = own["frontier_solved_key"].item()
    key = key if key in own else "highest_guaranteed_rate"
    return Headline(name, str(contract.figure(own, key)), contract.in_words(key))


def _basis_section(results: xr.Dataset) -> Section:
    """Return the section that lists the study's assumptions, methods and input files."""
    given = settings_of(results)
    (asset,) = given["market"]["assets"]
    keys = (key for key in ("excess_return", "volatility", "implied_volatility") if key in asset)
    rows: list[list[Cell]] = [
        ["Interest", assumptions.interest(given["rates"], results)],
        ["Equity", f"{asset['name']}: " + ", ".join(f"{contract.in_words(k)} {percent(asset[k])}" for k in keys)],
        ["Simulation", assumptions.simulation(given["simulation"])],
    ]
    parts: list[Part] = [
        Table("Assumptions", ["Of", "As understood"], rows),
        Points("Methods", [*_METHODS, *results.attrs["notes"]]),
    ]
    return Section("Basis", [*parts, basis.inputs(results)] if json.loads(results.attrs["inputs"]) else parts)
