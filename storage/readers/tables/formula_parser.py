"""Parse the text of a formula, and check that it uses numbers, dates and words as each can be used."""

import datetime
import itertools
import re
from collections.abc import Collection, Sequence
from dataclasses import replace

from models.errors import InputError, suggest
from models.time import DAYS_PER_YEAR
from storage.readers.tables.formulas import Call, Date, Formula, Kind, Reference, Step, Word
from storage.readers.tables.table import simplified

DEEPEST = 20
_DAYS_IN_A_YEAR = (360, 365, 365.25, 365.2425, 366)
_FUNCTIONS = {"min": "min(a, b)", "max": "max(a, b)", "where": "where(condition, a, b)", "years": "years(from, to)"}
_COMPARISON = "<=|>=|==|!=|<>|<|>"
_SPELLINGS = {"&": "and", "|": "or", "<>": "!="}
_LEVELS = (r"or\b|\|", r"and\b|&", _COMPARISON, "[-+]", "[*/]")  # of precedence, from the loosest
_NUMBER = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?(?![\w.])")
_DATE = re.compile(r"""(["']?)([0-9]{4}-[0-9]{2}-[0-9]{2})\1(?![\w.])""")
_QUOTED = re.compile(r"""(["'])(.*?)\1""")
_AFTER_A_NAME = re.compile(r"\s*($|[-+*/),<>=!&|])|\s+(and|or)\b", re.IGNORECASE)
_WORD = re.compile(r"[^-+*/(),<>=!&|]+")


def parse(text: str, headers: Sequence[str], ours: Sequence[str] = (), dates: Collection[str] = ()) -> Formula:
    """Parse a formula on a table's `headers`, and on `ours` where no header has the name. Some of either are `dates`.

    A header wins over arithmetic, so one that holds a space, a dash or a bracket needs no quoting.
    """
    if any(header and simplified(header) == simplified(text) for header in headers):
        return Formula.of_header(text)
    return _Parser(text, headers, ours, dates).formula()


def words_in(text: str) -> list[str]:
    """Return the parts of a formula that could be headers, so that the header row can be found before it is parsed."""
    parts = re.split(r"[-+*/(),<>=!&|]|\s(?:and|or)\s", _QUOTED.sub("", text))
    return [word for word in (text, *parts) if re.search(r"[^\d\s.]", word)]


class _Parser:
    """A recursive-descent parser. Each rule consumes the start of the remaining text, and returns its steps."""

    def __init__(self, text: str, headers: Sequence[str], ours: Sequence[str], dates: Collection[str]) -> None:
        self._text, self._rest = text, text.strip()
        self._headers, self._ours = [header for header in headers if header], ours
        self._dates = dates

    def formula(self) -> Formula:
        """Parse the whole text."""
        steps = self._expression(0)
        if self._rest:
            advice = "; write == to compare" if self._rest.startswith("=") else ""
            raise self._fault(f"expected + - * / or a comparison before {self._rest[:20]!r}{advice}")
        self._check_kinds(steps)
        return Formula(self._text, tuple(steps))

    def _check_kinds(self, steps: list[Step]) -> None:
        """Raise `InputError` if a date or a word is used as a number, or years between dates as days."""
        kinds: list[Kind] = []
        for step in steps:
            if not isinstance(step, Call):
                kinds.append(_kind_of(step))
            elif kind := _result_kind(step.operation, kinds[-step.operands :]):
                kinds[-step.operands :] = [kind]
            elif "word" in kinds[-step.operands :]:
                raise self._fault("a word in quotes can only be tested for, or be given by both branches of where")
            else:
                raise self._fault("a date is used as a number; write a date as 2026-09-30, or use years(from, to)")
        if kinds == ["date"]:
            raise self._fault("it gives a date; subtract another, such as valuation_date, to get years")
        divisors = [left for left, right in itertools.pairwise(steps) if right == Call("/", 2)]
        if "date" in map(_kind_of, steps) and any(days in _DAYS_IN_A_YEAR for days in divisors):
            raise self._fault("the difference of two dates is in years already; remove the division")

    def _expression(self, depth: int, level: int = 0) -> list[Step]:
        """Parse operands joined by the operators of one level of precedence, from left to right."""
        if level == len(_LEVELS):
            return self._operand(depth)
        steps, compares = self._expression(depth, level + 1), _LEVELS[level] == _COMPARISON
        while written := self._take(_LEVELS[level]).lower():
            operator = _SPELLINGS.get(written, written)
            if compares and not _DATE.match(self._rest) and (word := _QUOTED.match(self._rest)):
                self._advance(word.end())
                steps = self._word_test(steps, operator, word[2])
            else:
                right = self._expression(depth, level + 1)
                if (compares or operator == "-") and (_is_date(steps) or _is_date(right)):
                    steps, right = _as_date(steps), _as_date(right)
                steps += [*right, Call(operator, 2)]
            if compares and self._take(_COMPARISON):
                raise self._fault("comparisons cannot be chained; join them with and")
        return steps

    def _word_test(self, left: list[Step], operator: str, word: str) -> list[Step]:
        """Return the steps that test whether a column's cell is a word."""
        if len(left) > 1 or not isinstance(left[0], Reference) or operator not in ("==", "!="):
            raise self._fault(f"a word is tested as header == '{word}' or header != '{word}'")
        return [replace(left[0], kind="word", word=word), 1.0, Call(operator, 2)]

    def _operand(self, depth: int) -> list[Step]:
        """Parse a date, a number, a column, a signed operand, a function or an expression in brackets."""
        if depth > DEEPEST:
            raise self._fault(f"brackets and signs are nested more than {DEEPEST} deep")
        number, column = _NUMBER.match(self._rest), self._column()
        if (date := _DATE.match(self._rest)) and not column:
            self._advance(date.end())
            return [self._date(date[2])]
        if (quoted := _QUOTED.match(self._rest)) and not column:
            self._advance(quoted.end())
            return [Word(quoted[2])]
        if number and number.end() >= len(column.name if column else ""):
            self._advance(number.end())
            return [float(number[0])]
        if column:
            self._advance(len(column.name))
            return [column]
        if sign := self._take("[-+]"):
            return [0.0, *self._operand(depth + 1), Call(sign, 2)]
        if opening := self._take(rf"({'|'.join(_FUNCTIONS)})?\s*\("):
            return self._bracket(opening.rstrip("( \t").lower(), depth + 1)
        if word := _WORD.match(self._rest):
            name = word[0].strip()
            if self._rest[word.end() :].startswith("(") and word[0].isidentifier():
                raise self._fault(f"there is no function {name}; {suggest(name, _FUNCTIONS)}")
            raise InputError(f"no column is headed {name!r}; {suggest(name, self._headers)}")
        where = f"before {self._rest[:20]!r}" if self._rest else "at the end"
        raise self._fault(f"expected a number or a header {where}")

    def _bracket(self, function: str, depth: int) -> list[Step]:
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
        return [*(step for argument in arguments for step in argument), Call(function, len(arguments))]

    def _column(self) -> Reference | None:
        """Return the column with the longest name that the rest starts with. A header wins a tie with one of ours."""

        def fits(name: str) -> bool:
            spelt_alike = self._rest[: len(name)].casefold().replace("_", " ") == name.casefold().replace("_", " ")
            return spelt_alike and bool(_AFTER_A_NAME.match(self._rest, len(name)))

        if (name := max(filter(fits, [*self._headers, *self._ours]), key=len, default=None)) is None:
            return None
        return Reference(name, name not in self._headers, "date" if name in self._dates else "number")

    def _date(self, text: str) -> Date:
        try:
            return Date(datetime.date.fromisoformat(text).toordinal() / DAYS_PER_YEAR)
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


def _kind_of(step: Step) -> Kind:
    """Return the kind of an operand's value. A column that is tested for a word gives 1 or 0."""
    if isinstance(step, Date) or (isinstance(step, Reference) and step.kind == "date"):
        return "date"
    return "word" if isinstance(step, Word) else "number"


def _result_kind(operation: str, kinds: list[Kind]) -> Kind | None:
    """Return the kind of value that an operation gives, or None if it cannot take operands of these kinds."""
    match operation, kinds:
        case "where", ["number", chosen, otherwise] if chosen == otherwise:
            return chosen
        case ("+" | "-", ["date", "number"]) | ("+", ["number", "date"]):
            return "date"
        case "min" | "max", _ if set(kinds) == {"date"}:
            return "date"
        case _, ["date", "date"] if re.fullmatch(f"-|years|{_COMPARISON}", operation):
            return "number"
    return "number" if set(kinds) == {"number"} and operation != "years" else None


def _is_date(steps: list[Step]) -> bool:
    """Return whether the steps are a lone date or column of dates."""
    return len(steps) == 1 and _kind_of(steps[0]) == "date"


def _as_date(steps: list[Step]) -> list[Step]:
    """Return the steps with a lone header read as dates, since it stands where a date does."""
    first = steps[0]
    return (
        [replace(first, kind="date")]
        if len(steps) == 1 and isinstance(first, Reference) and not first.is_ours
        else steps
    )
