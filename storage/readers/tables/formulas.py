"""Formulas on a table's columns: arithmetic, comparisons and a few functions. They are parsed, and never run as code.

A date counts as a number of years, so the difference of two dates is in years. A condition is 1 or 0.
"""

import datetime
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Literal, NamedTuple

import numpy as np

from kernels.arrays import Floats
from models.errors import InputError, suggest
from models.time import DAYS_PER_YEAR
from storage.readers.tables.table import simplified

DEEPEST = 20


def _condition(test: Callable[[Floats, Floats], Any]) -> Callable[[Floats, Floats], Floats]:
    """Return the test as a function that gives 1 or 0, or NaN if either side is not known."""
    return lambda left, right: np.where(np.isnan(left) | np.isnan(right), np.nan, test(left, right))


def _where(condition: Floats, chosen: Floats, otherwise: Floats) -> Floats:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, chosen, otherwise))


_OPERATIONS: dict[str, Callable[..., Floats]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": lambda left, right: left / np.where(right == 0, np.nan, right),  # so that 1 / (1 / 0) is not 0
    "<": _condition(np.less),
    "<=": _condition(np.less_equal),
    ">": _condition(np.greater),
    ">=": _condition(np.greater_equal),
    "==": _condition(np.equal),
    "!=": _condition(np.not_equal),
    "and": lambda left, right: _where(left, _where(right, np.ones(1), np.zeros(1)), np.zeros(1)),
    "or": lambda left, right: _where(left, np.ones(1), _where(right, np.ones(1), np.zeros(1))),
    "min": lambda *operands: reduce(np.minimum, operands),
    "max": lambda *operands: reduce(np.maximum, operands),
    "where": _where,
    "years": lambda start, end: end - start,
}
_FUNCTIONS = {"min": "min(a, b)", "max": "max(a, b)", "where": "where(condition, a, b)", "years": "years(from, to)"}
_COMPARISON = "<=|>=|==|!=|<|>"
_LEVELS = (r"or\b", r"and\b", _COMPARISON, "[-+]", "[*/]")  # of precedence, from the loosest
_NUMBER = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?(?![\w.])")
_DATE = re.compile(r"""(["']?)([0-9]{4}-[0-9]{2}-[0-9]{2})\1(?![\w.])""")
_QUOTED = re.compile(r"""(["'])(.*?)\1""")
_AFTER_A_NAME = re.compile(r"\s*($|[-+*/),<>=!])|\s+(and|or)\b", re.IGNORECASE)
_WORD = re.compile(r"[^-+*/(),<>=!]+")


@dataclass(frozen=True)
class Reference:
    """A column in a formula. It is read as numbers, as dates, or as whether each cell is `word`."""

    name: str
    is_ours: bool = False  # one of our own columns, and no header of the table
    kind: Literal["number", "date", "word"] = "number"
    word: str = ""


class _Call(NamedTuple):
    operation: str
    operands: int


class _Date(NamedTuple):
    years: float


_Step = float | _Date | Reference | _Call


@dataclass(frozen=True)
class Formula:
    """A parsed formula, whose steps are in postfix order: operands, and then what is done to them."""

    text: str
    steps: tuple[_Step, ...]

    @classmethod
    def of_header(cls, header: str) -> "Formula":
        """Return the formula that reads one column as it is."""
        return cls(header, (Reference(header.strip()),))

    @property
    def references(self) -> list[Reference]:
        """The distinct columns that the formula reads."""
        return list(dict.fromkeys(step for step in self.steps if isinstance(step, Reference)))

    @property
    def headers(self) -> list[str]:
        """The headers of the table's columns that the formula reads."""
        return [reference.name for reference in self.references if not reference.is_ours]

    def headers_of(self, kind: str) -> list[str]:
        """Return the headers of the columns that the formula reads as numbers, as dates or as words."""
        return [reference.name for reference in self.references if not reference.is_ours and reference.kind == kind]

    @property
    def is_one_header(self) -> bool:
        """Whether the formula is a header and nothing else."""
        return len(self.steps) == len(self.headers) == 1

    def evaluate(self, column: Callable[[Reference], Floats]) -> Floats:
        """Return the formula's values from those of its columns. It is NaN where it needs one that is NaN."""
        stack: list[Floats] = []
        with np.errstate(all="ignore"):
            for step in self.steps:
                if isinstance(step, _Call):
                    stack[-step.operands :] = [_OPERATIONS[step.operation](*stack[-step.operands :])]
                elif isinstance(step, Reference):
                    stack.append(column(step))
                else:
                    stack.append(np.array(step.years if isinstance(step, _Date) else step))
        return stack[0]


def parse(text: str, headers: Sequence[str], ours: Sequence[str] = (), dates: Collection[str] = ()) -> Formula:
    """Parse a formula on a table's `headers`, and on `ours` where no header has the name. Some of either are `dates`.

    A header wins over arithmetic, so one that holds a space, a dash or a bracket needs no quoting.
    """
    if any(header and simplified(header) == simplified(text) for header in headers):
        return Formula.of_header(text)
    return _Parser(text, headers, ours, dates).formula()


def words_in(text: str) -> list[str]:
    """Return the parts of a formula that could be headers, so that the header row can be found before it is parsed."""
    parts = re.split(r"[-+*/(),<>=!]|\s(?:and|or)\s", _QUOTED.sub("", text))
    return [word for word in (text, *parts) if re.search(r"[^\d\s.]", word)]


class _Parser:
    """A recursive-descent parser. Each rule consumes the start of the remaining text, and returns its steps."""

    def __init__(self, text: str, headers: Sequence[str], ours: Sequence[str], dates: Collection[str]) -> None:
        self._text, self._rest = text, text.strip()
        self._headers, self._ours = [header for header in headers if header], ours
        self._dates = set(map(simplified, dates))

    def formula(self) -> Formula:
        """Parse the whole text."""
        steps = self._expression(0)
        if self._rest:
            advice = "; write == to compare" if self._rest.startswith("=") else ""
            raise self._fault(f"expected + - * / or a comparison before {self._rest[:20]!r}{advice}")
        return Formula(self._text, tuple(steps))

    def _expression(self, depth: int, level: int = 0) -> list[_Step]:
        """Parse operands joined by the operators of one level of precedence, from left to right."""
        if level == len(_LEVELS):
            return self._operand(depth)
        steps, compares = self._expression(depth, level + 1), _LEVELS[level] == _COMPARISON
        while operator := self._take(_LEVELS[level]).lower():
            if compares and not _DATE.match(self._rest) and (word := _QUOTED.match(self._rest)):
                self._advance(word.end())
                steps = self._word_test(steps, operator, word[2])
            else:
                right = self._expression(depth, level + 1)
                if (compares or operator == "-") and (_is_date(steps) or _is_date(right)):
                    steps, right = _as_date(steps), _as_date(right)
                steps += [*right, _Call(operator, 2)]
            if compares and self._take(_COMPARISON):
                raise self._fault("comparisons cannot be chained; join them with and")
        return steps

    def _word_test(self, left: list[_Step], operator: str, word: str) -> list[_Step]:
        """Return the steps that test whether a column's cell is a word."""
        if len(left) > 1 or not isinstance(left[0], Reference) or operator not in ("==", "!="):
            raise self._fault(f"a word is tested as header == '{word}' or header != '{word}'")
        return [replace(left[0], kind="word", word=word), 1.0, _Call(operator, 2)]

    def _operand(self, depth: int) -> list[_Step]:
        """Parse a date, a number, a column, a signed operand, a function or an expression in brackets."""
        if depth > DEEPEST:
            raise self._fault(f"brackets and signs are nested more than {DEEPEST} deep")
        number, column = _NUMBER.match(self._rest), self._column()
        if (date := _DATE.match(self._rest)) and not column:
            self._advance(date.end())
            return [self._date(date[2])]
        if number and number.end() >= len(column.name if column else ""):
            self._advance(number.end())
            return [float(number[0])]
        if column:
            self._advance(len(column.name))
            return [column]
        if sign := self._take("[-+]"):
            return [0.0, *self._operand(depth + 1), _Call(sign, 2)]
        if opening := self._take(rf"({'|'.join(_FUNCTIONS)})?\s*\("):
            return self._bracket(opening.rstrip("( \t").lower(), depth + 1)
        if word := _WORD.match(self._rest):
            name = word[0].strip()
            if self._rest[word.end() :].startswith("(") and word[0].isidentifier():
                raise self._fault(f"there is no function {name}; {suggest(name, _FUNCTIONS)}")
            raise InputError(f"no column is headed {name!r}; {suggest(name, self._headers)}")
        where = f"before {self._rest[:20]!r}" if self._rest else "at the end"
        raise self._fault(f"expected a number or a header {where}")

    def _bracket(self, function: str, depth: int) -> list[_Step]:
        """Parse what follows an opening bracket: an expression, or the arguments of a function."""
        arguments = [self._expression(depth)]
        while function and self._take(","):
            arguments.append(self._expression(depth))
        if not self._take(r"\)"):
            raise self._fault("write == to compare" if self._rest.startswith("=") else "a bracket is not closed")
        if not function:
            return arguments[0]
        if len(arguments) != {"where": 3, "years": 2}.get(function, max(len(arguments), 2)):
            raise self._fault(f"write {_FUNCTIONS[function]}")
        if function == "years":
            arguments = [_as_date(argument) for argument in arguments]
        return [*(step for argument in arguments for step in argument), _Call(function, len(arguments))]

    def _column(self) -> Reference | None:
        """Return the column with the longest name that the rest starts with. A header wins a tie with one of ours."""

        def fits(name: str) -> bool:
            spelt_alike = self._rest[: len(name)].casefold().replace("_", " ") == name.casefold().replace("_", " ")
            return spelt_alike and bool(_AFTER_A_NAME.match(self._rest, len(name)))

        if (name := max(filter(fits, [*self._headers, *self._ours]), key=len, default=None)) is None:
            return None
        return Reference(name, name not in self._headers, "date" if simplified(name) in self._dates else "number")

    def _date(self, text: str) -> _Date:
        try:
            return _Date(datetime.date.fromisoformat(text).toordinal() / DAYS_PER_YEAR)
        except ValueError:
            raise self._fault(f"{text} is not a date") from None

    def _advance(self, length: int) -> None:
        self._rest = self._rest[length:].lstrip()

    def _take(self, pattern: str) -> str:
        """Consume and return what the pattern matches at the start of the rest, or return "" if it does not."""
        if found := re.match(pattern, self._rest, re.IGNORECASE):
            self._advance(found.end())
        return found[0] if found else ""

    def _fault(self, problem: str) -> InputError:
        return InputError(f"cannot read {self._text[:80]!r}: {problem}")


def _is_date(steps: list[_Step]) -> bool:
    """Return whether the steps are a lone date or column of dates."""
    first = steps[0]
    return len(steps) == 1 and (isinstance(first, _Date) or (isinstance(first, Reference) and first.kind == "date"))


def _as_date(steps: list[_Step]) -> list[_Step]:
    """Return the steps with a lone header read as dates, since it stands where a date does."""
    first = steps[0]
    return (
        [replace(first, kind="date")]
        if len(steps) == 1 and isinstance(first, Reference) and not first.is_ours
        else steps
    )
