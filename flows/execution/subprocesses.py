"""This module starts child processes that cannot outlive their parent, even if it is killed."""

import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import psutil

from storage.scratch import temporary_folder_error

_PARENT = "THIELE_PARENT_PID"  # on Windows a launcher stands between the two, so `os.getppid` would not do
_POLL_SECONDS = 0.5
_ORPHAN_SECONDS = 15  # that a child may take to stop once its parent has gone


class Child:
    """A child is a running subprocess whose output goes to a log."""

    def __init__(self, command: list[str], options: Mapping[str, Any], log: IO[bytes], grace: float) -> None:
        self._command, self._options, self._log, self._grace = command, options, log, grace
        self._process = self._start()

    def _start(self) -> "subprocess.Popen[bytes]":
        streams: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": self._log, "stderr": self._log}
        return subprocess.Popen(self._command, **streams, **self._options, **_own_process_group())

    def restart(self) -> None:
        """Replace the process by a new one."""
        self.stop()
        self._process = self._start()

    def stop(self) -> None:
        """End the process: at once, or by force once it has had its grace period to end by itself."""
        try:
            if self._grace:
                self._process.terminate()
                with suppress(subprocess.TimeoutExpired):
                    self._process.wait(self._grace)
        finally:
            self._process.kill()
            self._process.wait()

    @property
    def status(self) -> int | None:
        """Return the exit status, or None while the process runs."""
        return self._process.poll()

    @property
    def alive(self) -> bool:
        """Return whether the process has yet to end."""
        return self.status is None

    @property
    def frozen(self) -> bool:
        """Return whether the system has suspended the process."""
        with suppress(psutil.Error):
            return bool(psutil.Process(self._process.pid).status() == psutil.STATUS_STOPPED)
        return False

    def last_output(self) -> str:
        """Return the exit status and the last lines that the process wrote, on one line."""
        self._log.seek(0)
        lines = self._log.read().decode(errors="replace").strip().splitlines()[-3:]
        return " / ".join(["no answer" if self.alive else f"exit status {self.status}", *lines])


def _own_process_group() -> dict[str, Any]:
    """Return the options of `Popen` that keep a terminal's Ctrl-C from a child, so that its parent can stop it."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


@contextmanager
def child(
    module: str,
    *arguments: str,
    environment: Mapping[str, str] | None = None,
    folder: Path | None = None,
    grace: float = 0,
) -> Iterator[Child]:
    """Run one of our modules in a child process that ends with the block. The module must call `follow_parent`.

    Unlike multiprocessing, this never runs the user's own script a second time. `environment` replaces this
    process's, and `grace` is the seconds that the child has between being asked to stop and being killed.
    """
    options = {"env": {**(environment or os.environ), _PARENT: str(os.getpid())}, "cwd": folder}
    with ExitStack() as stack:
        try:
            log = stack.enter_context(tempfile.TemporaryFile())
        except OSError as error:
            raise temporary_folder_error(error) from None
        # -P keeps the user's folder from shadowing our packages.
        started = Child([sys.executable, "-P", "-m", module, *arguments], options, log, grace)
        stack.callback(started.stop)
        yield started


def follow_parent(stop: Callable[[], object] = lambda: os._exit(0)) -> None:
    """In a child, call `stop` once the parent has ended, and exit regardless soon after.

    It polls, because on Windows a thread that is blocked in reading a pipe can hang the import of NumPy.
    """

    def watch(pid: int) -> None:
        with suppress(psutil.NoSuchProcess):
            parent = psutil.Process(pid)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_POLL_SECONDS)
        stop()
        time.sleep(_ORPHAN_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, args=[int(os.environ[_PARENT])], daemon=True).start()
