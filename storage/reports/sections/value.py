"""This section shows the book's best-estimate liability."""

import math
from collections.abc import Iterator

import xarray as xr

from storage.reports.document import Cell, Headline, Section, Table, Text
from storage.reports.first_screen import largest_risk
from storage.reports.formats import Money, count, counted, fixed, precision, share
from storage.reports.sections.groups import grouped_cells, grouped_lines, over_lines
from storage.reports.stored import figure, labels


def section(results: xr.Dataset, money: Money) -> Section:
    """Return the section on the best estimate, by line and by any other grouping."""
    value, guarantees = (money.headline(*figure(results, f"total_{name}")) for name in ("value", "guarantee_cost"))
    accounts = float(results["fund_value"])
    gap = value.value - accounts
    lead = (
        f"The best-estimate liability is {value}, which is {money.short(abs(gap))} {'more' if gap > 0 else 'less'} than"
        f" the {money.short(accounts)} in policyholders' accounts. Guarantees ({guarantees}) and expenses raise it;"
        " fees, charges and accounts that are not paid out lower it."
    )
    return Section(
        "Value",
        [
            Text(lead),
            _lines_table(results, money),
            *_group_tables(results, money),
            *([_conditioning_note(results)] if "variance_reduction" in results else []),
        ],
        [
            Headline("Best-estimate liability", value, precision(value), "value.total"),
            Headline("Policyholders' accounts", money.headline(accounts), "", "policies.fund_value"),
            Headline(
                "Cost of guarantees",
                guarantees,
                f"within the liability; {precision(guarantees)}",
                "guarantee_cost.total",
            ),
        ],
        findings=[largest_risk(results, money)],
    )


def _conditioning_note(results: xr.Dataset) -> Text:
    """Return a paragraph on the variance reduction that conditional Monte Carlo achieved."""
    rows = counted((results["valuation_method"].values == "conditioning").sum(), "model point")
    how = f"For {rows} on carbon-penalised funds, only carbon is simulated, and each path is valued by Black's formula."
    ratio, error = figure(results, "variance_reduction")
    if math.isnan(ratio):
        return Text(f"{how} Their value is the same on every carbon path, so no sampling error is left.")
    return Text(
        f"{how} This divides the variance per path by {fixed(ratio, 0 if ratio >= 100 else 1, error)}: a plain"
        " simulation would need that many times the paths for the same precision."
    )


def _lines_table(results: xr.Dataset, money: Money) -> Table:
    """Return a table of the size, best estimate and cost of guarantees of each line and of the book."""

    def row(name: str, rows: float, lives: float, accounts: float, *valued: tuple[float, float]) -> list[Cell]:
        """Return one row. `valued` holds the best estimate and the cost of guarantees, each with its error."""
        figures = [money(*estimate) for estimate in valued]
        return [name, count(rows), count(lives), money(accounts), *figures, share(valued[1][0], accounts)]

    sizes = ("rows", "lives", "fund_value")
    variables = ("value", "guarantee_cost")
    rows = []
    for name, places in grouped_lines(results).items():
        model_points, lives, accounts = (over_lines(results, f"line_{size}", places)[0] for size in sizes)
        estimates = (over_lines(results, f"line_{variable}", places) for variable in variables)
        rows.append(row(name, model_points, lives, accounts, *estimates))
    model_points, lives, accounts = (float(results[size]) for size in sizes)
    totals = (figure(results, f"total_{variable}") for variable in variables)
    rows.append(row("Book", model_points, lives, accounts, *totals))
    headers = ["Line", "Model points", "Lives", "Accounts", "Best estimate", "Guarantees", "% of accounts"]
    return Table(f"Best estimate by line, in {money.unit}", headers, rows, totals=[-1], in_terminal=True)


def _group_tables(results: xr.Dataset, money: Money) -> Iterator[Table]:
    """Yield a table of the size and value of the book by each `group_by` column."""
    names = [f"group_{name}" for name in ("rows", "lives", "fund_value", "value", "guarantee_cost")]
    for column in labels(results, "group_by")[1:] if "group" in results.dims else ():
        rows: list[list[Cell]] = []
        for cell, places in grouped_cells(results, column).items():
            (points, _), (lives, _), *amounts = (over_lines(results, name, places, "group") for name in names)
            rows.append([cell, count(points), count(lives), *(money(*amount) for amount in amounts)])
        headers = [column, "Model points", "Lives", "Accounts", "Best estimate", "Guarantees"]
        yield Table(f"Best estimate by {column}, in {money.unit}", headers, rows)
