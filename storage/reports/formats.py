"""This module formats amounts, counts, percentages and dates for display."""

import datetime
import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Self, SupportsFloat

import xarray as xr

from storage.reports.document import Number
from storage.reports.stored import figure

_UNITS = {1e6: "millions", 1e3: "thousands"}
_SUFFIXES = {1e9: "\u00a0bn", 1e6: "\u00a0m"}


def fixed(
    value: SupportsFloat, decimals: int = 0, error: SupportsFloat = 0, *, scale: float = 1, suffix: str = ""
) -> Number:
    """Format a value and its standard error to `decimals` places, after dividing both by `scale`.

    A value that is not finite is shown as a dash.
    """
    figure = float(value) / scale
    spread = float(error) / scale
    if not math.isfinite(figure):
        return Number(math.nan, "–")
    # An error too small for the figure's decimals still shows its first digit.
    error_decimals = max(decimals, min(-math.floor(math.log10(spread)), decimals + 2)) if spread > 0 else 0
    shown = spread > 0 and round(spread, error_decimals) > 0
    text = f"{figure:z,.{decimals}f}{suffix}".replace("-", "−")
    error_text = f"{spread:,.{error_decimals}f}{suffix}" if shown else ""
    return Number(float(value), text, error_text, float(error), scale, suffix)


def count(value: SupportsFloat) -> Number:
    """Format a count, with two decimals only if it is fractional and under 1,000."""
    return fixed(value, 0 if float(value).is_integer() or float(value) >= 1000 else 2)


def percent(value: SupportsFloat, decimals: int = 1, error: SupportsFloat = 0) -> Number:
    """Format a fraction and its standard error as percentages."""
    return fixed(value, decimals, error, scale=0.01, suffix="%")


def share(part: SupportsFloat, whole: SupportsFloat, decimals: int = 1) -> Number:
    """Format `part` as a percentage of `whole`, or as a dash if the whole is 0."""
    return percent(float(part) / float(whole) if float(whole) else math.nan, decimals)


def counted(number: SupportsFloat, one: str, many: str = "") -> str:
    """Return a count with its noun in the singular or plural, such as "1 life" or "2 lives"."""
    return f"{count(number)} {one if float(number) == 1 else many or one + 's'}"


def listed(words: list[str]) -> str:
    """Join words as in a sentence: "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def long_date(iso_date: str) -> str:
    """Return an ISO date in words, such as "31 December 2025"."""
    date = datetime.date.fromisoformat(iso_date)
    return f"{date.day} {date:%B %Y}"


def one_line(users_text: str) -> str:
    """Return a user's text with each line break or other unprintable character replaced by a space."""
    return "".join(character if character.isprintable() else " " for character in users_text)


def precision(number: Number) -> str:
    """Return a phrase that gives a number's standard error, or says that it has none."""
    return f"standard error {number.error}" if number.error else "no sampling error"


@dataclass(frozen=True)
class Money:
    """`Money` formats all of a report's amounts in one unit, so that its tables can be read against one another."""

    scale: float = 1.0
    unit: str = "currency units"
    decimals: int = 0
    currency: str | None = None

    @classmethod
    def suited_to(cls, largest: SupportsFloat, currency: str | None = None) -> Self:
        """Return the unit and decimals that show the largest amount with about five significant digits."""
        size = abs(float(largest))
        scale = next((scale for scale in _UNITS if size >= max(10 * scale, 1e6)), 1.0)
        digits = math.floor(math.log10(size / scale)) + 1 if size else 6
        unit = " of ".join(filter(None, (_UNITS.get(scale), currency))) or cls.unit
        return cls(scale, unit, min(max(5 - digits, 0), 4), currency)

    def headline(self, value: SupportsFloat, error: SupportsFloat = 0, size: SupportsFloat | None = None) -> Number:
        """Format an amount as `short` does, after the book's currency if it has one."""
        number = self.short(value, error, size)
        if not (self.currency and math.isfinite(number.value)):
            return number
        prefix = f"{self.currency}\u00a0"
        return replace(number, text=prefix + number.text, prefix=prefix)

    @property
    def axis_label(self) -> str:
        """Return the unit with a capital first letter. A currency's code keeps its own capitals."""
        return self.unit[0].upper() + self.unit[1:]

    def __call__(self, value: SupportsFloat, error: SupportsFloat = 0) -> Number:
        """Format an amount and its standard error in this unit."""
        return fixed(value, self.decimals, error, scale=self.scale)

    def of(self, results: xr.Dataset, name: str, **labels: Hashable) -> Number:
        """Format the stored figure with this name and these labels, with its standard error if it has one."""
        return self(*figure(results, name, **labels))

    @staticmethod
    def short(value: SupportsFloat, error: SupportsFloat = 0, size: SupportsFloat | None = None) -> Number:
        """Format an amount to about four digits with its own unit, such as "12.35 m", or with that of a `size`."""
        size = abs(float(value if size is None else size))
        scale = next((scale for scale in _SUFFIXES if size >= scale), 1.0)
        digits = math.floor(math.log10(size / scale)) + 1 if size >= 1e-6 else 4
        return fixed(value, min(max(4 - digits, 0), 4), error, scale=scale, suffix=_SUFFIXES.get(scale, ""))
