"""This module labels the results of `thiele costs`."""

import math
from collections.abc import Iterator, Mapping
from operator import attrgetter

import numpy as np
import xarray as xr

from models.results.labels import MONEY, NUMBER, Results
from models.studies.allocation import Allocation
from models.studies.balance_sheets import BalanceSheet
from models.studies.costs import CostStudy
from models.studies.equilibrium import PRICES_SEARCHED, PriceEffect
from models.studies.valuations import investor_values, pricing_measures

_CURVE_POINTS = 41
_SHEET_FIGURES = {  # name: attribute, meaning, units
    "investments": ("investments", "market value of the investments", MONEY),
    "cost_rate": ("cost_rate", "reported costs over the investments held directly", "1/year"),
    "correction": ("correction", "management costs counted twice", MONEY),
    "correction_bonuses": ("shares.bonuses", "part of the correction that goes to future bonuses", MONEY),
    "correction_tax": ("shares.tax", "part of the correction that goes to deferred tax", MONEY),
    "correction_own_funds": ("shares.own_funds", "part of the correction that goes to own funds", MONEY),
    "correction_relief": ("shares.relief", "losses that the added bonuses and tax can absorb", MONEY),
    "own_funds": ("own_funds", "own funds as filed", MONEY),
    "own_funds_corrected": ("own_funds_corrected", "own funds after the correction", MONEY),
    "requirement": ("requirement", "capital requirement as filed", MONEY),
    "requirement_corrected": ("requirement_corrected", "capital requirement after the correction", MONEY),
    "ratio": ("ratio", "solvency ratio as filed", NUMBER),
    "ratio_corrected": ("ratio_corrected", "solvency ratio after the correction", NUMBER),
}


def cost_study_results(study: CostStudy) -> xr.Dataset:
    """Solve a management-cost study, and return its equilibrium and balance sheets as a dataset."""
    results = Results()
    warnings: list[str] = []
    if study.equilibrium:
        effect = PriceEffect.of(study.equilibrium)
        _add_prices(results, effect)
        _add_investors(results, effect)
        _add_valuations(results, effect)
        _add_demand_curves(results, effect)
        warnings += _equilibrium_warnings(effect)
    if study.balance_sheets:
        _add_balance_sheets(results, study.balance_sheets)
        warnings += [
            f"Balance sheet {name}: the corrected requirement is {sheet.requirement_corrected:,.6g}, which is not above"
            " 0, so the corrected ratio is undefined. Check absorption and policyholder_share."
            for name, sheet in study.balance_sheets.items()
            if sheet.requirement_corrected <= 0
        ]
    if study.allocation:
        _add_allocation(results, study.allocation)
    return results.dataset({"warnings": warnings})


def _add_prices(results: Results, effect: PriceEffect) -> None:
    """Add the equilibrium prices with and without costs, and the first-order estimate."""
    for name, figure, meaning in (
        ("price", effect.with_costs.price, "price that clears the market"),
        ("price_without_costs", effect.without_costs.price, "price that would clear it if nobody had costs"),
        ("average_cost", effect.average_cost, "investors' costs, weighted by demand × elasticity"),
        ("estimated_price", effect.estimated_price, "first-order estimate of the price"),
    ):
        results.add(name, (), figure, meaning, summary=f"equilibrium.{name}")


def _add_investors(results: Results, effect: PriceEffect) -> None:
    """Add each investor's demand, elasticity and weight, and any limit on its holding that binds."""
    results.axis("investor", map(str, range(len(effect.economy.investors))), "position in the file, from 0")
    actual = effect.with_costs
    costless = effect.without_costs
    for name, figures, meaning in (
        ("demand", [demand.units for demand in actual.demands], "units held"),
        ("demand_without_costs", [demand.units for demand in costless.demands], "units held if nobody had costs"),
        ("elasticity", costless.elasticities, "price elasticity of demand, if nobody had costs"),
        ("weight", effect.weights, "weight in the average cost"),
    ):
        results.add(name, "investor", figures, meaning, NUMBER, f"equilibrium.investors.{{investor}}.{name}")
    limits = ["budget" if demand.at_budget else "" if demand.units else "holds none" for demand in actual.demands]
    results.texts("limit", "investor", limits, "limit that binds", "equilibrium.investors.{investor}.limit")


def _add_valuations(results: Results, effect: PriceEffect) -> None:
    """Add what a unit is worth to each investor, and the probabilities that price it."""
    meanings = {
        "flawed": "the market price less the investor's own discounted cost, which counts costs twice",
        "corrected": "the flawed value plus the market's discounted average cost",
        "correct": "the price without costs less the investor's own discounted cost",
    }
    for name, values in investor_values(effect).items():
        key = f"equilibrium.investors.{{investor}}.value_{name}"
        results.add(f"unit_value_{name}", "investor", values, meanings[name], summary=key)
    measures = pricing_measures(effect)
    results.axis("measure", measures, "whether it gives the price with costs or without, or is for net payoffs")
    results.axis("state", map(str, range(len(effect.economy.payoffs))), "position of the payoff in the file, from 0")
    meaning, key = "risk-neutral probability", "equilibrium.pricing_measures.{measure}.{state}"
    results.add("pricing_probability", ("measure", "state"), list(measures.values()), meaning, NUMBER, key)


def _add_allocation(results: Results, allocation: Allocation) -> None:
    """Add each asset's provision and weight with the double count and without it. Cash is the last asset."""
    results.axis("candidate", (*allocation.assets, "cash"), "asset that the insurer may hold")
    results.axis("accounting", ("flawed", "corrected"), "with management costs counted twice, or once")
    costs = np.array([*(asset.cost for asset in allocation.assets.values()), 0.0])
    provisions = [np.append(allocation.provisions(corrected=corrected), 0.0) for corrected in (False, True)]
    held = [allocation.weights(corrected=corrected) for corrected in (False, True)]
    weights = np.array([np.append(some, max(1 - some.sum(), 0)) for some in held])
    results.add("candidate_cost", "candidate", costs, "what the insurer pays to manage the asset", "1/year")
    for name, figures, meaning in (
        ("provision", np.array(provisions), "provision for each unit invested"),
        ("weight", weights, "share of the insurer's portfolio"),
    ):
        key = f"allocation.{{accounting}}.{name}s.{{candidate}}"
        results.add(f"allocation_{name}", ("accounting", "candidate"), figures, meaning, NUMBER, key)
    meaning = "what the portfolio costs to manage"
    results.add("allocation_cost", "accounting", weights @ costs, meaning, "1/year", "allocation.{accounting}.cost")
    meaning = "share of the portfolio that the double count moves"
    results.add("allocation_shift", (), np.abs(weights[0] - weights[1]).sum() / 2, meaning, NUMBER, "allocation.shift")


def _add_demand_curves(results: Results, effect: PriceEffect) -> None:
    """Add the market's demand, with and without costs, at prices around the two equilibria."""
    low, high = sorted((effect.with_costs.price, effect.without_costs.price))
    margin = min(max(high - low, 1e-3 * low), low / 2)
    prices = np.linspace(low - margin, high + margin, _CURVE_POINTS)
    results.add("trial_price", "trial_price", prices, "price near the equilibrium")
    for name, economy, meaning in (
        ("market_demand", effect.economy, "units that all investors would hold"),
        ("market_demand_without_costs", effect.economy.without_costs(), "units that they would hold without costs"),
    ):
        demands = [economy.supply + economy.excess_demand(price) for price in prices]
        results.add(name, "trial_price", demands, meaning, NUMBER)


def _equilibrium_warnings(effect: PriceEffect) -> Iterator[str]:
    """Yield a warning for each assumption of the first-order estimate that does not hold."""
    pairs = zip(effect.with_costs.demands, effect.without_costs.demands, strict=True)
    if limited := [str(i) for i, pair in enumerate(pairs) if any(one.at_budget or not one.units for one in pair)]:
        yield (
            f"A limit on holdings binds for investor{'s' * (len(limited) > 1)} {', '.join(limited)}, with costs or"
            " without. The first-order estimate assumes that none does, so rely on the exact price."
        )
    if min(effect.without_costs.elasticities) < 0:
        yield (
            "An investor's demand rises with the price, so its weight in the average cost is negative."
            f" A search of {PRICES_SEARCHED} prices found no second equilibrium."
        )


def _add_balance_sheets(results: Results, sheets: Mapping[str, BalanceSheet]) -> None:
    """Add each balance sheet's correction and solvency position, with NaN for a figure that was not given."""
    results.axis("balance_sheet", sheets, "name of the balance sheet")
    for name, (attribute, meaning, units) in _SHEET_FIGURES.items():
        figures = [math.nan if figure is None else figure for figure in map(attrgetter(attribute), sheets.values())]
        results.add(name, "balance_sheet", figures, meaning, units, f"balance_sheets.{{balance_sheet}}.{name}")
