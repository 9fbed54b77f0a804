"""This module lists what the solvency position simplifies, with the direction of each effect on the ratio."""

from collections.abc import Iterator
from typing import Any

import xarray as xr

from storage.reports.document import Table
from storage.reports.stored import labels, settings_of

_OVER, _UNDER, _EITHER = "Too high", "Too low", "Either way"


def simplifications_table(results: xr.Dataset) -> Table:
    """Return the simplifications that bear on this run."""
    rows = list(_simplifications(results, settings_of(results)))
    return Table("What is simplified", ["Simplification", "The ratio may be"], rows)


def _simplifications(results: xr.Dataset, run: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Yield each simplification, and which way it can move the solvency ratio."""
    settings = run["solvency"]
    yield "Death benefits above the units are not unbundled as other life business, which bears higher charges.", _OVER
    yield "Contract boundaries are as given, through the terms of the premiums.", _EITHER
    yield (
        "Lapse stresses are picked row by row, where the law picks them option by option. They act on the base rates,"
        " before any dynamic factor.",
        _OVER,
    )
    yield (
        "Becoming paid-up is a discontinuance only where a contract has that option, which standard ones lack.",
        _OVER,
    )
    yield (
        "The expense stress raises the basis's expenses only. Commission, managers' fees and any other cost that a"
        " contract pays itself, such as that of a claim, stay as they are.",
        _OVER,
    )
    yield "A fund falls by today's weights, a bond is one payment at its duration, and other_assets are cash.", _EITHER
    yield "No equity is treated as long-term, strategic or infrastructure, which have lower stresses.", _UNDER
    yield "There is no reinsurance, no discretionary benefit to absorb losses, and no management action.", _UNDER
    yield "The undertaking has no other business, no intangible assets and no capital add-on.", _EITHER
    yield "In the risk margin, SCR(t) has no market or counterparty default risk.", _OVER
    if settings["risk_margin"] == "benefits":
        yield (
            "SCR(t) runs off with the benefits and expenses still to come. Where lapses are the largest risk, the"
            " risk margin is then about half as high again as a projected one.",
            _UNDER,
        )
    else:
        yield (
            "SCR(t) takes each row's mean loss over paths before it keeps the rows that lose and combines the modules."
            " Guarantees make the loss differ from path to path, so in tests a nested simulation gave up to twice as"
            " much after ten years.",
            _OVER,
        )
        yield (
            "SCR(t) comes from stresses that start today, scaled to the lives in force at t. That is approximate where"
            " lapses depend on the path, policies become paid-up, or a benefit reads an annuity's price. After today,"
            " the mass lapse is of surrenders only, and a row that a rise in lapses empties has no later loss from it.",
            _EITHER,
        )
    if any(stress.startswith("currency_") for stress in labels(results, "stress")):
        yield "Foreign bonds are stressed on the book's own curve, and a pegged currency moves the full 25%.", _EITHER
    if run.get("management_costs"):
        where = "in SCR(t)" if settings["stress_cost_provision"] else "unless stress_cost_provision is set"
        yield f"The provision for management costs is outside the best estimate, and is not stressed {where}.", _EITHER
    if settings["subordinated_debt"]:
        yield "Subordinated debt is all taken to qualify as tier 2.", _OVER
    if settings["subordinated_debt"] or settings["other_liabilities"]:
        yield "Subordinated debt and other liabilities keep their value when interest rates move.", _EITHER
    if settings.get("tax", {}) and settings["tax"]["recoverable"]:
        yield "Future profits are taken to support tax.recoverable, after the loss too; that is not tested.", _OVER
    if settings["hedge"] == "dynamic":
        yield (
            "Today's dynamic hedge is held through each market stress and counts in full. Whether it qualifies as"
            " risk mitigation (articles 208 to 215) is not tested.",
            _OVER,
        )
        yield "The hedge holds funds and indices only. No swap or option of a hedging programme counts.", _UNDER
    if overridden := [name for name, given in settings["overrides"].items() if given not in ({}, None)]:
        yield f"The run file overrides these rules: {', '.join(overridden)}.", _EITHER
