"""This module assembles the report of a run from its sections."""

import xarray as xr

from storage.reports.document import Document
from storage.reports.first_screen import beside_previous, previous_summary
from storage.reports.formats import Money, counted, long_date
from storage.reports.sections import (
    basis,
    benchmark,
    capital,
    cash_flows,
    checks,
    greeks,
    hedging,
    management_costs,
    prices,
    profit,
    quotes,
    reserves,
    risk,
    sensitivities,
    solvency,
    value,
)
from storage.reports.stored import settings_of

# These are in the order of the report. Each returns None if its stage did not run.
_SECTIONS = (
    value.section,
    profit.section,
    cash_flows.section,
    prices.section,
    benchmark.section,
    reserves.section,
    sensitivities.section,
    greeks.section,
    hedging.section,
    risk.section,
    capital.section,
    solvency.section,
    management_costs.section,
    quotes.section,
    checks.section,
    basis.section,
)


def report(results: xr.Dataset) -> Document:
    """Return the report of a run's results, with a section for each stage that ran."""
    largest = max(float(results["fund_value"]), abs(float(results["total_value"])))
    money, previous = Money.suited_to(largest, settings_of(results).get("currency")), previous_summary(results)
    size = [
        counted(results["rows"], "model point"),
        counted(results["lives"], "life", "lives"),
        counted(results.sizes["line"], "line"),
    ]
    if results["excluded"]:
        size.append(f"{counted(results['excluded'], 'more model point')} excluded")
    return Document(
        f"Valuation at {long_date(results.attrs['valuation_date'])}",
        " · ".join([results.attrs["name"], *size]),
        [beside_previous(section, previous, money) for make in _SECTIONS if (section := make(results, money))],
        results.attrs["warnings"],
        long_date(previous["valuation_date"]) if previous else "",
    )
