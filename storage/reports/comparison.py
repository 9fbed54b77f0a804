"""This module assembles the report of `thiele compare`, which explains the movement between two runs."""

import json

import xarray as xr

from storage.reports.document import Document, Points, Section
from storage.reports.formats import Money, long_date
from storage.reports.sections import change, differences, movement, solvency_movement
from storage.reports.stored import versions

_METHODS = (
    "Each step revalues the book with one more thing changed, on the same random numbers. Where two changes interact,"
    " the later step carries the interaction.",
    "Model: the new simulation settings, and any change that the code makes to either run's value.",
    "Unwind and expected cash flows roll the old book forward as its own basis expects, with funds earning the forward"
    " rates. The old curve keeps its rate for each maturity until the rates step.",
    "Experience: the lives that are really in force. Investment: the accounts that they really have. Data: their other"
    " terms, such as a guarantee that has stepped up, a premium that has changed, or a switch of fund.",
    "New business: the model points with a new id, on the old rates, market and assumptions.",
    "Rates: the new curve and model of rates. Market model: the new volatilities, correlations and funds."
    " Assumptions: the new mortality, lapses and expenses.",
    "A figure after ± is a standard error. A step's is that of the difference, path by path.",
)


def report(results: xr.Dataset) -> Document:
    """Return the report of an analysis of change."""
    old, new = json.loads(results.attrs["compared"])
    start, end = (long_date(run["valuation_date"]) for run in (old, new))
    # The unit suits the steps, which are small beside the opening and closing values.
    sizes = abs(results["movement" if "movement" in results else "change"])
    largest = max(float(sizes[1:-1].max()), float(sizes.max()) / 100)
    money = Money.suited_to(largest, json.loads(new["run"]).get("currency"))
    basis = [differences.table(old, new), Points("Methods", [*_METHODS, f"Computed with {versions(results)}."])]
    sections = (make(results, money) for make in (movement.section, solvency_movement.section, change.section))
    return Document(
        f"Movement to {end}",
        f"From {old['name']} at {start} to {new['name']} at {end}",
        [*filter(None, sections), Section("Basis", basis)],
        results.attrs["warnings"],
    )
