"""Arithmetic on headers: numbers, + - * / and brackets. It is parsed here, and never run as code."""

import operator
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from kernels.arrays import Floats
from models.errors import InputError, suggest
from storage.readers.tables.table import simplified

DEEPEST = 20
_OPERATIONS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": lambda left, right: left / np.where(right == 0, np.nan, right),  # so that 1 / (1 / 0) is not 0
}
_NUMBER = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?(?![\w.])")
_WORD = re.compile(r"[^-+*/()]+")


@dataclass(frozen=True)
class Header:
    name: str


@dataclass(frozen=True)
class Formula:
    """In postfix order: operands, then what is done to them."""

    text: str
    steps: tuple[float | Header | str, ...]

    @property
    def headers(self) -> list[str]:
        return [step.name for step in self.steps if isinstance(step, Header)]

    @property
    def is_one_header(self) -> bool:
        return len(self.steps) == len(self.headers) == 1

    def evaluate(self, column: Callable[[str], Floats]) -> Floats:
        stack: list[Floats] = []
        with np.errstate(all="ignore"):
            for step in self.steps:
                if isinstance(step, str):
                    right = stack.pop()
                    stack.append(_OPERATIONS[step](stack.pop(), right))
                else:
                    stack.append(column(step.name) if isinstance(step, Header) else np.array(step))
        return stack[0]


def parse(text: str, headers: Sequence[str]) -> Formula:
    """A header wins over arithmetic, so one that holds a space, a dash or a bracket needs no quoting."""
    return _Parser(text, headers).formula()


class _Parser:
    def __init__(self, text: str, headers: Sequence[str]) -> None:
        self._text, self._rest, self._headers = text, text.strip(), [header for header in headers if header]
        self._steps: list[float | Header | str] = []

    def formula(self) -> Formula:
        if any(simplified(header) == simplified(self._text) for header in self._headers):
            return Formula(self._text, (Header(self._text.strip()),))
        self._sum(0)
        if self._rest:
            raise self._fault(f"expected + - * or / before {self._rest[:20]!r}")
        return Formula(self._text, tuple(self._steps))

    def _sum(self, depth: int) -> None:
        self._product(depth)
        while sign := self._take("+-"):
            self._product(depth)
            self._steps.append(sign)

    def _product(self, depth: int) -> None:
        self._operand(depth)
        while sign := self._take("*/"):
            self._operand(depth)
            self._steps.append(sign)

    def _operand(self, depth: int) -> None:
        if depth > DEEPEST:
            raise self._fault(f"brackets and signs are nested more than {DEEPEST} deep")
        number, header = _NUMBER.match(self._rest), self._header()
        if number and number.end() >= len(header or ""):
            self._push(float(number[0]), number.end())
        elif header:
            self._push(Header(header), len(header))
        elif sign := self._take("+-"):
            self._steps.append(0.0)
            self._operand(depth + 1)
            self._steps.append(sign)
        elif self._take("("):
            self._sum(depth + 1)
            if not self._take(")"):
                raise self._fault("a bracket is not closed")
        elif word := _WORD.match(self._rest):
            raise InputError(f"no column is headed {word[0].strip()!r}; {suggest(word[0].strip(), self._headers)}")
        else:
            where = f"before {self._rest[:20]!r}" if self._rest else "at the end"
            raise self._fault(f"expected a number or a header {where}")

    def _header(self) -> str | None:
        """The longest header that the rest starts with, as the formula spells it."""

        def fits(header: str) -> bool:
            start, after = self._rest[: len(header)], self._rest[len(header) :].lstrip()
            spelt_alike = start.casefold().replace("_", " ") == header.casefold().replace("_", " ")
            return spelt_alike and after[:1] in "+-*/)"

        longest = max(filter(fits, self._headers), key=len, default=None)
        return longest and self._rest[: len(longest)]

    def _push(self, step: float | Header, length: int) -> None:
        self._steps.append(step)
        self._rest = self._rest[length:].lstrip()

    def _take(self, signs: str) -> str:
        if not self._rest or self._rest[0] not in signs:
            return ""
        sign, self._rest = self._rest[0], self._rest[1:].lstrip()
        return sign

    def _fault(self, problem: str) -> InputError:
        return InputError(f"cannot read {self._text[:80]!r}: {problem}")
