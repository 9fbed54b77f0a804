"""Tables go to standard output, and all else to standard error. Users' text is shown, never interpreted."""

import sys
from collections.abc import Iterable

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from storage.reports.document import Table

_UNLIMITED = 10_000  # columns; a figure must never be cut short to fit


def printable(text: str) -> str:
    """Return text with control characters spelt out, so that it cannot move the cursor or recolour the terminal."""
    return "".join(c if c.isprintable() or c == "\u00a0" else repr(c)[1:-1] for c in text)


def console(*, stderr: bool = False) -> Console:
    """Return a console that interprets no markup, and escapes what its encoding cannot show."""
    stream = sys.stderr if stderr else sys.stdout
    if reconfigure := getattr(stream, "reconfigure", None):
        reconfigure(errors="backslashreplace")
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def say(*lines: str) -> None:
    """Print lines on standard output."""
    for line in lines:
        console().print(printable(line), soft_wrap=True)


def warn(warnings: Iterable[str]) -> None:
    """Print warnings on standard error."""
    for warning in warnings:
        console(stderr=True).print(Text.assemble(("Warning: ", "yellow"), printable(warning)), soft_wrap=True)


def complain(*lines: str) -> None:
    """Print an error on standard error."""
    console(stderr=True).print(Text.assemble(("Error: ", "bold red"), "\n".join(map(printable, lines))), soft_wrap=True)


def show(tables: Iterable[Table]) -> None:
    """Print tables on standard output. One with figures is never narrowed to fit."""
    for table in tables:
        screen = console()
        screen.print(Text(printable(table.title), "bold"))
        if not screen.is_terminal or any(map(table.is_numeric, range(len(table.headers)))):
            screen.width = _UNLIMITED
        screen.print(_drawn(table))
        screen.print()


def _drawn(table: Table) -> RichTable:
    """Return a table as Rich draws it, with figures to the right and totals in bold."""
    drawn = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column, header in enumerate(table.headers):
        heading = Text(printable(header))
        drawn.add_column(heading, justify="right" if table.is_numeric(column) else "left", overflow="fold")
    for number, row in enumerate(table.rows):
        cells = (Text(printable(str(cell))) for cell in row)
        drawn.add_row(*cells, style="bold" if table.is_total(number) else None)
    return drawn
