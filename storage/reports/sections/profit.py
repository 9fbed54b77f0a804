"""This section shows the insurer's view: reserves, future profits, the value of guarantees, and new business."""

import math
from collections.abc import Iterator

import xarray as xr

from storage.reports.document import Cell, Headline, Part, Section, Table, Text
from storage.reports.formats import Money, count, counted, long_date, percent, share
from storage.reports.sections.groups import grouped_lines, over_lines
from storage.reports.stored import figure, labels, settings_of

_SOURCES = {
    "fund_fees": "Funds' own fees",
    "surrender_charges": "Surrender charges",
    "forfeits": "Accounts not paid out, or above a cap",
    "guarantees": "Cost of guarantees",
    "bonuses": "Bonuses",
    "commission": "Commission",
    "expenses": "Expenses",
    "investment": "Sampling error, and any known loss on units",
}
_RESERVES = {
    "unit_reserve": "Unit reserve",
    "non_unit_reserve": "Non-unit reserve",
    "guarantee_intrinsic_value": "Guarantees' intrinsic value",
    "guarantee_time_value": "Guarantees' time value",
}


def section(results: xr.Dataset, money: Money) -> Section | None:
    """Return the section on profit, or None for results from before it was worked out."""
    if "future_profit" not in results:
        return None
    profit = money.headline(*figure(results, "total_future_profit"))
    time_value = money.headline(*figure(results, "total_time_value"))
    lead = (
        f"The present value of future profits is {profit}, before tax and the cost of capital. It is the accounts less"
        " the best estimate, so the non-unit reserve is its negative."
    )
    if math.isfinite(time_value.value):
        lead += (
            f" It is after {time_value} for the time value of options and guarantees: what the best estimate adds to"
            " the value on the one path of forward rates."
        )
    parts: list[Part] = [Text(lead), _sources_table(results, money), _reserves_table(results, money)]
    note = "present value, before tax and the cost of capital"
    headlines = [Headline("Future profits", profit, note, "future_profit.total")]
    if results.get("new_business_rows"):
        parts.append(_new_business_table(results, money))
        margin = percent(results["new_business_margin"])
        worth = money.headline(*figure(results, "new_business_value"))
        headlines.append(Headline("Value of new business", worth, f"a margin of {margin}", "new_business.value"))
    return Section("Profit", parts, headlines)


def _sources_table(results: xr.Dataset, money: Money) -> Table:
    """Return the present value of future profits by source."""

    def rows() -> Iterator[list[Cell]]:
        for source in labels(results, "source"):
            if (amount := money.of(results, "future_profit", source=source)).value:
                name = _SOURCES.get(source) or f"Charge: {source.partition(':')[2]}"
                yield [name, amount, share(amount.value, results["fund_value"], 2)]
        total = money.of(results, "total_future_profit")
        yield ["Future profits", total, share(total.value, results["fund_value"], 2)]

    headers = ["Source", "Present value", "% of accounts"]
    return Table(f"Future profits by source, in {money.unit}", headers, list(rows()), totals=[-1])


def _reserves_table(results: xr.Dataset, money: Money) -> Table:
    """Return each line's unit and non-unit reserves, and the two parts of its guarantees' cost."""
    rows: list[list[Cell]] = [
        [line, *(money(*over_lines(results, f"line_{name}", places)) for name in _RESERVES)]
        for line, places in grouped_lines(results).items()
    ]
    rows.append(["Book", *(money.of(results, f"total_{name}") for name in _RESERVES)])
    note = (
        "The two reserves add up to the best estimate. A guarantee's intrinsic value is its cost if every fund earns"
        " the forward rates, and its time value is the rest of its cost. The time value of options and guarantees"
        " may differ from that: it also counts any cap, and what the funds' volatility does to charges and lapses."
    )
    return Table(f"Reserves and guarantees, in {money.unit}", ["Line", *_RESERVES.values()], rows, note, totals=[-1])


def _new_business_table(results: xr.Dataset, money: Money) -> Table:
    """Return the value and margin of new business, in a unit of its own since it is a small part of the book."""
    money = Money.suited_to(results["new_business_premiums"], money.currency)
    since = settings_of(results).get("report", {}).get("new_business_since")
    margin, error = figure(results, "new_business_margin")
    rows: list[list[Cell]] = [
        ["Lives", count(results["new_business_lives"])],
        ["Accounts, and the present value of future premiums", money.of(results, "new_business_premiums")],
        ["Value of new business", money.of(results, "new_business_value")],
        ["Margin", percent(margin, 2, error)],
    ]
    note = (
        f"New business is the {counted(results['new_business_rows'], 'model point')} issued"
        f" {f'since {long_date(since)}' if since else 'in the last three months'}. Its value is its future profits"
        " at the valuation date, so it leaves out what has been paid or charged already, such as initial commission."
    )
    return Table(f"New business, in {money.unit}", ["Figure", "Amount"], rows, note)
