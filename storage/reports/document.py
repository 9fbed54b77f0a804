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
    prefix: str = ""  # a currency, with which `text` starts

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
    narrow_height: float = 0.0  # if given, it is drawn again for a phone's width; or else a phone scrolls it


@dataclass(frozen=True)
class Source:
    """A `Source` is a file of code, shown as it was written."""

    kind: ClassVar[str] = "source"
    title: str
    text: str


Part = Text | Points | Table | Picture | Source


@dataclass(frozen=True)
class Headline:
    """A `Headline` is one key figure for the report's first screen."""

    label: str
    value: Cell
    note: str = ""
    key: str = ""  # of the figure in summary.json, by which an earlier run's is found
    previous: Number | None = None
    highest: Number | None = None  # if `value` is the low end of a range

    @property
    def text(self) -> str:
        """Return the figure, or the range, as a page shows it."""
        text = self.value if isinstance(self.value, str) else self.value.text
        return f"{text} to {self.highest.text.removeprefix(self.highest.prefix)}" if self.highest else text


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
    findings: Sequence[str] = ()  # plain sentences for it too


@dataclass(frozen=True)
class Document:
    """A `Document` is a whole report: its title, its sections and the warnings that qualify its figures."""

    title: str
    subtitle: str
    sections: Sequence[Section]
    warnings: Sequence[str] = ()
    previous_date: str = ""  # of the headlines' earlier figures, in words

    @property
    def findings(self) -> list[str]:
        """Return the findings of all sections, in order."""
        return [finding for section in self.sections for finding in section.findings]

    @property
    def headlines(self) -> list[Headline]:
        """Return the headlines of all sections, in order."""
        return [headline for section in self.sections for headline in section.headlines]

    @property
    def tables(self) -> list[Table]:
        """Return the tables of all sections, in order."""
        return [part for section in self.sections for part in section.parts if isinstance(part, Table)]
