"""Own funds, the capital requirement and their ratio."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import xarray as xr

from models.solvency.rules import BASIC_MODULES, LIFE_MODULES, MARKET_MODULES
from storage.reports import charts
from storage.reports.document import Cell, Headline, Number, Part, Picture, Points, Section, Table, Text
from storage.reports.formats import Money, count, percent
from storage.reports.stored import figure, labels, settings_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ITEMS = {
    "units": ("Policyholders' units", 1),
    "other_assets": ("Other assets", 1),
    "best_estimate": ("Best-estimate liability", -1),
    "risk_margin": ("Risk margin", -1),
    "cost_provision": ("Provision for management costs", -1),
    "own_funds": ("Own funds", 1),
}
_TOTALS = {"market": "Market risk", "life": "Life risk", "basic": "Basic requirement", "total": "Capital requirement"}


def section(results: xr.Dataset, money: Money) -> Section | None:
    if "scr" not in results:
        return None
    own_funds = money.short(*figure(results, "balance_sheet", item="own_funds"))
    requirement = money.short(*figure(results, "scr", module="total"))
    filed, corrected = _ratio(results, "solvency_ratio"), _ratio(results, "solvency_ratio_corrected")
    lead = f"Own funds are {own_funds} and the capital requirement is {requirement}"
    lead += f", a ratio of {filed}." if math.isfinite(filed.value) else ". With no requirement there is no ratio."
    if own_funds.value < requirement.value:
        lead += f" Own funds fall short of the requirement by {money.short(requirement.value - own_funds.value)}."
    headlines = [
        Headline("Own funds", own_funds.text, f"against a requirement of {requirement.text}"),
        Headline("Solvency ratio", filed.text, "standard formula, as filed"),
    ]
    if "cost_correction" in results:
        defined = math.isfinite(corrected.value)
        outcome = f"gives {corrected}" if defined else "leaves no requirement, and so no ratio"
        lead += f" Correcting for management costs counted twice {outcome}: an economic figure, not one to file."
        headlines.append(Headline("Corrected ratio", corrected.text, "without management costs counted twice"))
    picture = Picture(
        "From the modules to the requirement",
        lambda canvas: _draw_modules(canvas, results, money),
        "Blue adds to the requirement. Orange is diversification, which allows for the stresses not all coming at"
        " once, and tax that absorbs losses.",
        height=0.7 + 0.25 * len(_steps(results)),
    )
    parts: list[Part] = [
        Text(lead),
        _position(results, money),
        _balance_sheet(results, money),
        picture,
        _modules(results, money),
        _stresses(results, money),
        Points("What is simplified", list(_simplifications(results))),
    ]
    return Section("Solvency", parts, headlines)


def _ratio(results: xr.Dataset, name: str) -> Number:
    ratio, error = figure(results, name)
    return percent(ratio, 0, error)


def _position(results: xr.Dataset, money: Money) -> Table:
    own_funds = money.of(results, "balance_sheet", item="own_funds")
    requirement = money.of(results, "scr", module="total")
    rows: list[list[Cell]] = [["As filed", own_funds, requirement, _ratio(results, "solvency_ratio")]]
    if "cost_correction" in results:
        amounts = (money.of(results, f"{name}_corrected") for name in ("own_funds", "scr"))
        rows.append(["Corrected", *amounts, _ratio(results, "solvency_ratio_corrected")])
    headers = ["Basis", "Own funds", "Requirement", "Ratio"]
    return Table(f"Solvency position, in {money.unit}", headers, rows, in_terminal=True)


def _balance_sheet(results: xr.Dataset, money: Money) -> Table:
    rows: list[list[Cell]] = []
    for item, (name, sign) in _ITEMS.items():
        amount, error = figure(results, "balance_sheet", item=item)
        if amount or item != "cost_provision":
            rows.append([name, money(sign * amount, error)])
    note = f"The risk margin is at a cost of capital of {float(results['cost_of_capital']):.2%}."
    return Table(f"Balance sheet, in {money.unit}", ["Assets less liabilities", "Amount"], rows, note, totals=[-1])


def _name(results: xr.Dataset, module: str) -> str:
    way = results[f"{module}_binding"].item() if f"{module}_binding" in results else "none"
    return _TOTALS.get(module) or module.replace("_", " ").capitalize() + ("" if way == "none" else f" ({way})")


def _modules(results: xr.Dataset, money: Money) -> Table:
    scr, rows, totals = results["scr"].to_series(), list[list[Cell]](), []
    parts_of = {"market": MARKET_MODULES, "life": LIFE_MODULES, "basic": BASIC_MODULES}
    for module in labels(results, "module"):
        if module in parts_of:
            rows.append(["Diversification", money(scr[module] - scr[list(parts_of[module])].sum()), ""])
        if module in _TOTALS:
            totals.append(len(rows))
        amount, error = figure(results, "scr", module=module)
        signed = money(-amount if module == "tax_absorption" else amount, error)
        rows.append([_name(results, module), signed, results["module_article"].sel(module=module).item()])
    note = (
        f"Under {results['solvency_rules'].item()}. Concentration, currency and counterparty risk are entered, not"
        " computed."
    )
    return Table(f"Capital requirement, in {money.unit}", ["Module", "Amount", "Article"], rows, note, totals)


def _stresses(results: xr.Dataset, money: Money) -> Table:
    hedged = bool(results["stress_hedge_gain"].any())
    binding = {f"{module}_{results[f'{module}_binding'].item()}" for module in ("interest", "lapse")}
    rows: list[list[Cell]] = [
        [
            stress.replace("_", " ").capitalize() + (": binds" if stress in binding else ""),
            count(results["stress_rows"].sel(stress=stress)),
            *([money.of(results, "stress_hedge_gain", stress=stress)] if hedged else []),
            money.of(results, "stress_loss", stress=stress),
        ]
        for stress in labels(results, "stress")
    ]
    headers = ["Stress", "Rows revalued", *(["The hedge's gain", "Loss after it"] if hedged else ["Loss"])]
    note = (
        "A gain is negative, and counts as no loss. Mortality, longevity, lapse and catastrophe count only rows that"
        " lose."
    )
    return Table(f"Each stress, in {money.unit}", headers, rows, note)


def _steps(results: xr.Dataset) -> list[tuple[str, float, bool]]:
    scr = results["scr"].to_series()
    modules = [module for module in (*MARKET_MODULES, "counterparty", *LIFE_MODULES) if scr[module]]
    steps = [
        *((_name(results, module), scr[module], False) for module in modules),
        ("Diversification", scr["basic"] - scr[modules].sum(), False),
        (_TOTALS["basic"], scr["basic"], True),
        ("Operational", scr["operational"], False),
        ("Tax absorption", -scr["tax_absorption"], False),
        (_TOTALS["total"], scr["total"], True),
    ]
    return [(name, amount, is_total) for name, amount, is_total in steps if amount or is_total]


def _draw_modules(canvas: "Figure", results: xr.Dataset, money: Money) -> None:
    axes = canvas.subplots()
    steps = [(name, amount / money.scale, money(amount).text, total) for name, amount, total in _steps(results)]
    charts.waterfall(axes, steps)
    axes.set_xlabel(money.unit.capitalize())


def _simplifications(results: xr.Dataset) -> Iterator[str]:
    settings = settings_of(results)["solvency"]
    yield (
        "Lapse stresses are picked row by row. The law picks them option by option, and counts making a policy"
        " paid-up as a lapse. They act on the base rates, before any dynamic factor; the mass lapse is 40% for all"
        " business."
    )
    yield "Contract boundaries are as given, through premium_term."
    yield (
        "Other assets are cash, and all own funds are taken to be eligible. The provision for management costs is"
        " not stressed."
    )
    yield (
        "The risk margin runs off today's life and operational requirement in proportion to the benefits and"
        " expenses still to come."
    )
    if "2026/269" in results["solvency_rules"].item():
        yield (
            "The interest stresses act on every maturity directly. The amended law extrapolates the stressed curve"
            " afresh beyond the first smoothing point, towards a shifted ultimate forward rate."
        )
    if settings["hedge"] == "dynamic":
        yield (
            "Today's dynamic hedge is held through each market stress and counts in full. Whether it qualifies as"
            " risk mitigation (articles 208 to 215) is not tested."
        )
    if "last_year_expenses" not in settings:
        yield "Operational risk rests on the first projected year's expenses, because last year's were not given."
    if overridden := [name for name, given in settings["overrides"].items() if given != {}]:
        yield f"The run file overrides these rules: {', '.join(overridden)}."
