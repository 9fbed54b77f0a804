"""This module defines a reporting template, and the look-ups with which templates are filled."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import xarray as xr

from models.solvency.sources import INDICATIVE, NOT_PROVIDED
from storage.reports.stored import figure


class Row(NamedTuple):
    """A row of a template, with an amount for each column code that is filled. NaN stands for "not provided"."""

    code: str
    label: str
    cells: Mapping[str, float]
    is_ratio: bool = False


@dataclass(frozen=True)
class Template:
    """A template's filled rows, the labels of its column codes, and a sentence on the cells that are left out."""

    code: str
    title: str
    columns: Mapping[str, str]
    rows: Sequence[Row]
    not_filled: str


def one_column(column: str, *rows: tuple[str, str, float]) -> list[Row]:
    """Return rows, given as code, label and amount, that each fill the same one column."""
    return [Row(code, label, {column: amount}) for code, label, amount in rows]


class Stored:
    """`Stored` looks up the figures of a solvency position."""

    def __init__(self, results: xr.Dataset) -> None:
        self.results = results

    def __call__(self, name: str, **labels: str) -> float:
        """Return the stored figure with this name and these labels."""
        return figure(self.results, name, **labels)[0]

    def item(self, name: str) -> float:
        """Return an item of the balance sheet."""
        return self("balance_sheet", item=name)

    def scr(self, module: str) -> float:
        """Return a module of the SCR, or NaN if it was not provided."""
        provided = self.results["module_source"].sel(module=module).item() != NOT_PROVIDED
        return self("scr", module=module) if provided else math.nan

    def diversification(self, total: str, modules: Sequence[str]) -> float:
        """Return what a module of the SCR is less than the sum of its parts, as a negative amount."""
        return self("scr", module=total) - sum(self("scr", module=module) for module in modules)

    def provided(self, adjustment: str) -> bool:
        """Return whether the run gave this input."""
        return bool(self.results["adjustment_source"].sel(adjustment=adjustment).item() != NOT_PROVIDED)

    def named(self, label: str) -> str:
        """Return the label of a total, which says so if an input that was not provided makes it indicative."""
        return f"{label} ({INDICATIVE})" if self.results["solvency_status"].item() == INDICATIVE else label

    @property
    def deferred_tax(self) -> tuple[float, float]:
        """Return the net deferred tax asset and liability, of which one is 0. Both are NaN if tax was not provided."""
        if not self.provided("deferred_tax"):
            return math.nan, math.nan
        return max(0.0, -self.item("deferred_tax")), max(0.0, self.item("deferred_tax"))
