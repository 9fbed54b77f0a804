"""The Prefect server that records a run: the user's, or a local one for as long as the command lasts."""

import os
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import httpx
from filelock import FileLock
from platformdirs import user_data_path

from flows.execution.subprocesses import Child, child
from models.errors import InputError, RunError

_NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
}
_START_SECONDS = 180


def users_server() -> str:
    return os.environ.get("PREFECT_API_URL", "")


def prepare_environment() -> None:
    """Must run before Prefect is first imported."""
    os.environ.update(_NO_TELEMETRY)
    if not users_server():
        # A home of our own, so that we never migrate the database of the user's other Prefect.
        os.environ.setdefault("PREFECT_HOME", str(user_data_path("thiele") / "prefect"))
        Path(os.environ["PREFECT_HOME"]).expanduser().mkdir(parents=True, exist_ok=True)


@contextmanager
def server(*, ui_port: int = 0, scheduling: bool = False) -> Iterator[Callable[[], str]]:
    """Gives a function that waits for the server and returns its address, so that other start-up can overlap.

    Local servers share one database, so that with a UI shows the runs of the others as they go.
    """
    prepare_environment()
    if url := users_server():
        if not _answers(url, trust_env=True):
            hint = "" if ui_port or scheduling else ". --no-track runs without one"
            raise RunError(f"no Prefect server answers at {url}; start it, or unset PREFECT_API_URL{hint}")
        yield lambda: url
        return

    port, home = _free_port(ui_port), Path(os.environ["PREFECT_HOME"]).expanduser()
    url = f"http://127.0.0.1:{port}/api"
    environment = _server_settings(url, home, ui=bool(ui_port), scheduling=scheduling)
    # Two servers can share a database, but only one may create or migrate it.
    starting = FileLock(home / "starting.lock")
    with starting, child("flows.tracking.server_process", str(port), environment=environment) as process:

        def ready() -> str:
            if starting.is_locked:
                _wait_for(url, process)
                starting.release()
            if not process.alive:
                raise RunError(f"the local Prefect server has stopped ({process.last_words()})")
            return url

        yield ready


def _server_settings(url: str, home: Path, *, ui: bool, scheduling: bool) -> dict[str, str]:
    settings = {
        "UI_ENABLED": ui,
        "UI_API_URL": "/api",  # so that it works through a tunnel
        "UI_STATIC_DIRECTORY": home / "ui",
        "UI_SHOW_PROMOTIONAL_CONTENT": False,
        "CORS_ALLOWED_ORIGINS": url.removesuffix("/api"),  # not any page that the browser has open
        "SERVICES_SCHEDULER_ENABLED": scheduling,
        "SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": 1,  # less is taken as 0, and spins a core
        # Only the UI needs Prefect's block types. The memo would otherwise say that they had been registered.
        "REGISTER_BLOCKS_ON_START": ui,
        "MEMOIZE_BLOCK_AUTO_REGISTRATION": ui,
    }
    return {"PREFECT_API_URL": url} | {f"PREFECT_SERVER_{name}": str(value) for name, value in settings.items()}


def _free_port(wanted: int) -> int:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", wanted))
        except OSError as error:
            raise InputError(f"port {wanted} cannot be used ({error.strerror}); choose another with --port") from None
        return int(probe.getsockname()[1])


def _answers(url: str, *, trust_env: bool) -> bool:
    try:
        # Only whether anything is there: Prefect's own client brings the user's certificates and keys.
        reply = httpx.get(f"{url.rstrip('/')}/health", timeout=5, trust_env=trust_env, verify=False)
    except (httpx.HTTPError, httpx.InvalidURL):
        return False
    return reply.is_success or reply.status_code in (httpx.codes.UNAUTHORIZED, httpx.codes.FORBIDDEN)


def _wait_for(url: str, process: Child) -> None:
    deadline = time.monotonic() + _START_SECONDS
    while not _answers(url, trust_env=False):
        if not process.alive or time.monotonic() > deadline:
            why = process.last_words()
            raise RunError(f"the local Prefect server did not start ({why}); --no-track runs without it")
        time.sleep(0.1)
