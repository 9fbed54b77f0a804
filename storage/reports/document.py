"""What a report says, apart from how it is shown. The page and the terminal both render this."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Number:
    """A figure, how it reads, and how its standard error reads if it has one."""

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
    kind: ClassVar[str] = "text"
    text: str


@dataclass(frozen=True)
class Points:
    kind: ClassVar[str] = "points"
    title: str
    points: Sequence[str]


@dataclass(frozen=True)
class Table:
    kind: ClassVar[str] = "table"
    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    note: str = ""
    totals: Sequence[int] = ()  # rows to set in bold; -1 is the last
    in_terminal: bool = False

    def is_total(self, row: int) -> bool:
        return row in self.totals or row - len(self.rows) in self.totals

    def is_numeric(self, column: int) -> bool:
        return any(isinstance(row[column], Number) for row in self.rows)


@dataclass(frozen=True)
class Picture:
    kind: ClassVar[str] = "picture"
    title: str
    draw: Callable[["Figure"], None]
    caption: str  # how to read it
    height: float = 3.0  # inches, at a width of 9


Part = Text | Points | Table | Picture


@dataclass(frozen=True)
class Headline:
    label: str
    value: str
    note: str = ""


@dataclass(frozen=True)
class Verdict:
    passed: bool
    text: str


@dataclass(frozen=True)
class Section:
    title: str
    parts: Sequence[Part]
    headlines: Sequence[Headline] = ()  # shown on the report's first screen
    verdict: Verdict | None = None  # likewise


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    sections: Sequence[Section]
    warnings: Sequence[str] = ()

    @property
    def headlines(self) -> list[Headline]:
        return [headline for section in self.sections for headline in section.headlines]

    @property
    def tables(self) -> list[Table]:
        return [part for section in self.sections for part in section.parts if isinstance(part, Table)]
