"""The insurer's view of a valuation: reserves, future profits, the time value of guarantees, and new business."""

import numpy as np
import xarray as xr

from kernels.arrays import Flags, Floats
from models.montecarlo.estimates import ON_FORWARD_PATH
from models.results.labels import NUMBER, Results, from_replicates
from models.valuation.cash_flows import CashFlowTotals, mean_and_error
from models.valuation.totals import Figure, Valuation


def profit_results(valuation: Valuation, present_values: CashFlowTotals) -> xr.Dataset:
    """Return the parts of the best estimate, and the profit that it leaves in the accounts."""
    results, book, figures = Results(), valuation.book, valuation.figures
    value, cost, units = figures["value"], figures["guarantee_cost"], book.count * valuation.assumptions.accounts(book)
    equivalent, intrinsic = (figures[name].mean for name in ON_FORWARD_PATH.values())

    def add(name: str, by_row: Floats, sampled: Figure | None, meaning: str, *, for_policies: bool = False) -> None:
        """Add a figure whose sampling error is that of the `sampled` one."""
        lines = range(len(valuation.flows))
        errors = [sampled.line_error(line) if sampled else 0.0 for line in lines]
        if for_policies:
            results.estimate(name, "policy", (by_row, sampled.error if sampled else np.zeros(len(book))), meaning)
        results.estimate(f"line_{name}", "line", (valuation.by_line(by_row), errors), meaning)
        total = by_row.sum(), sampled.total_error if sampled else 0.0
        results.estimate(f"total_{name}", (), total, meaning, summary=f"{name}.total")

    results.add("policy_fund_value", "policy", book.count * book.fund_value, "the row's accounts, for all its lives")
    add("unit_reserve", units, None, "the accounts, after any shock")
    add("non_unit_reserve", value.mean - units, value, "best estimate less the accounts", for_policies=True)
    add("value_certainty_equivalent", equivalent, None, "the value on the path of forward rates", for_policies=True)
    add("time_value", value.mean - equivalent, value, "time value of options and guarantees: value less that")
    add("guarantee_intrinsic_value", intrinsic, None, "cost of guarantees on the path of forward rates")
    add("guarantee_time_value", cost.mean - intrinsic, cost, "cost of guarantees less their intrinsic value")

    meaning = "present value of future profits, before tax and the cost of capital"
    results.axis("source", present_values.sources, "source of profit")
    results.estimate("line_future_profit", ("line", "source"), tuple(present_values.line_profit), meaning)
    by_source = mean_and_error(present_values.profit())
    results.estimate("future_profit", "source", by_source, meaning, summary="future_profit.sources.{source}")
    total = (units - value.mean).sum(), value.total_error
    results.estimate("total_future_profit", (), total, meaning, summary="future_profit.total")
    warnings = []
    if (failed := np.isnan(equivalent) & np.isfinite(value.mean)).any():
        warnings.append(
            f"The contract of policy {book.policy_id[failed][0]!r} gives an invalid amount on the path of forward"
            f" rates, so it has no certainty-equivalent value or time value ({failed.sum():,} such rows)."
        )
    return results.dataset({"warnings": warnings})


def new_business_results(valuation: Valuation, rows: Flags, premiums: Floats) -> xr.Dataset:
    """Return the value and margin of some rows. `premiums` are the replicates of their future premiums' value."""
    results, book = Results(), valuation.book
    accounts = (book.count * valuation.assumptions.accounts(book))[rows].sum()
    worth, volume = accounts - valuation.value_by_row[rows].sum(axis=0), accounts + premiums
    results.add("new_business_rows", (), rows.sum(), "rows of new business", NUMBER, "new_business.rows")
    results.add("new_business_lives", (), book.count[rows].sum(), "their lives", NUMBER, "new_business.lives")
    for name, replicates, meaning in (
        ("value", worth, "their accounts less their best estimate, on the valuation date"),
        ("premiums", volume, "their accounts, and the present value of their future premiums"),
    ):
        results.estimate(
            f"new_business_{name}", (), from_replicates(replicates), meaning, summary=f"new_business.{name}"
        )
    margin = from_replicates(worth / np.where(volume > 0, volume, np.nan))
    results.estimate(
        "new_business_margin", (), margin, "their value over their premiums", NUMBER, "new_business.margin"
    )
    return results.dataset()
