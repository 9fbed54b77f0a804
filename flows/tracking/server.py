"""A run is recorded by the user's Prefect server, or by a local one that lasts as long as the command."""

import logging
import os
import socket
import tempfile
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import httpx
from platformdirs import user_data_path

from flows.execution.subprocesses import Child, child
from models.errors import InputError, RunError

if TYPE_CHECKING:
    from prefect.client.orchestration import SyncPrefectClient
    from prefect.settings import Settings

_NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
}
_START_SECONDS = 180
_ANSWER_SECONDS = 5


@dataclass(frozen=True)
class Server:
    """This is the address of a Prefect server. A local one may still be starting, so that start-ups can overlap."""

    url: str
    local: bool
    process: Child | None = None  # if it is this command's own

    @property
    def page(self) -> str:
        """Return the address of the server's UI."""
        theirs = None if self.local else _users_settings().ui_url
        return (theirs or self.url.rstrip("/").removesuffix("/api")).rstrip("/")

    def wait_until_ready(self) -> None:
        """Wait for a local server to answer, and raise `RunError` if it stops or takes too long."""
        deadline = time.monotonic() + _START_SECONDS
        while self.process and not _answers(self.url, local=True):
            if not self.process.alive or self.process.frozen or time.monotonic() > deadline:
                raise RunError(f"the local Prefect server did not start ({self.process.last_output()})")
            time.sleep(0.1)

    def check_alive(self) -> None:
        """Raise `RunError` if a local server has stopped."""
        if self.process and not self.process.alive:
            raise RunError(f"the local Prefect server has stopped ({self.process.last_output()})")

    def client(self) -> "SyncPrefectClient":
        """Return a client for this server. The user's keys and proxy are used only for the user's own server."""
        users = _users_settings().api
        from prefect.client.orchestration import SyncPrefectClient

        logging.getLogger("prefect.client").setLevel(logging.CRITICAL)  # a failure gets one warning of our own
        if self.local:
            return SyncPrefectClient(self.url, httpx_settings={"trust_env": False})
        login, key = (secret.get_secret_value() if secret else None for secret in (users.auth_string, users.key))
        return SyncPrefectClient(self.url, auth_string=login, api_key=key)

    def failure(self, error: BaseException | None) -> str:
        """Return a phrase that says how this server has failed. With no `error`, it has been silent."""
        name = "the local Prefect server" if self.local else f"the Prefect server at {self.url}"
        if self.process and not self.process.alive:
            return f"{name} has stopped"
        if error is None:
            return f"{name} does not answer"
        status = error.response.status_code if isinstance(error, httpx.HTTPStatusError) else None
        if status in (httpx.codes.UNAUTHORIZED, httpx.codes.FORBIDDEN):
            return f"{name} refuses the login; check PREFECT_API_AUTH_STRING or PREFECT_API_KEY"
        return f"{name} failed ({str(error).partition(chr(10))[0] or type(error).__name__})"


def prepare_environment() -> None:
    """Turn Prefect's telemetry off. This must run before Prefect is first imported."""
    os.environ.update(_NO_TELEMETRY)


def is_named_in_environment() -> bool:
    """Return whether PREFECT_API_URL names the server, as opposed to a Prefect profile or nothing."""
    return bool(os.environ.get("PREFECT_API_URL"))


@contextmanager
def server(*, ui_port: int = 0, scheduling: bool = False) -> Iterator[Server]:
    """Give the server that the user's Prefect settings name, or else start a local one for this block.

    Local servers share one database, so the one that serves the UI shows the runs of the others as they go.
    """
    if url := os.environ.get("PREFECT_API_URL") or _users_settings().api.url:
        if not _answers(url, local=False):
            where = "" if is_named_in_environment() else " in your Prefect profile"
            raise RunError(f"no Prefect server answers at {url}; start it, or unset PREFECT_API_URL{where}")
        yield Server(url, local=False)
        return

    port, home = _free_port(ui_port), _writable_home()
    url = f"http://127.0.0.1:{port}/api"
    # None of the user's settings reach it, since they may name a database of the user's own.
    environment = {name: value for name, value in os.environ.items() if not name.upper().startswith("PREFECT_")}
    environment |= _NO_TELEMETRY | _server_settings(url, home, ui=bool(ui_port), scheduling=scheduling)
    owner = "theirs" if os.environ.get("PREFECT_HOME") else "ours"
    with child(f"{__package__}.server_process", str(port), owner, environment=environment, folder=home) as process:
        yield Server(url, local=True, process=process)


def _users_settings() -> "Settings":
    """Return Prefect's settings, from the environment and from the user's active profile."""
    prepare_environment()
    try:
        with warnings.catch_warnings(action="ignore"):
            import prefect.context  # noqa: F401 - warns as it is imported, if it cannot make its home
            from prefect.settings import Settings

            return Settings()
    except (OSError, ValueError) as error:
        raise RunError(f"Prefect's settings cannot be read ({' '.join(str(error).split())}); mend them") from None


def _writable_home() -> Path:
    """Return the folder for the local server's database, and raise `RunError` if it cannot be written."""
    home = Path(os.environ.get("PREFECT_HOME") or user_data_path("thiele") / "prefect").expanduser().absolute()
    try:
        home.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=home).close()
    except OSError as error:
        raise RunError(
            f"{home}: cannot hold Prefect's database ({error.strerror}); set PREFECT_HOME to a folder that can"
        ) from None
    return home


def _server_settings(url: str, home: Path, *, ui: bool, scheduling: bool) -> dict[str, str]:
    """Return the environment variables that configure a local server."""
    settings = {
        "DATABASE_MIGRATE_ON_START": False,  # its process does that first, if it may
        "UI_ENABLED": ui,
        "UI_API_URL": "/api",  # so that it works through a tunnel
        "UI_STATIC_DIRECTORY": home / "ui",
        "UI_SHOW_PROMOTIONAL_CONTENT": False,
        "CORS_ALLOWED_ORIGINS": url.removesuffix("/api"),  # not any page that the browser has open
        "SERVICES_SCHEDULER_ENABLED": scheduling,
        # Only the UI needs Prefect's block types. The memo would otherwise say that they had been registered.
        "REGISTER_BLOCKS_ON_START": ui,
        "MEMOIZE_BLOCK_AUTO_REGISTRATION": ui,
    }
    general = {"API_URL": url, "HOME": home, "PROFILES_PATH": home / "no-profiles.toml"}
    named = general | {f"SERVER_{name}": value for name, value in settings.items()}
    return {f"PREFECT_{name}": str(value) for name, value in named.items()}


def _free_port(wanted: int) -> int:
    """Return the `wanted` port on loopback, or any if that is 0. Raise `InputError` if it is taken."""
    try:
        with socket.create_server(("127.0.0.1", wanted)) as probe:  # sets SO_REUSEADDR only where that is safe
            return int(probe.getsockname()[1])
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise InputError(f"port {wanted} cannot be used ({cause}); choose another with --port") from None


def _answers(url: str, *, local: bool) -> bool:
    """Return whether a Prefect server is there. No keys are sent, so its certificate need not be checked yet."""
    try:
        reply = httpx.get(f"{url.rstrip('/')}/health", timeout=_ANSWER_SECONDS, trust_env=not local, verify=False)
    except (httpx.HTTPError, httpx.InvalidURL):
        return False
    return reply.is_success or reply.status_code in (httpx.codes.UNAUTHORIZED, httpx.codes.FORBIDDEN)
