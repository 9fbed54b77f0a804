"""This section shows the Solvency II position: the balance sheet, own funds, both requirements and their ratios."""

import math

import xarray as xr

from models.solvency.sources import COMPLETE, ECONOMIC, INDICATIVE, NOT_PROVIDED
from storage.reports.document import Cell, Headline, Number, Part, Section, Table, Text
from storage.reports.formats import Money, percent
from storage.reports.sections import scr
from storage.reports.sections.simplifications import simplifications_table
from storage.reports.stored import figure, labels

_BASES = {COMPLETE: "Standard formula", INDICATIVE: "Indicative", ECONOMIC: "Economic only"}
_NOTES = {
    COMPLETE: "standard formula",
    INDICATIVE: "indicative: some inputs were not provided",
    ECONOMIC: "economic only: no value is market-consistent",
}
# Each item's label and sign, and whether it is shown when it is 0.
_ITEMS = {
    "units": ("Policyholders' units", 1, True),
    "own_assets": ("Own assets", 1, False),
    "other_assets": ("Other assets, in cash", 1, False),
    "best_estimate": ("Best estimate", -1, True),
    "risk_margin": ("Risk margin", -1, True),
    "cost_provision": ("Provision for management costs", -1, False),
    "deferred_tax": ("Deferred tax", -1, True),
    "other_liabilities": ("Other liabilities", -1, False),
    "subordinated_debt": ("Subordinated debt", -1, False),
    "excess_of_assets": ("Excess of assets over liabilities", 1, True),
}
_MCR_STEPS = {
    "linear": "Linear formula",
    "floor": "25% of the SCR",
    "cap": "45% of the SCR",
    "absolute_floor": "Absolute floor",
    "total": "MCR",
}


def section(results: xr.Dataset, money: Money) -> Section | None:
    """Return the section on solvency, or None if the run did not ask for it."""
    if "solvency_status" not in results:
        return None
    own_funds = money.short(*figure(results, "balance_sheet", item="own_funds"))
    requirement = money.short(*figure(results, "scr", module="total"))
    headlines = [
        Headline(
            "Own funds",
            money.headline(own_funds.value, own_funds.standard_error),
            "eligible for the SCR",
            "solvency.own_funds",
        ),
        Headline(
            "SCR",
            money.headline(requirement.value, requirement.standard_error),
            "solvency capital requirement",
            "solvency.scr.total",
        ),
        Headline(
            "Solvency ratio",
            _ratio(results, "solvency_ratio"),
            _NOTES[results["solvency_status"].item()],
            "solvency.ratio",
        ),
    ]
    if "cost_correction" in results:
        corrected = _ratio(results, "solvency_ratio_corrected")
        headlines.append(
            Headline("Corrected ratio", corrected, "without management costs counted twice", "solvency.ratio_corrected")
        )
    parts: list[Part] = [
        Text(_lead(results, money, own_funds, requirement)),
        _position_table(results, money),
        _balance_sheet_table(results, money),
        _own_funds_table(results, money),
        *scr.parts(results, money),
        _mcr_table(results, money),
        *([_sensitivities_table(results, money)] if "sensitivity_ratio" in results else []),
        simplifications_table(results),
    ]
    return Section("Solvency", parts, headlines)


def _ratio(results: xr.Dataset, name: str, **label: str) -> Number:
    """Format a stored ratio as a whole percentage."""
    ratio, error = figure(results, name, **label)
    return percent(ratio, 0, error)


def _lead(results: xr.Dataset, money: Money, own_funds: Number, requirement: Number) -> str:
    """Return the paragraph that states the position, and how far it can be relied on."""
    ratio, status = _ratio(results, "solvency_ratio"), results["solvency_status"].item()
    lead = f"Eligible own funds are {own_funds} and the solvency capital requirement (SCR) is {requirement}"
    lead += f", a ratio of {ratio}." if math.isfinite(ratio.value) else ". With no requirement there is no ratio."
    if own_funds.value < requirement.value:
        lead += f" Own funds fall short of the SCR by {money.short(requirement.value - own_funds.value)}."
    if math.isfinite((cover := _ratio(results, "solvency_mcr_ratio")).value):
        minimum = money.short(*figure(results, "mcr"))
        lead += f" The minimum capital requirement (MCR) is {minimum}, of which own funds cover {cover}."
    if status == INDICATIVE:
        lead += " The position is indicative, because some inputs were not provided."
    if status == ECONOMIC:
        lead += " This market gives no market-consistent value, so the position is economic only and cannot be filed."
    if "economic_ratio" in results:
        lead += (
            " The best estimate is the risk-neutral value. The position on the benchmark-neutral value is shown beside"
            " it, as an economic one."
        )
    if "cost_correction" in results:
        corrected = _ratio(results, "solvency_ratio_corrected")
        outcome = f"gives {corrected}" if math.isfinite(corrected.value) else "leaves no requirement, and so no ratio"
        lead += f" Correcting for management costs counted twice {outcome}: an economic figure, not one to file."
    return lead


def _position_table(results: xr.Dataset, money: Money) -> Table:
    """Return own funds, the requirement and their ratio on each basis."""
    basis = _BASES[results["solvency_status"].item()]
    own_funds, total = money.of(results, "balance_sheet", item="own_funds"), money.of(results, "scr", module="total")
    mcr_funds = money.of(results, "own_funds_total", eligibility="mcr")
    rows: list[list[Cell]] = [
        [f"{basis}, SCR", own_funds, total, _ratio(results, "solvency_ratio")],
        [f"{basis}, MCR", mcr_funds, money.of(results, "mcr"), _ratio(results, "solvency_mcr_ratio")],
    ]
    if "economic_ratio" in results:
        amounts = (money.of(results, f"economic_{name}") for name in ("own_funds", "scr"))
        rows.append(["Economic, SCR", *amounts, _ratio(results, "economic_ratio")])
    if "cost_correction" in results:
        amounts = (money.of(results, f"{name}_corrected") for name in ("own_funds", "scr"))
        rows.append(["Corrected, SCR", *amounts, _ratio(results, "solvency_ratio_corrected")])
    headers = ["Basis", "Own funds", "Requirement", "Ratio"]
    return Table(f"Solvency position, in {money.unit}", headers, rows, in_terminal=True)


def _balance_sheet_table(results: xr.Dataset, money: Money) -> Table:
    """Return the balance sheet, with liabilities as negative amounts."""
    rows: list[list[Cell]] = []
    no_tax = results["adjustment_source"].sel(adjustment="deferred_tax").item() == NOT_PROVIDED
    for item, (name, sign, always) in _ITEMS.items():
        amount, error = figure(results, "balance_sheet", item=item)
        if amount or always:
            rows.append([name, NOT_PROVIDED if item == "deferred_tax" and no_tax else money(sign * amount, error)])
    profit = money.short(*figure(results, "profit_in_future_premiums"))
    note = f"The best estimate includes {profit} of expected profit in future premiums." if profit.value else ""
    return Table(f"Balance sheet, in {money.unit}", ["Assets less liabilities", "Amount"], rows, note, totals=[-1])


def _own_funds_table(results: xr.Dataset, money: Money) -> Table:
    """Return own funds by tier, before and after the limits on the lower tiers."""
    names = {"available": "Available", "scr": "Eligible for the SCR", "mcr": "Eligible for the MCR"}
    rows: list[list[Cell]] = [
        [
            name,
            *(money.of(results, "own_funds_by_tier", eligibility=key, tier=tier) for tier in labels(results, "tier")),
            money.of(results, "own_funds_total", eligibility=key),
        ]
        for key, name in names.items()
    ]
    note = "Tier 2 is subordinated debt, and tier 3 a net deferred tax asset."
    if dividends := figure(results, "balance_sheet", item="foreseeable_dividends")[0]:
        note += f" Tier 1 is after foreseeable dividends of {money.short(dividends)}."
    return Table(f"Own funds, in {money.unit}", ["Own funds", "Tier 1", "Tier 2", "Tier 3", "Total"], rows, note)


def _mcr_table(results: xr.Dataset, money: Money) -> Table:
    """Return the MCR, with the linear formula and the limits on it."""
    rows: list[list[Cell]] = [
        [name, money.of(results, "mcr_calculation", mcr_step=step)] for step, name in _MCR_STEPS.items()
    ]
    at_risk = money.short(*figure(results, "capital_at_risk"))
    note = f"The linear formula is 0.7% of the best estimate and 0.07% of capital at risk, which is {at_risk}."
    return Table(f"Minimum capital requirement, in {money.unit}", ["Step", "Amount"], rows, note, totals=[-1])


def _sensitivities_table(results: xr.Dataset, money: Money) -> Table:
    """Return the position after each sensitivity."""
    rows: list[list[Cell]] = [
        [
            name,
            *(money.of(results, f"sensitivity_{amount}", sensitivity=name) for amount in ("own_funds", "scr")),
            *(_ratio(results, f"sensitivity_{ratio}", sensitivity=name) for ratio in ("ratio", "mcr_ratio")),
        ]
        for name in labels(results, "sensitivity")
    ]
    note = (
        "The whole position is worked out again. Own bonds follow the curve, even where bond funds are held fixed."
        " Own equity and property follow the market's assets of their name or class. The symmetric adjustment and"
        " entered modules stay as they are."
    )
    headers = ["Sensitivity", "Own funds", "SCR", "Ratio", "MCR ratio"]
    return Table(f"Solvency under each sensitivity, in {money.unit}", headers, rows, note, in_terminal=True)
