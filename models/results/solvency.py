"""Label the solvency position for the results store and the summary."""

from collections.abc import Iterable, Mapping
from typing import get_args

import numpy as np
import xarray as xr

from kernels.arrays import Floats
from models.markets.base import AssetClass
from models.results.labels import MONEY, NUMBER, Results, from_replicates
from models.solvency import sources
from models.solvency.own_funds import Tiers, coverage
from models.solvency.position import Position
from models.solvency.rules import ARTICLES
from models.solvency.undertaking import Undertaking


def solvency_results(position: Position, as_given: Undertaking) -> xr.Dataset:
    """Return the position, with the sources of its inputs and the warnings that go with them."""
    results = Results()
    _add_stresses(results, position)
    _add_requirements(results, position)
    _add_risk_margin(results, position)
    _add_balance_sheet(results, position)
    _add_provisions(results, position)

    found = sources.sources(as_given)
    modules, adjustments = ([found[name] for name in names] for names in (position.requirement, sources.ADJUSTMENTS))
    meaning = "whether it is computed, entered or not provided; one that is not provided counts as 0"
    results.texts("module_source", "module", modules, meaning, "solvency.sources.{module}")
    results.axis("adjustment", sources.ADJUSTMENTS, "input of the solvency position, other than a module")
    meaning = "whether it is computed, entered or not provided"
    results.texts("adjustment_source", "adjustment", adjustments, meaning, "solvency.sources.{adjustment}")
    meaning = "complete; indicative, if an input was not provided; or economic, if no value is market-consistent"
    results.texts("solvency_status", (), sources.status(as_given), meaning, "solvency.status")
    results.texts("solvency_rules", (), as_given.rules.name, "the rules in force at the valuation date")
    return results.dataset({"warnings": list(sources.warnings(as_given))})


def economic_results(position: Position) -> xr.Dataset:
    """Return the headline figures of the position on the market's own value, where that is not the one to file."""
    results = Results()
    for name, amount in _headlines(position).items():
        meaning = f"{_HEADLINES[name]}, on the market's own value: economic, not regulatory"
        _add(results, f"economic_{name}", amount, meaning, f"solvency.economic.{name}", _units(name))
    meaning = "fall in own funds on the market's own value"
    _add_by(results, "stress", "economic_stress_loss", position.losses.values(), meaning)
    return results.dataset()


def sensitivity_results(positions: Iterable[Position]) -> xr.Dataset:
    """Return the headline figures of the position under each sensitivity."""
    results, found = Results(), [_headlines(position) for position in positions]
    for name, meaning in _HEADLINES.items():
        figures = from_replicates(np.array([headlines[name] for headlines in found]))
        key = f"sensitivities.{{sensitivity}}.solvency.{name}"
        results.estimate(f"sensitivity_{name}", "sensitivity", figures, f"{meaning} afterwards", _units(name), key)
    return results.dataset()


_HEADLINES = {
    "best_estimate": "best estimate",
    "own_funds": "eligible own funds",
    "scr": "solvency capital requirement",
    "ratio": "own funds over the SCR",
    "mcr_ratio": "own funds over the MCR",
}


def _headlines(position: Position) -> dict[str, Floats]:
    """Return each of `_HEADLINES`."""
    return {
        "best_estimate": position.provisions.best_estimate,
        "own_funds": position.own_funds["scr"].total,
        "scr": position.requirement["total"],
        "ratio": position.ratio,
        "mcr_ratio": position.mcr_ratio,
    }


def _units(name: str) -> str:
    """Return the units of a headline figure."""
    return NUMBER if name.endswith("ratio") else MONEY


def _add(results: Results, name: str, replicates: Floats, meaning: str, key: str = "", units: str = MONEY) -> None:
    """Add one figure and its standard error."""
    results.estimate(name, (), from_replicates(replicates), meaning, units, key)


def _add_by(results: Results, axis: str, name: str, amounts: Iterable[Floats], meaning: str, key: str = "") -> None:
    """Add an amount and its standard error for each label of an axis."""
    results.estimate(name, axis, from_replicates(np.array(list(amounts))), meaning, summary=key)


def _add_table(results: Results, axis: str, name: str, amounts: Mapping[str, Floats], meaning: str, key: str) -> None:
    """Add a new axis, with an amount and its standard error for each of its labels."""
    results.axis(axis, amounts, f"part of {name}")
    _add_by(results, axis, name, amounts.values(), meaning, key)


def _add_stresses(results: Results, position: Position) -> None:
    """Add each stress's loss, and how it divides among lines, policies, own assets and the hedge."""
    on_book, gains, own = position.book_losses.today.values(), position.hedge_gains, position.own_asset_losses
    results.axis("stress", position.losses, "stress of the standard formula")
    meaning = "fall in own funds, after any hedge; a gain is negative"
    _add_by(results, "stress", "stress_loss", position.losses.values(), meaning, "solvency.losses.{stress}")
    meaning = "what today's hedge gains in the stress"
    _add_by(results, "stress", "stress_hedge_gain", gains.values(), meaning, "solvency.hedge_gains.{stress}")
    results.add("stress_own_asset_loss", "stress", list(own.values()), "fall in the insurer's own assets")
    rows = [loss.rows for loss in on_book]
    results.add("stress_rows", "stress", rows, "rows that the stress can move, and so revalued", NUMBER)

    meaning = "loss on the policies, before own assets and the hedge"
    by_line = from_replicates(np.stack([loss.by_line for loss in on_book], axis=1))
    results.estimate("line_stress_loss", ("line", "stress"), by_line, meaning)
    if by_policy := [loss.by_policy for loss in on_book if loss.by_policy is not None]:
        loss, error = np.stack(by_policy).T
        results.estimate("policy_stress_loss", ("policy", "stress"), (loss, error), meaning)
    if position.undertaking.management_costs:
        meaning = "rise in the provision for management costs, which is in the loss only with stress_cost_provision"
        _add_by(results, "stress", "stress_cost_provision", (loss.cost_provision for loss in on_book), meaning)

    exposed = [position.assets_exposed_to(name) for name in position.losses]
    results.add("stress_assets", "stress", exposed, "assets that the stress moves, before it")
    rise = [loss.units - own[name] + gains[name] for name, loss in position.book_losses.today.items()]
    _add_by(results, "stress", "stress_assets_rise", rise, "rise in those assets, with the hedge's gain")
    before = [loss.best_estimate for loss in on_book]
    results.add("stress_liabilities", "stress", before, "best estimate of the rows that the stress is applied to")


def _add_requirements(results: Results, position: Position) -> None:
    """Add the SCR by module, the MCR, and the ratios that cover them."""
    results.axis("module", position.requirement, "module of the standard formula")
    meaning = "solvency capital requirement"
    _add_by(results, "module", "scr", position.requirement.values(), meaning, "solvency.scr.{module}")
    articles = (ARTICLES.get(module, "") for module in position.requirement)
    results.texts("module_article", "module", articles, "articles of Delegated Regulation 2015/35")
    binding = {
        module: way if position.losses[f"{module}_{way}"][0] > 0 else "none"
        for module, way in position.basic.binding.items()
    }
    for module in ("interest", "lapse"):
        results.texts(f"{module}_binding", (), binding[module], f"the {module} stress that binds")
    binds = [any(name == f"{module}_{way}" for module, way in binding.items()) for name in position.losses]
    results.add(
        "stress_binds", "stress", np.array(binds, dtype=int), "1 for the worst of a module's directions", NUMBER
    )

    _add(results, "mcr", position.minimum.total, "minimum capital requirement", "solvency.mcr")
    _add_table(results, "mcr_step", "mcr_calculation", position.minimum._asdict(), "steps that lead to the MCR", "")
    meaning = "sum of what death would pay today less the best estimate, over the rows where that is positive"
    _add(results, "capital_at_risk", position.provisions.capital_at_risk, meaning, "solvency.capital_at_risk")

    own_funds, scr = position.corrected
    for name, amount, meaning in (("own_funds", own_funds, "own funds"), ("scr", scr, "solvency capital requirement")):
        meaning += ", corrected for management costs counted twice"
        _add(results, f"{name}_corrected", amount, meaning, f"solvency.{name}_corrected")
    for name, ratio, meaning in (
        ("ratio", position.ratio, "eligible own funds over the SCR; see solvency_status"),
        ("mcr_ratio", position.mcr_ratio, "eligible own funds over the MCR; see solvency_status"),
        ("ratio_corrected", coverage(own_funds, scr), "the ratio after the correction: economic, not regulatory"),
    ):
        _add(results, f"solvency_{name}", ratio, meaning, f"solvency.{name}", NUMBER)


def _add_risk_margin(results: Results, position: Position) -> None:
    """Add SCR(t) by module, and what each year adds to the risk margin."""
    scr, replicates = position.reference_scr, position.reference_replicates
    years = np.arange(len(position.risk_margin_by_year))
    results.add("run_off_year", "run_off_year", years, "years from the valuation date; the first is 0", "years")
    results.axis("run_off_module", scr, "module of the reference undertaking's SCR")
    figures = from_replicates(np.stack(list(scr.values()), axis=1)[..., None] * replicates)
    meaning = "SCR(t), on which the risk margin is charged, undiscounted"
    results.estimate("projected_scr", ("run_off_year", "run_off_module"), figures, meaning)
    by_year = np.outer(position.risk_margin_by_year, replicates)
    _add_by(results, "run_off_year", "risk_margin_by_year", by_year, "present value of the cost of holding SCR(t)")
    results.add("cost_of_capital", (), position.undertaking.rules.cost_of_capital, "the risk margin's rate", "1/year")


def _add_balance_sheet(results: Results, position: Position) -> None:
    """Add the balance sheet, and own funds by tier."""
    company = position.undertaking
    below_the_line = {
        "excess_of_assets": position.excess_of_assets,
        "foreseeable_dividends": np.full_like(position.excess_of_assets, company.settings.foreseeable_dividends),
        "own_funds": position.own_funds["scr"].total,
    }
    sheet = position.assets | position.liabilities | below_the_line
    results.axis("item", sheet, "item of the balance sheet")
    meaning = "Solvency II balance sheet; a negative deferred_tax is an asset, and own_funds are eligible for the SCR"
    _add_by(results, "item", "balance_sheet", sheet.values(), meaning, "solvency.{item}")

    classes = get_args(AssetClass)
    results.axis("asset_class", classes, "class of asset")
    by_class = [company.own_assets.value_of(name) for name in classes]
    results.add("own_assets", "asset_class", by_class, "the insurer's own assets, without other_assets")
    results.axis("eligibility", position.own_funds, "available, or eligible for the SCR or for the MCR")
    totals = (tiers.total for tiers in position.own_funds.values())
    _add_by(results, "eligibility", "own_funds_total", totals, "own funds of all tiers")
    results.axis("tier", Tiers._fields, "tier of own funds")
    figures, key = from_replicates(np.array(list(position.own_funds.values()))), "solvency.tiers.{eligibility}.{tier}"
    results.add("own_funds_by_tier", ("eligibility", "tier"), figures[0], "own funds", summary=key)
    key = key.replace("tiers", "tiers_error")
    meaning = "standard error of own_funds_by_tier"
    results.add("own_funds_by_tier_error", ("eligibility", "tier"), figures[1], meaning, summary=key)


def _add_provisions(results: Results, position: Position) -> None:
    """Add what the templates ask about the best estimate."""
    book, losses = position.provisions, position.book_losses
    parts = dict(zip(("without_guarantees", "with_guarantees"), book.without_and_with_guarantees, strict=True))
    parts["surrenderable"] = book.surrenderable
    parts["exposed_to_currency"] = losses.exposed_to_currency
    parts["without_volatility_adjustment"] = book.best_estimate + losses.rise_without_adjustment
    _add_table(results, "provision_part", "best_estimate", parts, "best estimate, of some rows or on basic rates", "")
    results.add("surrender_value", (), book.surrender_value, "what surrendering every policy today would pay")
    key, meaning = "solvency.profit_in_future_premiums", "expected profit included in future premiums (EPIFP)"
    _add(results, "profit_in_future_premiums", losses.profit_in_future_premiums, meaning, key)

    flows = book.by_kind(discounted=False)
    results.axis("solvency_flow", flows, "kind of cash flow in the best estimate")
    meaning = "cash flows in the year that starts then: their present values, rolled up on today's curve"
    results.add("best_estimate_cash_flow", ("run_off_year", "solvency_flow"), np.stack([*flows.values()], 1), meaning)
    totals = [by_year.sum() for by_year in book.by_kind(discounted=True).values()]
    results.add("best_estimate_by_flow", "solvency_flow", totals, "present value of the cash flows")
