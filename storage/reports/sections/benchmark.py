"""This section shows the growth-optimal portfolio of a discrete market, and which assets are fair against it."""

import xarray as xr

from storage.reports.document import Cell, Section, Table, Text
from storage.reports.formats import Money, fixed, listed, percent
from storage.reports.stored import labels, settings_of

_FAIR_WITHIN = 5e-7  # the last of the six decimals shown
_MOST_NAMED = 8
_MATURITIES = (1, 2, 5, 10, 20, 30, 50)


def section(results: xr.Dataset, money: Money) -> Section | None:
    """Return the section on the growth-optimal portfolio, or None if the market is not a table of returns."""
    if "benchmark_fairness" not in results:
        return None
    per_year = settings_of(results)["simulation"]["steps_per_year"]
    names = labels(results, "constituent")
    weights = results["benchmark_weights"]
    ratios = results["benchmark_fairness"]
    fair = ratios.values > 1 - _FAIR_WITHIN
    rows: list[list[Cell]] = [
        [name, percent(weight), fixed(ratio, 6), percent(1 - ratio**per_year, 2), "fair" if is_fair else "not fair"]
        for name, weight, ratio, is_fair in zip(names, weights.values, ratios.values, fair, strict=True)
    ]
    unfair = [name for name, is_fair in zip(names, fair, strict=True) if not is_fair]
    which = listed(unfair) if len(unfair) <= _MOST_NAMED else f"{len(unfair):,} of the {len(names):,}"
    limits = "with no borrowing or short sale"
    if settings_of(results)["market"].get("leverage"):
        limits = "borrowing and short sales included"
    lead = (
        f"Of all mixes of the assets and savings, {limits}, the growth-optimal portfolio grows fastest in the long run."
        " Measured against it, no asset gains on average. One that keeps level is called fair, and all that the"
        " portfolio holds are. " + (f"Not fair here: {which}." if unfair else "Here all are fair.")
    )
    table = Table(
        "The growth-optimal portfolio",
        ["Asset", "Weight", "Mean ratio a step", "Falls behind a year", "Verdict"],
        rows,
        "The ratio is the asset's growth over the portfolio's. These figures are exact for the table of returns, but"
        " the weights are sensitive to the periods that it covers.",
        in_terminal=True,
    )
    return Section("Benchmark", [Text(lead), table, *_fair_curve(results, float(ratios.values[0]) ** per_year)])


def _fair_curve(results: xr.Dataset, yearly_fairness: float) -> list[Table]:
    """Return a table of the fair zero-coupon curve beside the run's own, given the fairness of savings over a year."""
    if "fair_spot_rate" not in results:
        return []
    years = results["year"].values
    rows: list[list[Cell]] = []
    for year in (year for year in years if year in _MATURITIES or year == years[-1]):
        price, rate = (float(results[name].sel(year=year)) for name in ("fair_zero_coupon_price", "fair_spot_rate"))
        rows.append([str(year), fixed(price, 6), percent(rate, 3), percent((1 + rate) * yearly_fairness - 1, 3)])
    note = (
        "The fair price of 1 is the mean of one over the growth-optimal portfolio at that date. It is the run's own"
        " discount factor if savings are fair, and otherwise lower."
    )
    return [Table("The fair zero-coupon curve", ["Year", "Price of 1", "Fair rate", "The run's rate"], rows, note)]
