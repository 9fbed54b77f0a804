"""Find the rows whose payments are linear in the account, so that one path of forward rates values them exactly.

The proof is on the step's graph, for each pattern of zeros and ranges among the terms. Without one, rows
are simulated.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kernels.arrays import Flags, Integers
from kernels.compiler.expressions import BY_PATH, STATE, Expression, in_order
from kernels.compiler.program import Program
from models.assumptions import Assumptions
from models.policies.book import SPREAD, Book
from models.projection.schedule import Schedule
from models.projection.specification import Specification
from models.projection.step import ACCOUNT, Step, step_of

_CLASS_EDGES = np.sort([-1, 0, 1, *np.nextafter([-1.0, 0.0, 1.0], np.inf), np.inf])  # as in `Bounds.widened`
_MOST_PATTERNS = 500  # that are examined; rows of any others are simulated


class _Linear(NamedTuple):
    """A linear function of the account, which is a multiple of `base`."""

    base: Expression
    homogeneous: bool  # with no fixed amount in it


def linear_rows(book: Book, assumptions: Assumptions, among: Flags) -> Flags:
    """Return those `among` the rows whose every payment is a fixed amount plus a fixed share of the account."""
    linear = np.zeros(len(book), dtype=bool)
    pattern, examples = _patterns(book)
    if assumptions.market.risk_neutral:
        wanted = np.flatnonzero(np.bincount(pattern[among], minlength=len(examples)))[:_MOST_PATTERNS]
        funds = assumptions.market.funds[: book.mix.shape[1]]
        equal_fees = len({(fund.fee, fund.manager_fee) for fund in funds}) == 1
        verdicts = np.zeros(len(examples), dtype=bool)
        for number in wanted:
            row = Schedule(book.take(examples[number : number + 1]), assumptions)
            if row.contract.graph.symbols("savings_growth") and Specification.of(row).random_discount:
                continue
            # A manager's fee is a share of the grown account, and so is linear if that is.
            single_fund = replace(Specification.of(row), basket=0, manager_fees=False, random_discount=False)
            verdicts[number] = _is_linear(single_fund, fixed_amounts=equal_fees or not row.spread)
        linear = verdicts[pattern]
    return linear & among


def _patterns(book: Book) -> tuple[Integers, Integers]:
    """Return a number for each row, which rows share if their terms have the same bounds; and a row of each."""
    if _patterns not in book.memo:
        pattern = 2 * book.product + (book.fund == SPREAD)
        for column in book.terms.values():
            if column.min() < column.max():
                if pattern.max() > 2**58:
                    pattern = np.unique(pattern, return_inverse=True)[1]
                pattern = 8 * pattern + np.searchsorted(_CLASS_EDGES, column, side="right")
        _, examples, numbers = np.unique(pattern, return_index=True, return_inverse=True)
        book.memo[_patterns] = numbers, examples
    found: tuple[Integers, Integers] = book.memo[_patterns]
    return found


@lru_cache(maxsize=4096)
def _is_linear(specification: Specification, *, fixed_amounts: bool) -> bool:
    """Prove the step linear. Without `fixed_amounts`, none may enter or leave the account either.

    They would buy or sell a basket's funds in proportions that vary by path, which matters if their fees differ.
    """
    step = step_of(specification)
    amounts = [part for event in step.events for part in (event.amount, event.guaranteed, event.expense)]
    chances, closing = [event.chance for event in step.events], step.states[ACCOUNT].next
    program = Program(step.states, (ACCOUNT,), records=(*amounts, *chances))
    by_path = program.by_path([*amounts, *chances, closing])
    if program.path_states != [ACCOUNT] or by_path.intersection(chances) or _pays_a_stale_account(step):
        return False
    forms: dict[Expression, _Linear] = {}
    for value in in_order([*amounts, closing]):
        if value in by_path and value.op != BY_PATH and not _is_growth(value, step):
            if (form := _form(value, forms, by_path, step)) is None:
                return False
            forms[value] = form
    invalid = [event.invalid for event in step.events]
    if program.by_path(invalid).intersection(invalid):
        return False  # one path could miss the fault
    wanted = [value for value in (*amounts, closing) if value in by_path]
    return all(value in forms for value in wanted) and (fixed_amounts or forms.get(closing, (0, False))[1])


def _pays_a_stale_account(step: Step) -> bool:
    """Return whether the step's end uses the account from before growth, whose deflated value is no martingale."""
    growth, grown = step.growth, step.account_after(step.growth)
    later = [part for event in step.events if event.at_end for part in (event.amount, event.expense)]
    reached = in_order(later, lambda value: value is grown)
    return growth.account is not grown and any(value.op == STATE and value.data == ACCOUNT for value in reached)


def _is_growth(value: Expression, step: Step) -> bool:
    """Return whether a value is the fund's growth over the step, or the share of it that the manager takes."""
    return value is step.market.growth or (value is step.market.fee("manager") and not value.equals(0))


def _form(value: Expression, forms: dict[Expression, _Linear], by_path: set[Expression], step: Step) -> _Linear | None:
    """Return the form of one operation from its operands' forms, or None if it may not be linear."""
    if value.op == STATE:
        return _Linear(value, homogeneous=True)
    operands = value.operands[1:] if value.op == "where" else value.operands
    varying = [operand for operand in value.operands if operand in by_path]
    if value.op == "multiply" and any(_is_growth(operand, step) for operand in operands):
        invested = next((operand for operand in operands if not _is_growth(operand, step)), None)
        return _Linear(value, forms[invested].homogeneous) if invested in forms else None
    if value.op == "draw":
        return None
    if not all(operand in forms for operand in varying) or (value.op == "where" and value.operands[0] in by_path):
        return None
    first = forms[varying[0]]
    if value.op in ("assumed", "multiply", "divide"):
        return first if len(varying) == 1 and (value.op != "divide" or operands[0] in by_path) else None
    fixed = any(operand not in by_path and not operand.equals(0) for operand in operands)
    proportional = not fixed and all(forms[operand].base is first.base for operand in varying)
    if value.op in ("add", "subtract", "where"):
        return first if proportional else _Linear(value, not fixed and all(forms[one].homogeneous for one in varying))
    return first if value.op in ("minimum", "maximum") and proportional and first.base.bounds.low >= 0 else None
