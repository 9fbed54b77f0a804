"""Read each row's account, which is in one fund or is spread over several by `[columns.fund_value]`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kernels.arrays import Flags, Floats, Integers
from models.errors import suggest
from models.policies.book import SPREAD
from storage.readers.policies.cells import PolicyCells
from storage.readers.policies.mapping import PART

_FEWEST_SUMMED = 4  # different amounts; fewer could add up to another by chance


class Accounts(NamedTuple):
    """Each row's account, its fund or `SPREAD`, and the shares of a spread account as [row, fund]."""

    fund_value: Floats
    fund: Integers
    mix: Floats


def read_accounts(cells: PolicyCells, funds: Sequence[str]) -> Accounts:
    """Return the rows' accounts. `funds` is empty if the market is faulty, which is reported elsewhere."""
    rows = len(cells.table)
    amounts, first = np.zeros((rows, len(funds) if cells.parts else 0)), np.zeros(rows, dtype=np.int64)
    in_parts, written = np.zeros((2, rows), dtype=bool)
    for part in cells.parts:
        values, mapped, filled = cells.part(part)
        if (name := part.removeprefix(PART)) in funds:
            amounts[:, funds.index(name)] = np.where(filled, values, 0)
            first[mapped & ~in_parts] = funds.index(name)
        elif funds:
            cells.findings.add(f"columns.{part}: there is no fund {name!r}; {suggest(name, funds)}")
        in_parts, written = in_parts | mapped, written | filled
    total = amounts.sum(axis=1)
    fund_value = cells.number("fund_value", known=(total, written))
    _check_totals(cells, fund_value)

    fund = _one_fund(cells, funds, ~in_parts)
    held = (amounts > 0).sum(axis=1)
    if amounts.size:
        fund = np.select([~in_parts, held == 0, held == 1], [fund, first, amounts.argmax(axis=1)], SPREAD)
    mix = np.divide(amounts, total[:, None], out=np.zeros_like(amounts), where=(held > 1)[:, None])
    return Accounts(fund_value, fund, mix if (held > 1).any() else mix[:, :0])


def _one_fund(cells: PolicyCells, funds: Sequence[str], rows: Flags) -> Integers:
    """Return the index of the fund that each of the `rows` names, or 0 if there is only one."""
    if not funds:
        return np.zeros(len(rows), dtype=np.int64)
    fund, empty = cells.word("fund", {name: code for code, name in enumerate(funds)})
    advice = "names one fund, but [columns.fund_value] spreads the account; keep one"
    cells.report("fund", ~rows & ~empty, lambda _: advice)
    if len(funds) > 1:
        cells.require("fund", empty & rows)
    return np.maximum(fund, 0)


def _check_totals(cells: PolicyCells, accounts: Floats) -> None:
    """Record a fault if the first or last account is the sum of all others, as in a row of totals."""
    half, ends = accounts.sum() / 2, [0, -1]
    total = np.zeros(len(accounts), dtype=bool)
    total[ends] = np.abs(accounts[ends] - half) <= 1e-6 * half
    if total.any() and len(np.unique(accounts)) > _FEWEST_SUMMED:
        advice = "is the sum of all other rows, like a row of totals; remove it, or move a true policy among the others"
        cells.report("fund_value", total, lambda _: advice)
