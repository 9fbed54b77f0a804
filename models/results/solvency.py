"""The solvency position."""

import numpy as np
import xarray as xr

from kernels.arrays import Floats
from models.results.labels import NUMBER, Results, from_replicates
from models.solvency.position import Position
from models.solvency.rules import ARTICLES, Rules
from models.solvency.stresses import Stresses


def solvency_results(position: Position, stresses: Stresses, rules: Rules) -> xr.Dataset:
    results = Results()

    def by(axis: str, name: str, amounts: dict[str, Floats], meaning: str, key: str) -> None:
        figures = from_replicates(np.array(list(amounts.values())))
        results.estimate(name, axis, figures, meaning, summary=f"solvency.{key}")

    losses, nothing = position.losses, np.zeros_like(position.ratio)
    results.axis("stress", losses, "stress of the standard formula")
    by("stress", "stress_loss", losses, "fall in own funds, after any hedge; a gain is negative", "losses.{stress}")
    gains = {name: position.hedge_gains.get(name, nothing) for name in losses}
    by("stress", "stress_hedge_gain", gains, "what today's hedge gains in the stress", "hedge_gains.{stress}")
    rows = [stresses.changes[name].rows.sum() if name in stresses.changes else 0 for name in losses]
    results.add("stress_rows", "stress", rows, "rows that the stress can move, and so revalued", NUMBER)
    for module, way in position.binding.items():
        binds = way if position.requirement[module][0] > 0 else "none"
        results.texts(f"{module}_binding", (), binds, f"the {module} stress that binds")

    results.axis("module", position.requirement, "module of the standard formula")
    by("module", "scr", position.requirement, "solvency capital requirement", "scr.{module}")
    articles = (ARTICLES.get(module, "") for module in position.requirement)
    results.texts("module_article", "module", articles, "articles of Delegated Regulation 2015/35")
    results.axis("item", position.balance_sheet, "item of the balance sheet")
    by("item", "balance_sheet", position.balance_sheet, "Solvency II balance sheet", "{item}")

    for name, amount, meaning in (
        ("own_funds_corrected", position.corrected_own_funds, "own funds"),
        ("scr_corrected", position.corrected_requirement, "solvency capital requirement"),
    ):
        meaning += ", corrected for management costs counted twice"
        results.estimate(name, (), from_replicates(amount), meaning, summary=f"solvency.{name}")
    for name, ratio, meaning in (
        ("ratio", position.ratio, "own funds over the requirement, as filed"),
        ("ratio_corrected", position.corrected_ratio, "the ratio after the correction: economic, not regulatory"),
    ):
        results.estimate(f"solvency_{name}", (), from_replicates(ratio), meaning, NUMBER, f"solvency.{name}")
    results.texts("solvency_rules", (), rules.name, "the rules in force at the valuation date")
    results.add("cost_of_capital", (), rules.cost_of_capital, "the risk margin's rate", "1/year")
    return results.dataset()
