"""The tables that `thiele check` prints: control totals to tie to the source, and the assumptions as understood."""

import json

import numpy as np
import xarray as xr

from kernels.arrays import Floats
from models.policies.terms import AMOUNT, Term
from models.run import Run
from storage.reports.document import Cell, Table
from storage.reports.formats import count, fixed
from storage.reports.sections import assumptions, products
from storage.reports.stored import labels


def control_tables(run: Run, book: xr.Dataset) -> list[Table]:
    """Return the totals of a run's book, the columns that it ignores, and its assumptions."""

    def totals(name: str, rows: float, lives: float, accounts: float) -> list[Cell]:
        return [name, count(rows), fixed(lives, 0 if float(book["lives"]).is_integer() else 2), fixed(accounts, 2)]

    sizes = ("rows", "lives", "fund_value")
    lines = zip(labels(book, "line"), *(book[f"line_{size}"].values for size in sizes), strict=True)
    rows = [totals(*line) for line in lines]
    rows.append(totals("To be valued", *(float(book[size]) for size in sizes)))
    bold = [len(rows) - 1, -1]
    ignored = run.ignored_columns
    if excluded := json.loads(book.attrs["excluded"]):
        rows += [[f"Excluded: {name}", count(number), "", ""] for name, number in excluded.items()]
        rows.append(["In the file", count(book["rows"] + book["excluded"]), "", ""])
    return [
        Table("Control totals", ["Line", "Rows", "Lives", "Accounts × count"], rows, totals=bold),
        *_amount_tables(run),
        *([Table("Columns not read", ["Header"], [[header] for header in ignored])] if ignored else []),
        *products.tables(book),
        assumptions.table(book),
    ]


def _amount_tables(run: Run) -> list[Table]:
    """Return the standard contracts' premiums and sums assured by line, and the totals of other contracts' amounts."""
    book, contracts = run.book, [basis.contract for basis in run.assumptions.products]

    def amounts(term: str, products: list[bool]) -> Floats:
        return np.where(np.array(products)[book.product], book.count * book.terms[term], 0)

    def by_line(term: str, *kinds: str) -> Floats:
        totals = np.bincount(book.line, amounts(term, [contract.standard_kind in kinds for contract in contracts]))
        return np.append(totals, totals.sum())

    columns = {
        "Premiums a year": by_line("premium", "endowment", "term", "pure_endowment"),
        "Sum assured on death": by_line("death_guarantee", "endowment", "term"),
        "Sum assured at maturity": by_line("maturity_guarantee", "endowment", "pure_endowment"),
        "Withdrawals a year": by_line("withdrawal", "endowment", "term", "pure_endowment"),
    }
    lines = zip([*run.lines, "To be valued"], *columns.values(), strict=True)
    rows: list[list[Cell]] = [[line, *(fixed(total, 2) for total in totals)] for line, *totals in lines]
    present, names = np.unique(book.product), list(run.settings.all_products)
    others: list[list[Cell]] = [
        [names[product], name, fixed((book.count * book.terms[name])[book.product == product].sum(), 2)]
        for product in present
        for name, term in contracts[product].graph.columns.items()
        if contracts[product].standard_kind is None and _is_money(term)
    ]
    standard = Table("Premiums and sums assured × count", ["Line", *columns], rows, totals=[-1])
    own = Table("Amounts of other contracts × count", ["Product", "Term", "Total"], others)
    return [standard] * any(contracts[product].standard_kind for product in present) + [own] * bool(others)


def _is_money(term: Term) -> bool:
    """Return whether a term has a total worth giving. One with a default, such as an age of 65, is seldom money."""
    return term.range == AMOUNT and not term.default


def size_table(sizes: dict[str, tuple[int, int]]) -> Table:
    """Return the size of the job, from each stage's number of tasks and of row × path × steps."""
    rows: list[list[Cell]] = [[stage, count(tasks), count(steps)] for stage, (tasks, steps) in sizes.items()]
    return Table("Size of the job", ["Stage", "Tasks", "Row × path × steps"], rows)
