"""This section shows how management costs move the equilibrium price in a two-period market."""

import math
from typing import TYPE_CHECKING, Any

import xarray as xr

from storage.reports import charts
from storage.reports.document import Cell, Headline, Number, Picture, Section, Table, Text
from storage.reports.formats import fixed, percent, share
from storage.reports.stored import labels, settings_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

METHODS = (
    "In the market, each investor maximises expected utility, with neither short sales nor borrowing. The two exact"
    " prices are solved for; the estimate is a first-order approximation.",
    "Elasticities are taken where the market clears without costs, and let the price revalue what the investor starts"
    " with.",
)


def section(results: xr.Dataset) -> Section | None:
    """Return the section on the market equilibrium, or None if the study has none."""
    if "price" not in results:
        return None
    given = settings_of(results)["equilibrium"]
    price = float(results["price"])
    price_without = float(results["price_without_costs"])
    average = _per_unit(results, float(results["average_cost"]))
    lead = (
        f"Management costs move the price from {_per_unit(results, price_without)} to {_per_unit(results, price)}."
        f" The market's average cost is {average} a unit. Discounted at {100 * given['rate']:.4g}%, it estimates the"
        " fall. For small costs the estimate is right under constant absolute risk aversion, and too small where"
        " aversion decreases with wealth."
    )
    return Section(
        "Market equilibrium",
        [
            Text(lead),
            _prices_table(results),
            _demand_chart(results, given),
            _investors_table(results, given),
            _valuations_table(results),
            _payoffs_table(results, given),
        ],
        [Headline("Price with costs", _per_unit(results, price), f"{_per_unit(results, price_without)} without")],
    )


def _per_unit(results: xr.Dataset, amount: float) -> Number:
    """Format an amount per unit of the asset, with the decimals that give the price seven digits."""
    return fixed(amount, max(6 - math.floor(math.log10(results["price_without_costs"])), 0))


def _prices_table(results: xr.Dataset) -> Table:
    """Return a table of the market-clearing price without costs, with costs, and by the first-order estimate."""
    price_without = float(results["price_without_costs"])
    rows: list[list[Cell]] = [["Without costs", _per_unit(results, price_without), "", ""]]
    for title, name in (("With costs, exact", "price"), ("With costs, first-order estimate", "estimated_price")):
        price = float(results[name])
        fall = price_without - price
        rows.append([title, _per_unit(results, price), _per_unit(results, fall), share(fall, price_without, 3)])
    return Table("The price that clears the market", ["Market", "Price", "Fall", "Fall, %"], rows, in_terminal=True)


def _demand_chart(results: xr.Dataset, given: dict[str, Any]) -> Picture:
    """Return a picture of demand against price, with and without costs, and where each meets the supply."""
    supply = sum(investor["units"] for investor in given["investors"])

    def draw(canvas: "Figure") -> None:
        """Plot the two demand curves, the supply and the clearing prices."""
        axes = canvas.subplots()
        axes.axhline(supply, color=charts.GREY, linewidth=1, label="Supply")
        for suffix, words, colour in (("_without_costs", "without", charts.ORANGE), ("", "with", charts.BLUE)):
            demand = results[f"market_demand{suffix}"]
            axes.plot(results["trial_price"], demand, color=colour, label=f"Demand {words} costs")
            axes.plot(results[f"price{suffix}"], supply, "o", color=colour)
        estimate = results["estimated_price"]
        axes.plot(estimate, supply, "|", color=charts.INK, markersize=16, label="First-order estimate")
        axes.set(xlabel="Price", ylabel="Units")
        charts.with_commas(axes)
        charts.legend_above(axes)

    return Picture("Demand and supply", draw, "The market clears at the dots, where demand meets the supply.")


def _investors_table(results: xr.Dataset, given: dict[str, Any]) -> Table:
    """Return a table of each investor's endowment, demand, elasticity and weight in the average cost."""
    rows: list[list[Cell]] = []
    for name, investor in zip(labels(results, "investor"), given["investors"], strict=True):
        own = results.sel(investor=name)
        kind = "absolute" if "absolute_risk_aversion" in investor else "relative"
        limit = own["limit"].item()
        rows.append(
            [
                f"{name} ({limit})" if limit else name,
                f"{kind} {investor[f'{kind}_risk_aversion']:g}",
                _per_unit(results, investor["cost"]),
                *(fixed(figure, 2) for figure in (investor["cash"], investor["units"])),
                *(fixed(own[figure], 2) for figure in ("demand", "demand_without_costs", "elasticity")),
                percent(own["weight"]),
            ]
        )
    return Table(
        "Investors",
        ["Investor", "Risk aversion", "Cost", "Cash", "Units", "Demand", "Without costs", "Elasticity", "Weight"],
        rows,
        "Cash and units are what the investor starts with, and demand is the units that it ends with. Its weight in the"
        " average cost is its share of demand × elasticity, both without costs.",
        in_terminal=True,
    )


def _valuations_table(results: xr.Dataset) -> Table:
    """Return a table of what a unit is worth to each investor, with costs counted twice and once."""
    ways = ("flawed", "corrected", "correct")
    rows: list[list[Cell]] = [
        [name, *(_per_unit(results, float(results[f"unit_value_{way}"].sel(investor=name))) for way in ways)]
        for name in labels(results, "investor")
    ]
    note = (
        "The flawed value takes the investor's own cost off the market price, which already reflects the market's."
        " Adding back the average cost corrects it to first order. The correct value starts from the price without"
        " costs."
    )
    return Table("What a unit is worth after costs", ["Investor", "Flawed", "Corrected", "Correct"], rows, note)


def _payoffs_table(results: xr.Dataset, given: dict[str, Any]) -> Table:
    """Return a table of the asset's possible payoffs, with their returns and their real and pricing probabilities."""
    rows: list[list[Cell]] = [
        [
            f"{payoff:,.10g}",
            percent(probability, 2),
            percent(payoff / float(results["price"]) - 1, 2),
            *(percent(q, 3) for q in priced),
        ]
        for payoff, probability, priced in zip(
            given["payoffs"], given["probabilities"], results["pricing_probability"].values.T, strict=True
        )
    ]
    headers = ["Payoff", "Probability", "Return before costs", "Q with costs", "Q without costs", "Q on net payoffs"]
    note = (
        "Each Q is a risk-neutral probability. The first gives the market price, the second the price without costs,"
        " and the third the market price from payoffs less the average cost. Of the many that do so, each is the one"
        " nearest the real probabilities in relative entropy. A dash means that none does."
    )
    return Table("What a unit pays", headers, rows, note)
