"""A run: the run file and all that it names, read and checked."""

import html
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from models.assumptions import Assumptions
from models.checks.repricing import NamedQuotes
from models.errors import InputError
from models.policies.book import Book
from models.reporting import Groups
from models.settings import STAGE_SECTIONS, Settings
from models.solvency.own_assets import OwnAssets
from models.valuation.greeks.moves import Moves
from models.valuation.sensitivities import Variant


class Origin(Protocol):
    """The settings that a run was read from."""

    def changed(self, changes: Mapping[str, Any]) -> "Run":
        """Return the run that these settings give once the dotted keys are set."""


@dataclass(frozen=True, repr=False)
class Run:
    """A run that has been read and checked by `thiele.read_run`. Only its method `changed` is public."""

    name: str
    settings: Settings
    assumptions: Assumptions
    book: Book
    lines: tuple[str, ...]
    excluded: dict[str, int] = field(default_factory=dict)  # rows, by product
    checksums: dict[str, str] = field(default_factory=dict)  # SHA-256, by each file's name in the run file
    warnings: tuple[str, ...] = ()
    folder: Path = Path()  # that the files' names are relative to
    files: dict[str, bytes] = field(default_factory=dict)  # as read, but for any that is too large to hold
    ignored_columns: tuple[str, ...] = ()  # of the policy file
    sensitivities: dict[str, Variant] = field(default_factory=dict)
    greeks: Moves | None = None
    quotes: NamedQuotes | None = None
    own_assets: OwnAssets | None = None
    groups: Groups = field(default_factory=Groups)
    previous: str = ""  # the summary of an earlier run, as JSON
    origin: Origin | None = field(default=None, compare=False)

    def changed(self, changes: Mapping[str, Any]) -> "Run":
        """Return a copy of this run with some dotted keys set, and checked again. `None` removes an optional key.

        The copy has the tables, files and contracts as they were first read, and the same random numbers.

        >>> base = thiele.read_run(settings)
        >>> lower = base.changed({"rates.shift": -0.01})
        >>> rise = thiele.run(lower)["total_value"] - thiele.run(base)["total_value"]
        >>> round(float(rise), 2)
        6.38
        """
        if self.origin is None:
            raise InputError("this run cannot be changed, since thiele.read_run did not make it")
        return self.origin.changed(changes)

    @property
    def input_paths(self) -> tuple[Path, ...]:
        """Return where the files that the run file names are, so that no output replaces one."""
        return tuple(self.folder / name for name in self.checksums)

    def __repr__(self) -> str:
        return f"<Run {self.name!r} at {self.settings.valuation_date}: {len(self.book):,} rows>"

    def _repr_html_(self) -> str:
        """Return the table that a notebook shows."""
        simulation, products = self.assumptions.simulation, list(self.settings.all_products)
        facts = {
            "Valuation date": [str(self.settings.valuation_date)],
            "Model points": [f"{len(self.book):,}"],
            "Lives": [f"{self.book.count.sum():,.0f}"],
            "Accounts": [f"{self.book.count @ self.book.fund_value:,.2f}"],
            "Products": [products[number] for number in sorted(set(self.book.product.tolist()))],
            "Lines": self.lines,
            "Market": [self.settings.market.model],
            "Funds": self.assumptions.market.fund_names,
            "Paths": [f"{simulation.paths:,}"],
            "Steps a year": [str(simulation.steps_per_year)],
            "Stages": ["valuation", *(name for name in STAGE_SECTIONS if getattr(self.settings, name) is not None)],
            "Warnings": self.warnings,
        }
        rows = (
            f'<tr><th>{label}</th><td style="text-align: left">{html.escape(", ".join(texts))}</td></tr>'
            for label, texts in facts.items()
            if texts
        )
        return f"<table><caption>Run {html.escape(repr(self.name))}</caption>{''.join(rows)}</table>"
