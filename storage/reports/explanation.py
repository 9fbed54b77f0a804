"""What `thiele explain` prints, and the CSV file that it saves."""

import csv
import io
import math
from collections.abc import Sequence
from typing import BinaryIO

import numpy as np

from models.studies.explanation import Explanation
from storage.reports.document import Cell, Table
from storage.reports.formats import fixed, listed

_DECIMALS = {
    "step": 0,
    "time": 3,
    "growth": 8,
    "share": 6,
    "bond_share": 6,
    "lives": 8,
    "death_chance": 8,
    "lapse_chance": 8,
}
_DECIMALS |= {"opening_deflator": 8, "closing_deflator": 8}
_TITLES = {
    "account": "The account of one life",
    "payments": "What one life costs and may be paid",
    "state": "The contract's state at the step's end, and what it shows",
    "weights": "Lives and deflators",
    "present values": "Present values for the whole row",
}
_SUBTOTALS = ("fee",)  # of columns that stand beside them, so only the CSV file has these
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def tables(explanation: Explanation) -> list[Table]:
    """Return tables narrow enough to read. An empty column is left out here, though not in the CSV file."""
    facts = [explanation.policy_id, explanation.product, explanation.line, listed(list(explanation.funds))]
    headers = ["Policy", "Product", "Line", "Fund", "Valued by", "Path shown"]
    return [
        Table("Policy", headers, [[*facts, explanation.method, str(explanation.path or "central")]]),
        *(_table(_TITLES[group], explanation, names) for group, names in explanation.groups.items() if names),
    ]


def conclusion(explanation: Explanation) -> list[str]:
    """Return the sentences that give the path's value, and say how it relates to the policy's."""
    value, guarantees = fixed(explanation.value, 2), fixed(explanation.guarantee_cost, 2)
    if explanation.path is None:
        caveat = "Funds earn the curve's forward rates here, so this is not the policy's value, which allows for risk."
    elif explanation.method == "simulation":
        caveat = "The policy's value is the mean of this figure over all paths."
    else:
        caveat = f"The run values this policy by {explanation.method}; the mean over all paths only estimates that."
    return [f"On this path the value is {value}, of which guarantees cost {guarantees}.", caveat]


def write_csv(explanation: Explanation, file: BinaryIO) -> None:
    """Write every column as CSV, to full precision. A cap that does not apply is an empty cell."""
    texts = [as_text(explanation.policy_id), as_text(explanation.line), explanation.path or "central"]
    steps = zip(*(column.tolist() for column in explanation.columns.values()), strict=True)
    writer = csv.writer(text := io.StringIO())
    writer.writerow(["policy_id", "line", "path", *map(as_text, explanation.columns)])
    writer.writerows([*texts, *("" if math.isinf(cell) else cell for cell in step)] for step in steps)
    file.write(text.getvalue().encode("utf-8-sig"))


def as_text(users_text: str) -> str:
    """Return text with an apostrophe before it if a spreadsheet would otherwise run it as a formula."""
    return f"'{users_text}" if users_text.startswith(_FORMULA_STARTS) else users_text


def _table(title: str, explanation: Explanation, names: Sequence[str]) -> Table:
    """Return one group of columns as a table."""
    total = "present_value" in names
    columns = {name: explanation.columns[name] for name in ("step", *names) if name not in _SUBTOTALS}
    shown = {name: column for name, column in columns.items() if (np.isfinite(column) & (column != 0)).any()}
    own = explanation.groups["state"]  # a contract's own figure may be a rate, which two decimals would hide
    decimals = {name: 6 for name in own if name in shown and not (np.abs(shown[name]) >= 10).any()} | _DECIMALS
    cells = [[fixed(cell, decimals.get(name, 2)) for cell in column] for name, column in shown.items()]
    rows: list[Sequence[Cell]] = list(zip(*cells, strict=True))
    if total:
        rows.append(["Total", *(fixed(column.sum(), 2) for name, column in shown.items() if name != "step")])
    return Table(title, list(shown), rows, totals=[-1] if total else [])
