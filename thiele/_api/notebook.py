"""Show progress and results in a Jupyter notebook. Anywhere else, only warnings are shown."""

import html
import sys
import time
import warnings
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import xarray as xr

from flows.progress import Watcher
from storage.reports.document import Document
from thiele._api.arguments import in_python_terms

_SECONDS_BETWEEN_UPDATES = 1.0
_reports: dict[int, Callable[[xr.Dataset], Document]] = {}  # by the identity of results that are still alive


def _shell() -> Any:
    """Return the IPython shell if it serves a notebook, and otherwise None."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return shell if hasattr(shell, "kernel") else None


class _Warnings(Watcher):
    """This watcher shows no progress, and raises warnings as Python's own."""

    def warn(self, message: str) -> None:
        warnings.warn(in_python_terms(message), stacklevel=2)


class _ProgressBar(_Warnings):
    """A watcher that draws a bar under the cell, once the work has taken long enough to need one."""

    def __init__(self) -> None:
        self._activity, self._work, self._done = "", 0, 0
        self._last_update = time.monotonic()
        self._display: Any = None

    def begin(self, activity: str, work: int | None = None) -> None:
        self._activity, self._work, self._done = activity, work or 0, 0
        self.advance(0)

    def advance(self, work: int) -> None:
        self._done += work
        if time.monotonic() - self._last_update < _SECONDS_BETWEEN_UPDATES:
            return
        self._last_update = time.monotonic()
        share = min(self._done / self._work, 1) if self._work else None
        bar = "<progress></progress>" if share is None else f'<progress value="{share:.3f}"></progress> {share:.0%}'
        content = {"text/html": f"{html.escape(self._activity)} {bar}", "text/plain": self._activity}
        if self._display:
            self._display.update(content, raw=True)
        else:
            self._display = sys.modules["IPython"].display.display(content, raw=True, display_id=True)

    def tell(self, message: str) -> None:
        print(in_python_terms(message), file=sys.stderr)

    def close(self) -> None:
        """Remove the bar."""
        if self._display:
            self._display.update({"text/plain": ""}, raw=True)


@contextmanager
def progress() -> Iterator[Watcher]:
    """Give a watcher that shows progress in a notebook for the length of the block, and elsewhere only warns."""
    if _shell() is None:
        yield _Warnings()
        return
    bar = _ProgressBar()
    try:
        yield bar
    finally:
        bar.close()


def shown_with(report: Callable[[xr.Dataset], Document], results: xr.Dataset) -> xr.Dataset:
    """Return the results, which a notebook will show by their report's main figures. They stay a plain Dataset."""
    if shell := _shell():
        _reports[id(results)] = report
        weakref.finalize(results, _reports.pop, id(results), None)
        shell.display_formatter.formatters["text/html"].for_type(xr.Dataset, _html)
    return results


def _html(dataset: xr.Dataset) -> str:
    """Return the summary of results as they were returned, and the usual display of any other Dataset."""
    from storage.reports.page import summary

    usual = dataset._repr_html_()
    if id(dataset) not in _reports:
        return usual
    try:
        return f"{summary(_reports[id(dataset)](dataset))}<details><summary>All variables</summary>{usual}</details>"
    except KeyError:  # the user has removed a variable
        return usual
