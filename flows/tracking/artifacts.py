"""Artifacts show a run's progress, warnings and tables in the Prefect UI.

They are sent as plain requests, because the client's own methods also emit events through a global worker, which
ignores the client's address and may start a server of its own.
"""

import re
from collections.abc import Iterator
from typing import Any
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import ArtifactCreate

from storage.reports.document import Document, Table


def create(client: SyncPrefectClient, flow_run: UUID, kind: str, title: str, data: Any) -> UUID:
    """Create an artifact and return its id. Its key is made from its title, so that runs can be compared."""
    key = "-".join(re.findall("[a-z0-9]+", title.partition(",")[0].lower())) or None
    artifact = ArtifactCreate(type=kind, key=key, description=escaped(title), data=data, flow_run_id=flow_run)
    return UUID(client.request("POST", "/artifacts/", json=artifact.model_dump(mode="json")).json()["id"])


def set_progress(client: SyncPrefectClient, artifact: UUID, title: str, percent: int) -> None:
    """Update a progress artifact. A run's page shows only its description, and does not refresh that while open."""
    note = "" if percent == 100 else " when this tab was opened. The Logs tab follows it live."
    update = {"data": float(percent), "description": f"{escaped(title)}: {percent}%{note}"}
    client.request("PATCH", "/artifacts/{id}", path_params={"id": artifact}, json=update)


def report_parts(report: Document) -> Iterator[tuple[str, str]]:
    """Yield the title and the Markdown of a report's warnings, its headlines and each table that a terminal shows."""
    if report.warnings:
        yield "Warnings", "\n".join(f"- {escaped(warning)}" for warning in report.warnings)
    headlines = [[headline.label, headline.text, headline.note] for headline in report.headlines]
    yield "Headlines", _markdown(Table(report.title, ["Figure", "", ""], headlines))
    for table in report.tables:
        if table.in_terminal:
            yield table.title, _markdown(table)


def escaped(text: str) -> str:
    """Return a user's text on one line, with whatever Markdown would interpret escaped."""
    return re.sub(r"([\\`*_\[\]<>|&~#!:@])", r"\\\1", " ".join(text.split()))


def _markdown(table: Table) -> str:
    """Return a table as Markdown, with its figures aligned to the right."""
    rule = ["--:" if table.is_numeric(column) else ":--" for column in range(len(table.headers))]
    headers, *rows = ([escaped(str(cell)) for cell in row] for row in (table.headers, *table.rows))
    return "\n".join(f"| {' | '.join(row)} |" for row in (headers, rule, *rows))
