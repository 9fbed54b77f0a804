"""This module adds what a board looks for first: the earlier run's figures, and the largest risk in plain words."""

import json
from dataclasses import replace
from typing import Any

import xarray as xr

from models.solvency.rules import LIFE_MODULES, MARKET_MODULES
from storage.reports.document import Headline, Number, Section
from storage.reports.formats import Money, percent, share
from storage.reports.stored import figure, labels

_RISKS = {
    "interest": "a move in interest rates",
    "equity": "a fall in equities",
    "property": "a fall in property",
    "spread": "wider credit spreads",
    "currency": "a move in exchange rates",
    "concentration": "concentration of assets",
    "counterparty": "a counterparty's default",
    "mortality": "higher mortality",
    "longevity": "longer lives",
    "lapse": "a change in lapses",
    "expense": "higher expenses",
    "disability": "disability",
    "health": "health business",
    "catastrophe": "a mortality catastrophe",
    "operational": "operational risk",
}
assert {*LIFE_MODULES, *MARKET_MODULES} <= set(_RISKS)


def previous_summary(results: xr.Dataset) -> dict[str, Any]:
    """Return the summary of the run that `report.previous` names, which is empty if there is none."""
    summary: dict[str, Any] = json.loads(results.attrs.get("previous", "{}"))
    return summary


def beside_previous(section: Section, summary: dict[str, Any], money: Money) -> Section:
    """Return the section with an earlier run's figure beside each headline for which its summary has one."""

    def paired(headline: Headline) -> Headline:
        found: Any = summary
        for part in headline.key.split("."):
            found = found.get(part) if isinstance(found, dict) else None
        if not (isinstance(found, int | float) and isinstance(headline.value, Number)):
            return headline
        return replace(headline, previous=percent(found, 0) if headline.value.suffix == "%" else money.headline(found))

    return replace(section, headlines=list(map(paired, section.headlines)))


def largest_risk(results: xr.Dataset, money: Money) -> str:
    """Return a sentence that names the largest of the risks that the run measured."""
    if "scr" in results:
        needs = {name: figure(results, "scr", module=name)[0] for name in labels(results, "module") if name in _RISKS}
        if needs[worst := max(needs, key=needs.__getitem__)] > 0:
            alone, together = money.headline(needs[worst]), money.headline(results["scr"].sel(module="total"))
            return (
                f"The largest risk is {_RISKS[worst]}, which by itself needs {alone.text} of capital. All risks"
                f" together need {together.text}, after diversification and any relief from tax."
            )
    if "sensitivity_change" in results:
        losses = results["sensitivity_change"] - results["sensitivity_accounts"]
        if losses.size and losses.max() > 0:
            name = labels(results, "sensitivity")[int(losses.values.argmax())]
            loss = money.headline(losses.max()).text
            return f"The largest risk among the sensitivities tried is {name}, which would cost the insurer {loss}."
    costs = results["line_guarantee_cost"].values
    if not costs.max() > 0:
        return "No guarantee has a cost. This run has no solvency stresses, so it does not rank the other risks."
    line = labels(results, "line")[int(costs.argmax())]
    return (
        f"The largest risk from guarantees is in the line {line}, which has {share(costs.max(), costs.sum(), 0)} of"
        " their cost. This run has no solvency stresses, so it does not rank the other risks."
    )
