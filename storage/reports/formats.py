"""How figures read."""

import datetime
import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Self, SupportsFloat

import xarray as xr

from storage.reports.document import Number
from storage.reports.stored import figure

_UNITS = {1e6: "millions", 1e3: "thousands"}
_SUFFIXES = {1e9: "\u00a0bn", 1e6: "\u00a0m"}


def fixed(
    value: SupportsFloat, decimals: int = 0, error: SupportsFloat = 0, *, scale: float = 1, suffix: str = ""
) -> Number:
    figure, spread = float(value) / scale, float(error) / scale
    if not math.isfinite(figure):
        return Number(math.nan, "–")
    # An error too small for the figure's decimals still shows its first digit.
    error_decimals = max(decimals, min(-math.floor(math.log10(spread)), decimals + 2)) if spread > 0 else 0
    shown = spread > 0 and round(spread, error_decimals) > 0
    text = f"{figure:z,.{decimals}f}{suffix}".replace("-", "−")
    error_text = f"{spread:,.{error_decimals}f}{suffix}" if shown else ""
    return Number(float(value), text, error_text, float(error), scale, suffix)


def count(value: SupportsFloat) -> Number:
    return fixed(value, 0 if float(value).is_integer() or float(value) >= 1000 else 2)


def percent(value: SupportsFloat, decimals: int = 1, error: SupportsFloat = 0) -> Number:
    return fixed(value, decimals, error, scale=0.01, suffix="%")


def share(part: SupportsFloat, whole: SupportsFloat, decimals: int = 1) -> Number:
    return percent(float(part) / float(whole) if float(whole) else math.nan, decimals)


def counted(number: SupportsFloat, one: str, many: str = "") -> str:
    return f"{count(number)} {one if float(number) == 1 else many or one + 's'}"


def listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def long_date(iso_date: str) -> str:
    date = datetime.date.fromisoformat(iso_date)
    return f"{date.day} {date:%B %Y}"


def one_line(users_text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in users_text)


def precision(number: Number) -> str:
    return f"standard error {number.error}" if number.error else "no sampling error"


@dataclass(frozen=True)
class Money:
    """One unit for all of a report's amounts, so that its tables can be read against one another."""

    scale: float = 1.0
    unit: str = "currency units"
    decimals: int = 0

    @classmethod
    def suited_to(cls, largest: SupportsFloat) -> Self:
        size = abs(float(largest))
        scale = next((scale for scale in _UNITS if size >= max(10 * scale, 1e6)), 1.0)
        digits = math.floor(math.log10(size / scale)) + 1 if size else 6
        return cls(scale, _UNITS.get(scale, cls.unit), min(max(5 - digits, 0), 4))

    def __call__(self, value: SupportsFloat, error: SupportsFloat = 0) -> Number:
        return fixed(value, self.decimals, error, scale=self.scale)

    def of(self, results: xr.Dataset, name: str, **labels: Hashable) -> Number:
        """A stored figure, with its error if it has one."""
        return self(*figure(results, name, **labels))

    @staticmethod
    def short(value: SupportsFloat, error: SupportsFloat = 0) -> Number:
        """For headlines and sentences, where an amount carries its own unit."""
        size = abs(float(value))
        scale = next((scale for scale in _SUFFIXES if size >= scale), 1.0)
        digits = math.floor(math.log10(size / scale)) + 1 if size >= 1e-6 else 4
        return fixed(value, min(max(4 - digits, 0), 4), error, scale=scale, suffix=_SUFFIXES.get(scale, ""))
