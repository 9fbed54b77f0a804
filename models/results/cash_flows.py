"""The undiscounted cash flows, and how the book runs off."""

import numpy as np
import xarray as xr

from kernels.arrays import Floats
from models.montecarlo.estimates import FLOWS, jackknife_error
from models.projection.cash_flows import charge_figure
from models.reporting import Groups
from models.results.labels import NUMBER, Results
from models.valuation.cash_flows import DETAILS, ByDate, CashFlowTotals, mean_and_error
from models.valuation.totals import Valuation


def cash_flow_results(amounts: CashFlowTotals, groups: Groups, paths: int, detail_paths: int) -> xr.Dataset:
    """Return the mean amounts at each date, by line and by any group. The simulated rows took so many `paths`."""
    results = Results()
    results.add("date", "date", amounts.timeline.dates, "years from the valuation date", "years")
    results.add("discount_factor", "date", amounts.discount, "the curve's discount factor", NUMBER)
    results.axis("detail", DETAILS, "part of a cash flow, or transfer between the accounts and the insurer")
    results.add("cash_flow_paths", (), paths, "paths behind the cash flows of the rows that are simulated", NUMBER)
    meaning = "fewest paths behind their details, charges, lives and accounts by date, and their sources of profit"
    results.add("cash_flow_detail_paths", (), detail_paths, meaning, NUMBER)
    _add_by_date(results, "", "line", amounts, amounts.by_line)
    if groups.columns:
        _add_by_date(results, "group_", "group", amounts, amounts.by_group)

    def yearly(items: list[str]) -> tuple[Floats, Floats]:
        return mean_and_error(np.stack([amounts.by_year(item, discounted=False) for item in items], axis=2))

    meaning = "mean undiscounted amount in the year's steps, for the whole book"
    results.estimate("yearly_cash_flow", ("year", "flow"), yearly([*FLOWS]), f"{meaning}; outgo is positive")
    results.estimate("yearly_cash_flow_detail", ("year", "detail"), yearly([*DETAILS]), meaning)
    net = sum(amounts.by_year(flow, discounted=False) for flow in FLOWS)
    results.estimate("yearly_net_outgo", "year", mean_and_error(np.asarray(net)), meaning)
    return results.dataset()


def _add_by_date(results: Results, prefix: str, dimension: str, amounts: CashFlowTotals, found: ByDate) -> None:
    """Add the variables of one division of the book. They are views of its arrays, which may be large."""
    mean, error = (np.moveaxis(part, 0, 2) for part in found)
    first = 0
    for name, axis, count, meaning in (
        ("cash_flow", "flow", len(FLOWS), "mean amount paid on the date, undiscounted; outgo is positive"),
        ("cash_flow_detail", "detail", len(DETAILS), "mean amount on the date, undiscounted"),
        ("charges_taken", "charge", len(amounts.charges), "mean amount taken from the accounts on the date"),
    ):
        items = slice(first, first + count)
        results.estimate(prefix + name, (dimension, "date", axis), (mean[..., items], error[..., items]), meaning)
        first += count
    when = "in force on the date, after its exits and before its premiums"
    dims = (dimension, "date")
    results.estimate(f"{prefix}projected_lives", dims, (mean[..., -2], error[..., -2]), f"mean lives {when}", NUMBER)
    results.estimate(f"{prefix}projected_accounts", dims, (mean[..., -1], error[..., -1]), f"mean accounts {when}")


def run_off_results(present_values: CashFlowTotals, amounts: CashFlowTotals, path_dependent: int) -> xr.Dataset:
    """Return the whole book's lives, accounts and fee income in each year."""
    results, ends = Results(), amounts.timeline.year_ends

    def at_year_ends(totals: CashFlowTotals, item: str) -> tuple[Floats, Floats]:
        return mean_and_error(np.pad(totals.by_step(item, discounted=True), [(0, 0), (0, 1)])[:, ends])

    results.estimate(
        "lives_in_force", "year", at_year_ends(amounts, "lives"), "expected lives at the year's end", NUMBER
    )
    meaning = "present value of the accounts at the year's end"
    results.estimate("accounts_in_force", "year", at_year_ends(present_values, "accounts"), meaning)
    fees = ["fund_fees", *(charge_figure(name) for name in amounts.charges if name != "premium_charge")]
    income = np.sum([present_values.by_year(item, discounted=True) for item in fees], axis=0)
    meaning = "present value of the year's fund fees and named charges, other than premium_charge"
    results.estimate("fee_income", "year", mean_and_error(income), meaning)
    results.add("path_dependent_rows", (), path_dependent, "rows whose payments depend on the fund's path", NUMBER)
    results.add("run_off_sample", (), path_dependent, "those of them that the run-off counts, which is all", NUMBER)
    return results.dataset()


def group_results(valuation: Valuation, groups: Groups) -> xr.Dataset:
    """Return each reporting group's size and value, or nothing if the run has no groups."""
    results, book = Results(), valuation.book
    if not groups.columns:
        return results.dataset()

    def total(by_row: Floats) -> Floats:
        return np.bincount(book.group, by_row).astype(float)

    names = np.array([" / ".join(cell.replace("/", "//") for cell in cells) for cells in groups.cells], "T")
    results.axis("group", names, "a line, and a cell of each group_by column")
    results.axis("group_by", groups.columns, "column of the policy file")
    results.texts("group_cell", ("group", "group_by"), np.array(groups.cells, "T"), "what the group's rows hold there")
    results.texts("policy_group", "policy", names[book.group], "the row's group")
    results.add("group_rows", "group", np.bincount(book.group), "rows valued", NUMBER)
    results.add("group_lives", "group", total(book.count), "lives valued", NUMBER)
    results.add("group_fund_value", "group", total(book.count * book.fund_value), "accounts, as in the policy file")
    value = np.transpose([total(replicate) for replicate in valuation.value_by_row.T])
    results.estimate("group_value", "group", (value[:, 0], jackknife_error(value)), "best-estimate liability")
    cost = valuation.figures["guarantee_cost"]
    meaning = "cost of guarantees; its error is the sum of the rows' errors, which bounds its own"
    results.estimate("group_guarantee_cost", "group", (total(cost.mean), total(cost.error)), meaning)
    return results.dataset()
