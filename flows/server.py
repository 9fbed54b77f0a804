"""The Prefect server that records a run: the user's, or a local one for as long as the run lasts."""

import os
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import httpx
from filelock import FileLock
from platformdirs import user_data_path

from flows.children import Child, child
from models.errors import RunError

_NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
}
_START_SECONDS = 180


def prepare_environment() -> None:
    """Must run before Prefect is first imported."""
    os.environ.update(_NO_TELEMETRY)
    if not os.environ.get("PREFECT_API_URL"):
        # A home of our own, so that we never migrate the database of the user's other Prefect.
        os.environ.setdefault("PREFECT_HOME", str(user_data_path("thiele") / "prefect"))
        Path(os.environ["PREFECT_HOME"]).expanduser().mkdir(parents=True, exist_ok=True)


@contextmanager
def server() -> Iterator[Callable[[], str]]:
    """Gives a function that waits for the server and returns its address, so that other start-up can overlap."""
    prepare_environment()
    if url := os.environ.get("PREFECT_API_URL", ""):
        if not _answers(url, trust_env=True):
            raise RunError(f"no Prefect server answers at {url}; start it, unset PREFECT_API_URL, or add --no-track")
        yield lambda: url
        return

    port = _free_port()
    url = f"http://127.0.0.1:{port}/api"
    environment = {
        "PREFECT_API_URL": url,
        "PREFECT_SERVER_UI_ENABLED": "false",
        "PREFECT_SERVER_SERVICES_SCHEDULER_ENABLED": "false",
        "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "0.2",
    }
    # Two servers can share a database, but only one may create or migrate it.
    starting = FileLock(Path(os.environ["PREFECT_HOME"]).expanduser() / "starting.lock")
    with starting, child("flows.server_process", str(port), environment=environment) as process:

        def ready() -> str:
            _wait_for(url, process)
            starting.release()
            return url

        yield ready


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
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
            raise RunError(
                f"the local Prefect server did not start ({process.last_words()}); --no-track runs without it"
            )
        time.sleep(0.1)
