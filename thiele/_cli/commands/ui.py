"""`thiele ui`."""

import time
from contextlib import suppress
from typing import Annotated

import typer

from thiele._cli import terminal


def ui(port: Annotated[int, typer.Option(metavar="N", min=1, max=65535, help="On 127.0.0.1.")] = 4200) -> None:
    """Serve the Prefect UI over the recorded runs, until stopped."""
    from flows.tracking.server import server, users_server

    with suppress(KeyboardInterrupt), server(ui_port=port) as address:
        page = address().rstrip("/").removesuffix("/api")
        if users_server():
            terminal.say(f"Runs are recorded by the server that PREFECT_API_URL names: {page}")
            return
        terminal.say(f"The Prefect UI is at {page} until you press Ctrl-C.")
        while address():
            time.sleep(2)
