"""This module shows how the SCR is built: its modules, each stress's loss, and its run-off in the risk margin."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from models.solvency.rules import BASIC_MODULES, LIFE_MODULES, MARKET_MODULES
from models.solvency.sources import COMPUTED, NONE_IN_BOOK, NOT_PROVIDED
from storage.reports import charts
from storage.reports.document import Cell, Part, Picture, Table
from storage.reports.formats import Money, count
from storage.reports.stored import figure, labels, settings_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TOTALS = {"market": "Market risk", "life": "Life risk", "basic": "Basic SCR", "total": "SCR"}
_PARTS = {"market": MARKET_MODULES, "life": LIFE_MODULES, "basic": BASIC_MODULES}
_TAX = "Loss-absorbing capacity of deferred taxes"
_MOST_LINES = 6
_MOST_POLICIES = 10


def parts(results: xr.Dataset, money: Money) -> Iterator[Part]:
    """Yield the pictures and tables of the SCR and of the risk margin."""
    yield Picture(
        "From the modules to the SCR",
        lambda canvas: _draw_modules(canvas, results, money),
        "Blue adds to the SCR. Orange is diversification, which allows for the stresses not all coming at once, and"
        " tax that absorbs losses.",
        height=0.7 + 0.25 * len(_waterfall_steps(results)),
    )
    yield _modules_table(results, money)
    yield _stresses_table(results, money)
    if results.sizes["line"] > 1:
        yield _lines_table(results, money)
    if "policy_stress_loss" in results and results.sizes["policy"] > 1:
        yield _policies_table(results, money)
    if results["projected_scr"].any():
        yield Picture(
            "SCR(t), on which the risk margin is charged",
            lambda canvas: _draw_run_off(canvas, results, money),
            "Each year's requirement for underwriting and operational risk, undiscounted, and its largest modules"
            " before diversification.",
        )
        yield _run_off_table(results, money)


def _module_name(results: xr.Dataset, module: str) -> str:
    """Return a module's label, with the direction that binds if it has several."""
    way = results[f"{module}_binding"].item() if f"{module}_binding" in results else "none"
    named = (_TOTALS | {"tax_absorption": _TAX}).get(module)
    return named or module.capitalize() + ("" if way == "none" else f" ({way})")


def _stress_name(stress: str) -> str:
    """Return a stress's label. A currency's code keeps its capitals."""
    return (stress[0].upper() + stress[1:]).replace("_", " ")


def _modules_table(results: xr.Dataset, money: Money) -> Table:
    """Return every module with its source. One that was not provided has no amount."""
    scr, rows, totals = results["scr"].to_series(), list[list[Cell]](), []
    for module, source, article in zip(
        *(labels(results, name) for name in ("module", "module_source", "module_article")), strict=True
    ):
        if module in _PARTS:
            rows.append(["Diversification", money(scr[module] - scr[list(_PARTS[module])].sum()), "", ""])
        if module in _TOTALS:
            totals.append(len(rows))
        amount, error = figure(results, "scr", module=module)
        absent = source in (NOT_PROVIDED, NONE_IN_BOOK)
        shown = "" if absent else money(-amount if module == "tax_absorption" else amount, error)
        rows.append([_module_name(results, module), shown, "" if source == COMPUTED else source, article])
    adjustment = settings_of(results)["solvency"].get("symmetric_adjustment")
    note = (
        f"Under {results['solvency_rules'].item()}. The symmetric adjustment of the equity stresses is"
        f" {NOT_PROVIDED if adjustment is None else f'{adjustment:.2%}'}."
    )
    if results["adjustment_source"].sel(adjustment="last_year_expenses").item() == NOT_PROVIDED:
        note += f" Last year's expenses are {NOT_PROVIDED}, so operational risk is on the first projected year's."
    headers = ["Module", "Amount", "Source", "Article"]
    return Table(f"Solvency capital requirement, in {money.unit}", headers, rows, note, totals)


def _stresses_table(results: xr.Dataset, money: Money) -> Table:
    """Return each stress's loss, with those of its parts that this run has."""
    optional = {
        "stress_own_asset_loss": "Fall in own assets",
        "stress_hedge_gain": "The hedge's gain",
        "stress_cost_provision": "Rise in the cost provision",
    }
    shown = {name: header for name, header in optional.items() if name in results and results[name].any()}
    rows: list[list[Cell]] = [
        [
            _stress_name(stress) + (" (the worst of its kind)" if results["stress_binds"].sel(stress=stress) else ""),
            count(revalued) if (revalued := results["stress_rows"].sel(stress=stress)) else "none needed",
            *(money.of(results, name, stress=stress) for name in (*shown, "stress_loss")),
        ]
        for stress in labels(results, "stress")
    ]
    note = (
        "A gain is negative, and counts as no loss. Mortality, longevity, lapse and catastrophe count only the model"
        " points that lose. Of interest rates, lapses and each currency, the SCR takes the worst stress. A mass lapse"
        " needs no revaluation, since it follows from today's values, and nor does a stress that moves no policy."
    )
    if "stress_cost_provision" in shown and not settings_of(results)["solvency"]["stress_cost_provision"]:
        note += " The rise in the provision for management costs is not in the loss."
    return Table(
        f"Each stress, in {money.unit}", ["Stress", "Model points revalued", *shown.values(), "Loss"], rows, note
    )


def _lines_table(results: xr.Dataset, money: Money) -> Table:
    """Return each stress's loss on the lines with the largest losses."""
    losses = results["line_stress_loss"]
    largest = np.sort(np.argsort(-abs(losses).max("stress").values, kind="stable")[:_MOST_LINES])
    lines = [str(line) for line in results["line"].values[largest]]
    rows: list[list[Cell]] = [
        [_stress_name(stress), *(money.of(results, "line_stress_loss", line=line, stress=stress) for line in lines)]
        for stress in labels(results, "stress")
        if losses.sel(stress=stress).any()
    ]
    note = "Before the insurer's own assets and any hedge."
    if len(lines) < results.sizes["line"]:
        note += " These lines have the largest losses; line_stress_loss in results.zarr has all."
    return Table(f"Each stress by line, in {money.unit}", ["Stress", *lines], rows, note)


def _policies_table(results: xr.Dataset, money: Money) -> Table:
    """Return the rows of the policy file that lose most, each with its worst stress."""
    losses, errors = results["policy_stress_loss"].values, results["policy_stress_loss_error"].values
    stresses, worst = labels(results, "stress"), losses.argmax(axis=1)
    rows: list[list[Cell]] = [
        [
            str(results["policy"].values[row]),
            str(results["policy_line"].values[row]),
            _stress_name(stresses[worst[row]]),
            money.short(losses[row, worst[row]], errors[row, worst[row]]),
        ]
        for row in np.argsort(-losses.max(axis=1), kind="stable")[:_MOST_POLICIES]
    ]
    note = "policy_stress_loss in results.zarr has every policy in every stress."
    return Table("The policies that lose most", ["Policy", "Line", "Worst stress", "Loss"], rows, note)


def _run_off_table(results: xr.Dataset, money: Money) -> Table:
    """Return SCR(t) for the first five years and every fifth after, with the risk margin that it costs."""
    years, cost = results["run_off_year"].values, results["risk_margin_by_year"].values
    starts = years[(years < 5) | (years % 5 == 0)]
    rows: list[list[Cell]] = [
        [
            str(year),
            *(
                money.of(results, "projected_scr", run_off_year=year, run_off_module=module)
                for module in ("life", "operational", "total")
            ),
            money(part),
        ]
        for year, part in zip(starts, np.add.reduceat(cost, starts), strict=True)
    ]
    rows.append(["Risk margin", "", "", "", money.of(results, "balance_sheet", item="risk_margin")])
    note = (
        f"At a cost of capital of {float(results['cost_of_capital']):.2%}. The last column is the present value of the"
        " cost from that year until the next one shown."
    )
    if results["best_estimate"].sel(provision_part="with_guarantees"):
        note += " With guarantees, the later years are understated: see what is simplified."
    headers = ["Year", "Life risk", "Operational risk", "SCR(t)", "Cost of capital"]
    return Table(f"Risk margin, in {money.unit}", headers, rows, note, totals=[-1])


def _waterfall_steps(results: xr.Dataset) -> list[tuple[str, float, bool]]:
    """Return the label and amount of each bar from the modules to the SCR, and whether the bar is a total."""
    scr = results["scr"].to_series()
    modules = [module for module in (*MARKET_MODULES, "counterparty", *LIFE_MODULES, "health") if scr[module]]
    steps = [
        *((_module_name(results, module), scr[module], False) for module in modules),
        ("Diversification", scr["basic"] - scr[modules].sum(), False),
        (_TOTALS["basic"], scr["basic"], True),
        ("Operational", scr["operational"], False),
        ("Absorbed by tax", -scr["tax_absorption"], False),
        (_TOTALS["total"], scr["total"], True),
    ]
    return [(name, amount, is_total) for name, amount, is_total in steps if amount or is_total]


def _draw_modules(canvas: "Figure", results: xr.Dataset, money: Money) -> None:
    """Plot the waterfall from the modules to the SCR."""
    axes = canvas.subplots()
    steps = _waterfall_steps(results)
    charts.waterfall(axes, [(name, amount / money.scale, money(amount).text, total) for name, amount, total in steps])
    axes.set_xlabel(money.axis_label)


def _draw_run_off(canvas: "Figure", results: xr.Dataset, money: Money) -> None:
    """Plot SCR(t) and its three largest modules against time."""
    axes = canvas.subplots()
    scr = results["projected_scr"].to_series().unstack() / money.scale
    sizes = scr.drop(columns=["life", "total"]).sum()
    axes.bar(scr.index, scr["total"], color=charts.BLUE, alpha=0.3, label="SCR(t)")
    for module in sizes[sizes > 0].nlargest(3).index:
        axes.plot(scr.index, scr[module], label=str(module).capitalize())
    axes.locator_params(axis="x", integer=True)
    axes.set_xlabel("Years from the valuation date")
    axes.set_ylabel(money.axis_label)
    axes.legend()
