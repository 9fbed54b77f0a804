"""This module describes a report's content apart from its format. The page, workbook and terminal all render it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Number:
    """A `Number` is a figure with its display text, and with the text of its standard error if it has one."""

    value: float
    text: str
    error: str = ""
    standard_error: float = 0.0
    scale: float = 1.0  # the texts show the value and its error divided by this
    suffix: str = ""

    def __str__(self) -> str:
        return f"{self.text} ± {self.error}" if self.error else self.text


Cell = str | Number


@dataclass(frozen=True)
class Text:
    """A `Text` is one paragraph."""

    kind: ClassVar[str] = "text"
    text: str


@dataclass(frozen=True)
class Points:
    """`Points` is a bulleted list under a title."""

    kind: ClassVar[str] = "points"
    title: str
    points: Sequence[str]


@dataclass(frozen=True)
class Table:
    """A `Table` holds rows of text and numbers under headers. The terminal shows it only if `in_terminal` is set."""

    kind: ClassVar[str] = "table"
    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    note: str = ""
    totals: Sequence[int] = ()  # rows to set in bold; -1 is the last
    in_terminal: bool = False

    def is_total(self, row: int) -> bool:
        """Return whether the row with this index is set in bold as a total."""
        return row in self.totals or row - len(self.rows) in self.totals

    def is_numeric(self, column: int) -> bool:
        """Return whether the column holds any number, and so is aligned to the right."""
        return any(isinstance(row[column], Number) for row in self.rows)


@dataclass(frozen=True)
class Picture:
    """A `Picture` is a chart, which `draw` plots on a Matplotlib figure when the page is rendered."""

    kind: ClassVar[str] = "picture"
    title: str
    draw: Callable[["Figure"], None]
    caption: str  # how to read it
    height: float = 3.0  # inches, at a width of 9


Part = Text | Points | Table | Picture


@dataclass(frozen=True)
class Headline:
    """A `Headline` is one key figure for the report's first screen."""

    label: str
    value: str
    note: str = ""


@dataclass(frozen=True)
class Verdict:
    """A `Verdict` says in a sentence whether a section's tests passed."""

    passed: bool
    text: str


@dataclass(frozen=True)
class Section:
    """A `Section` is one titled chapter of a report, made of text, lists, tables and charts."""

    title: str
    parts: Sequence[Part]
    headlines: Sequence[Headline] = ()  # shown on the report's first screen
    verdict: Verdict | None = None  # also shown on the first screen


@dataclass(frozen=True)
class Document:
    """A `Document` is a whole report: its title, its sections and the warnings that qualify its figures."""

    title: str
    subtitle: str
    sections: Sequence[Section]
    warnings: Sequence[str] = ()

    @property
    def headlines(self) -> list[Headline]:
        """Return the headlines of all sections, in order."""
        return [headline for section in self.sections for headline in section.headlines]

    @property
    def tables(self) -> list[Table]:
        """Return the tables of all sections, in order."""
        return [part for section in self.sections for part in section.parts if isinstance(part, Table)]
