"""This module labels the provision for management costs, and its correction."""

import xarray as xr

from models.markets.base import Market
from models.results.labels import Results, from_replicates
from models.solvency.management_costs import CostCorrection, ManagementCosts, holdings


def management_cost_results(settings: ManagementCosts, market: Market, costs: CostCorrection) -> xr.Dataset:
    """Return the provision and the amount counted twice, by asset and by who receives it, as a dataset."""
    results = Results()
    results.axis("holding", holdings(market), "asset, or the funds' savings")
    own, priced_in = settings.rates(market)
    results.add("own_cost_rate", "holding", own, "what the insurer pays to manage the asset", "1/year")
    results.add("market_cost_rate", "holding", priced_in, "the cost already in the asset's price", "1/year")
    results.estimate("cost_exposure", "holding", from_replicates(costs.exposure), "value × duration", "currency years")
    for name, amounts, meaning in (
        ("provision", costs.provision, "provision for the insurer's own management costs"),
        ("correction", costs.correction, "management costs counted twice"),
    ):
        total = from_replicates(amounts.sum(axis=0))
        results.estimate(f"cost_{name}", (), total, meaning, summary=f"management_costs.{name}")
        key = f"management_costs.by_asset.{{holding}}.{name}"
        results.estimate(f"holding_cost_{name}", "holding", from_replicates(amounts), meaning, summary=key)
    for name, amounts, meaning in (
        ("bonuses", costs.split.bonuses, "part of the correction that goes to future bonuses"),
        ("tax", costs.split.tax, "part of the correction that goes to deferred tax"),
        ("own_funds", costs.split.own_funds, "part of the correction that goes to own funds"),
        ("relief", costs.split.relief, "losses that the added bonuses and tax can absorb"),
    ):
        key = f"management_costs.{name}"
        results.estimate(f"correction_{name}", (), from_replicates(amounts), meaning, summary=key)
    return results.dataset()
