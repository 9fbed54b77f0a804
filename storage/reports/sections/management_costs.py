"""This section shows the part of a run's provision for management costs that is counted twice."""

import xarray as xr

from storage.reports.document import Cell, Section, Table, Text
from storage.reports.formats import Money, fixed
from storage.reports.stored import figure, labels

_SPLIT = {"bonuses": "Future bonuses", "tax": "Deferred tax", "own_funds": "Own funds"}


def section(results: xr.Dataset, money: Money) -> Section | None:
    """Return the section on management costs, or None if the run did not ask for it."""
    if "cost_provision" not in results:
        return None
    provision, correction = (money.short(*figure(results, f"cost_{name}")) for name in ("provision", "correction"))
    lead = (
        f"The provision for managing the assets is {provision}. Market prices already allow for what investors pay to"
        f" manage them, so {correction} of it is counted twice (Florig and Gossner), and only"
        f" {money.short(provision.value - correction.value)} is a real liability."
    )
    split: list[list[Cell]] = [[header, money.of(results, f"correction_{name}")] for name, header in _SPLIT.items()]
    return Section(
        "Management costs",
        [
            Text(lead),
            _assets_table(results, money),
            Table(
                f"Who receives the correction, in {money.unit}",
                ["Goes to", "Amount"],
                [*split, ["Correction", money.of(results, "cost_correction")]],
                f"The added bonuses and tax can absorb losses of {money.short(results['correction_relief'])},"
                " which lowers the SCR.",
                totals=[-1],
            ),
        ],
    )


def _assets_table(results: xr.Dataset, money: Money) -> Table:
    """Return a table of the provision for management costs, and the part counted twice, for each asset."""
    rows: list[list[Cell]] = [
        [
            name,
            money.of(results, "cost_exposure", holding=name),
            *(fixed(results[f"{whose}_cost_rate"].sel(holding=name), 1, scale=1e-4) for whose in ("own", "market")),
            *(money.of(results, f"holding_cost_{amount}", holding=name) for amount in ("provision", "correction")),
        ]
        for name in labels(results, "holding")
        if abs(results["cost_exposure"].sel(holding=name)) > 1e-12 * abs(results["cost_exposure"]).sum()
    ]
    totals = [money.of(results, f"cost_{amount}") for amount in ("provision", "correction")]
    return Table(
        f"Management costs by asset, in {money.unit}",
        ["Asset", "Value × duration", "Own cost, bp", "Market's cost, bp", "Provision", "Counted twice"],
        [*rows, ["Book", money(results["cost_exposure"].sum()), "", "", *totals]],
        "The double count is largest for assets that are dear to manage, which is what pushes insurers away from them.",
        totals=[-1],
    )
