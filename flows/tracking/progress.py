"""A running flow in the Prefect UI: its log, its progress, its tables, and the button that cancels it."""

import contextvars
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any
from uuid import UUID

import httpx
from prefect import get_client, get_run_logger, runtime
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import ArtifactCreate, ArtifactUpdate
from prefect.exceptions import PrefectException

from flows.progress import Watcher
from models.errors import RunError
from storage.reports.document import Document, Table

_SECONDS_BETWEEN_LOOKS = 2


class CancelledInPrefect(RunError):  # noqa: N818
    def __str__(self) -> str:
        return "the run was cancelled in Prefect; running it again goes on from where it stopped"


@dataclass
class _Activity:
    name: str
    work: int
    done: int = 0
    artifact: UUID | None = None
    shown: int = -1  # per cent


class _Live(Watcher):
    """Progress and cancellation go through another thread, so that a slow server never holds up the workers."""

    def __init__(self, also: Watcher) -> None:
        self._also, self._log, self._flow_run = also, get_run_logger(), UUID(runtime.flow_run.id)
        self._activities: list[_Activity] = []
        self._reports: list[Document] = []
        self._cancelled = False

    def begin(self, activity: str, work: int | None = None) -> None:
        self._stop_if_cancelled()
        self._also.begin(activity, work)
        self._log.info("%s", activity)
        if work:
            self._activities.append(_Activity(activity, work))

    def advance(self, work: int) -> None:
        self._stop_if_cancelled()
        self._also.advance(work)
        if self._activities:
            before, activity = self._activities[-1].done, self._activities[-1]
            activity.done += work
            if (tenths := 10 * activity.done // activity.work) > 10 * before // activity.work:
                self._log.info("%s: %d%%", activity.name, min(10 * tenths, 100))

    def tell(self, message: str) -> None:
        self._also.tell(message)
        self._log.info("%s", message)

    def show(self, report: Document) -> None:
        self._also.show(report)
        for warning in report.warnings:
            self._log.warning("%s", warning)
        self._reports.append(report)

    def _stop_if_cancelled(self) -> None:
        if self._cancelled:
            raise CancelledInPrefect

    def keep_in_touch(self, ended: threading.Event) -> None:
        last = False
        with get_client(sync_client=True) as client:
            while not last:
                last = ended.wait(_SECONDS_BETWEEN_LOOKS)
                with suppress(httpx.HTTPError, PrefectException):  # the next look makes up for it
                    self._send(client)
                    state = client.read_flow_run(self._flow_run).state
                    self._cancelled |= bool(state and (state.is_cancelling() or state.is_cancelled()))

    def _send(self, client: SyncPrefectClient) -> None:
        for activity in self._activities:
            if (percent := min(100 * activity.done // activity.work, 100)) != activity.shown:
                activity.artifact = activity.artifact or self._artifact(client, "progress", activity.name, 0.0)
                # The run's page shows only the description.
                update = ArtifactUpdate(data=float(percent), description=f"{_plain(activity.name)}: {percent}%")
                client.update_artifact(activity.artifact, update)
                activity.shown = percent
        while self._reports:
            report = self._reports[0]
            if report.warnings:
                self._artifact(client, "markdown", "Warnings", "\n".join(f"- {_plain(w)}" for w in report.warnings))
            headlines = [[headline.label, headline.value, headline.note] for headline in report.headlines]
            self._artifact(
                client, "markdown", "Headlines", _markdown(Table(report.title, ["Figure", "", ""], headlines))
            )
            for table in report.tables:
                if table.in_terminal:
                    self._artifact(client, "markdown", table.title, _markdown(table))
            self._reports.pop(0)

    def _artifact(self, client: SyncPrefectClient, kind: str, title: str, data: Any) -> UUID:
        key = "-".join(re.findall("[a-z0-9]+", title.partition(",")[0].lower())) or None
        artifact = ArtifactCreate(type=kind, key=key, description=_plain(title), data=data, flow_run_id=self._flow_run)
        return client.create_artifact(artifact).id


@contextmanager
def live(also: Watcher) -> Iterator[Watcher]:
    """Inside a flow."""
    watcher, ended = _Live(also), threading.Event()
    thread = threading.Thread(target=contextvars.copy_context().run, args=[watcher.keep_in_touch, ended], daemon=True)
    thread.start()
    try:
        yield watcher
    finally:
        ended.set()
        thread.join()


def _markdown(table: Table) -> str:
    rule = ["--:" if table.is_numeric(column) else ":--" for column in range(len(table.headers))]
    headers, *rows = ([_plain(str(cell)) for cell in row] for row in (table.headers, *table.rows))
    return "\n".join(f"| {' | '.join(row)} |" for row in (headers, rule, *rows))


def _plain(text: str) -> str:
    """Users' text is not Markdown."""
    return re.sub(r"([\\`*_\[\]<>|&~#!:@])", r"\\\1", " ".join(text.split()))
