"""This section compares the price under the growth-optimal numéraire with the conventional one."""

from typing import NamedTuple

import xarray as xr

from models.hedging.risk import LEVEL, measures
from storage.reports.document import Cell, Headline, Part, Section, Table, Text
from storage.reports.formats import Money, count, counted, share
from storage.reports.sections.groups import grouped_lines, over_lines
from storage.reports.stored import figure, labels

_COST_LEVELS = (1 - LEVEL, 0.05, 0.5, 0.95, LEVEL)


class _Wording(NamedTuple):
    """A `_Wording` holds the section's text for one kind of conventional price."""

    ours: str  # the name of the price that the run reports as its value
    usual: str  # the name of the conventional price
    headline: str
    why: str  # why the two differ
    assumption: str  # what the first rests on


_WORDINGS = {
    "value_risk_neutral": _Wording(
        "benchmark-neutral",
        "risk-neutral",
        "Risk-neutral value",
        "Risk-neutral formulas produce a fixed amount of money by holding savings. In this market a distant fixed"
        " amount can be produced for less: hold mostly the benchmark, a well-spread stock portfolio, at first, and move"
        " into savings as the date comes near. So guarantees and expenses cost less, the more so the further off they"
        " are. Units cost the same either way, and fixed premiums still to come are also worth less.",
        "The lower price rests on the model: that the benchmark is the growth-optimal portfolio, that it never reaches"
        " zero, and that its volatility rises as it falls, on the clock given under Basis. It is delivered only by"
        " following the dynamic hedge to the end. An insurer that covers its guarantees with bonds pays the"
        " risk-neutral price, and a supervisor may require that figure.",
    ),
    "value_actuarial": _Wording(
        "fair",
        "classical",
        "Classical reserve",
        "The classical reserve discounts each payment by the policy's own fund, so a unit is always worth its price."
        " The fair value discounts by the growth-optimal portfolio. A fund that is not fair falls behind that portfolio"
        " on average, so a promise of its units is worth less than the units cost. For units with no guarantee the"
        " classical reserve is never the lower; for guarantees, expenses and premiums it can be either.",
        "The fair value rests on the table of returns: that each step to come is one of its rows, all equally likely,"
        " whatever came before. It is a mean, which a hedge delivers only where the table has few rows and the fund is"
        " fair. An insurer that holds the policyholders' units still pays their full price.",
    ),
}


def section(results: xr.Dataset, money: Money) -> Section | None:
    """Return the section on the two prices, or None if the market has only one."""
    name = next((name for name in _WORDINGS if name in results), None)
    if name is None:
        return None
    words = _WORDINGS[name]
    ours, usual = (money.short(*figure(results, f"total_{price}")) for price in ("value", name))
    gap, error = figure(results, "price_gap")
    apart = f"{money.short(abs(gap), error)} {'less' if gap < 0 else 'more'}"
    lead = f"The book's {words.ours} value is {ours}. Its {words.usual} value is {usual}, which is {apart}."
    parts: list[Part] = [Text(f"{lead} {words.why}"), _lines_table(results, money, name), Text(words.assumption)]
    if "above_arbitrage_bound" in results:
        parts.append(_arbitrage_bound(results))
    if "cost" in results and name == "value_risk_neutral":
        parts.append(_cost_quantiles_table(results, money))
    return Section(
        "Two prices",
        parts,
        [Headline(words.headline, money.headline(usual.value), f"{apart} than the {words.ours} value")],
    )


def _arbitrage_bound(results: xr.Dataset) -> Text:
    """Return a paragraph that flags each premium above the highest that is proved free of arbitrage."""
    text = "A premium of at most the benchmark-neutral value admits no insurance-finance arbitrage of the first kind."
    above = int(results["above_arbitrage_bound"].sum())
    if above:
        text += (
            f" Taking its account as its premium, that bound is passed by {counted(above, 'model point')} of"
            f" {count(results.sizes['policy'])}, marked under above_arbitrage_bound: there the insurer may have one."
        )
    else:
        text += " Taking its account as its premium, no model point passes that bound."
    gap, error = figure(results, "price_gap")
    if "price_charged" in results and gap > 3 * error:
        text += " The risk_neutral strategy charges more than the bound."
    return Text(text)


def _lines_table(results: xr.Dataset, money: Money, name: str) -> Table:
    """Return a table of both prices and their difference, by line and for the book."""

    def row(line: str, ours: tuple[float, float], usual: tuple[float, float], error: float) -> list[Cell]:
        """Return one row from the two prices, each with its standard error, and the error of their difference."""
        gap = usual[0] - ours[0]
        return [line, money(*ours), money(*usual), money(gap, error), share(gap, abs(usual[0]))]

    rows = []
    for line, places in grouped_lines(results).items():
        ours, usual = (over_lines(results, f"line_{price}", places) for price in ("value", name))
        rows.append(row(line, ours, usual, ours[1] + usual[1]))
    error = float(results["price_gap_error"])
    rows.append(row("Book", figure(results, "total_value"), figure(results, f"total_{name}"), error))
    words = _WORDINGS[name]
    return Table(
        f"The two prices by line, in {money.unit}",
        ["Line", words.ours.capitalize(), words.usual.capitalize(), "Difference", f"% of {words.usual}"],
        rows,
        "The error of a line's difference is an upper bound; that of the book's is measured." if error else "",
        totals=[-1],
        in_terminal=True,
    )


def _cost_quantiles_table(results: xr.Dataset, money: Money) -> Table:
    """Return a table of the quantiles of each strategy's hedging cost, in units of the benchmark."""
    costs, note = results["cost"].sum("line"), ""
    if "price_charged" in results:
        costs = costs + results["price_charged"] - results["total_value"]
        note = (
            " Here, and not under Hedging, the risk_neutral strategy's cost includes its higher price, so that both"
            " ways of producing the book stand on one scale."
        )
    rows: list[list[Cell]] = [
        [name, *(money(*measures(cost, level)["value_at_risk"]) for level in _COST_LEVELS)]
        for name, cost in zip(labels(results, "strategy"), costs.values, strict=True)
    ]
    return Table(
        f"Quantiles of the cost beyond the benchmark-neutral value, in {money.unit}",
        ["Strategy", *(f"{100 * level:.3g}%" for level in _COST_LEVELS)],
        rows,
        "In this market every hedging cost is in units of the benchmark, which is worth 1 today: it is what would have"
        " had to be invested there. Unhedged costs may have no variance, so rely on these quantiles before the means,"
        " standard deviations and expected shortfalls under Hedging. Units need no hedge against the benchmark, so the"
        f" units strategy is the same as none.{note}",
        in_terminal=True,
    )
