"""This module defines the command `thiele serve`."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from thiele._cli import terminal
from thiele._cli.options import Scheduler, Workers
from thiele._cli.progress import Lines


def serve(
    file: Annotated[Path, typer.Argument(metavar="SCHEDULE.toml", help="Holds run, out, cron and timezone.")],
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Run the quarterly valuation on a schedule, until stopped."""
    from flows.session import Options
    from flows.tracking.server import server
    from storage.readers.config.schedule_file import PLACEHOLDER, read_schedule

    schedule, options = read_schedule(file), Options(workers, scheduler)
    if PLACEHOLDER not in schedule.settings.out:
        terminal.warn([f"{file}: out has no {PLACEHOLDER}, so every quarter after the first will fail."])
    with suppress(KeyboardInterrupt), server(scheduling=True) as prefect:
        from flows.schedule.serve import Service

        prefect.wait_until_ready()
        Service(schedule, prefect, options, Lines()).serve()
