"""Progress goes to standard error: as a bar in a terminal, and as a line now and then in a log."""

import datetime
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.progress import BarColumn, Progress, SpinnerColumn, TaskProgressColumn, TimeRemainingColumn
from rich.text import Text

from flows.progress import Watcher
from storage.reports.document import Document
from thiele._cli.terminal import console, printable

_SECONDS_BETWEEN_LINES = 10


class Lines(Watcher):
    """This watcher prints only messages, each with its time, for a command that runs for months."""

    def tell(self, message: str) -> None:
        now = datetime.datetime.now().astimezone()
        console(stderr=True).print(f"{now:%Y-%m-%d %H:%M:%S %Z}  {printable(message)}", soft_wrap=True)


class Bar(Watcher):
    """This watcher shows the current activity's progress, and keeps the report."""

    report: Document | None = None  # once one has been written

    def __init__(self, progress: Progress) -> None:
        self._progress, self._last_line = progress, time.monotonic()

    def begin(self, activity: str, work: int | None = None) -> None:
        for task in self._progress.task_ids:
            self._progress.remove_task(task)
        self._progress.add_task(activity, total=work)

    def advance(self, work: int) -> None:
        task = self._progress.tasks[-1]
        self._progress.advance(task.id, work)
        due = time.monotonic() - self._last_line > _SECONDS_BETWEEN_LINES
        if self._progress.disable and due and task.time_remaining:
            self._last_line = time.monotonic()
            left = datetime.timedelta(seconds=task.time_remaining)
            self.tell(f"{task.description}: {task.percentage:.0f}%, {left} left")

    def tell(self, message: str) -> None:
        self._progress.console.print(printable(message), soft_wrap=True)

    def warn(self, message: str) -> None:
        self._progress.console.print(Text.assemble(("Warning: ", "yellow"), printable(message)), soft_wrap=True)

    def show(self, report: Document) -> None:
        self.report = report


@contextmanager
def progress_bar() -> Iterator[Bar]:
    """Give a watcher whose bar is on the screen for the length of the block."""
    screen = console(stderr=True)
    columns = SpinnerColumn(), "{task.description}", BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    bar = Progress(*columns, console=screen, transient=True, disable=not screen.is_terminal, speed_estimate_period=300)
    with bar:
        yield Bar(bar)
