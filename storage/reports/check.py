"""What `thiele check` says of a run: control totals to tie to the source, and the assumptions as understood."""

import json

import xarray as xr

from storage.reports.document import Cell, Table
from storage.reports.formats import count, fixed
from storage.reports.sections import assumptions, products
from storage.reports.stored import labels


def control_tables(book: xr.Dataset) -> list[Table]:
    def totals(name: str, rows: float, lives: float, accounts: float) -> list[Cell]:
        return [name, count(rows), fixed(lives, 0 if float(book["lives"]).is_integer() else 2), fixed(accounts, 2)]

    sizes = ("rows", "lives", "fund_value")
    lines = zip(labels(book, "line"), *(book[f"line_{size}"].values for size in sizes), strict=True)
    rows = [totals(*line) for line in lines]
    rows.append(totals("To be valued", *(float(book[size]) for size in sizes)))
    bold = [len(rows) - 1, -1]
    if excluded := json.loads(book.attrs["excluded"]):
        rows += [[f"Excluded: {name}", count(number), "", ""] for name, number in excluded.items()]
        rows.append(["In the file", count(book["rows"] + book["excluded"]), "", ""])
    return [
        Table("Control totals", ["Line", "Rows", "Lives", "Accounts × count"], rows, totals=bold),
        *products.tables(book),
        assumptions.table(book),
    ]


def size_table(sizes: dict[str, tuple[int, int]]) -> Table:
    """From each stage's number of tasks and of row × path × steps."""
    rows: list[list[Cell]] = [[stage, count(tasks), count(steps)] for stage, (tasks, steps) in sizes.items()]
    return Table("Size of the job", ["Stage", "Tasks", "Row × path × steps"], rows)
