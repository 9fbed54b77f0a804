"""This module defines the command `thiele ui`."""

import time
from contextlib import suppress
from typing import Annotated

import typer

from thiele._cli import terminal


def ui(port: Annotated[int, typer.Option(metavar="N", min=1, max=65535, help="On 127.0.0.1.")] = 4200) -> None:
    """Serve the Prefect UI over the recorded runs, until stopped."""
    from flows.tracking.server import server

    with suppress(KeyboardInterrupt), server(ui_port=port) as prefect:
        if not prefect.local:
            terminal.say(f"Runs are recorded by the server that your Prefect settings name: {prefect.page}")
            return
        prefect.wait_until_ready()
        terminal.say(f"The Prefect UI is at {prefect.page} until you press Ctrl-C. A run's Logs tab follows it live.")

        from flows.tracking.flow_runs import undo_late_requests

        with prefect.client() as client:
            while True:
                prefect.check_alive()
                undo_late_requests(client)
                time.sleep(2)
