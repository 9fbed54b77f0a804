"""Child processes that cannot outlive their parent, even if it is killed."""

import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import IO

from flows.execution.identity import PACKAGE_PREFIX

_GRACE = 10  # seconds


class Child:
    def __init__(self, command: list[str], environment: Mapping[str, str], log: IO[bytes]) -> None:
        self._command, self._environment, self._log = command, environment, log
        self._process = self._start()

    def _start(self) -> subprocess.Popen[bytes]:
        return subprocess.Popen(
            self._command,
            stdin=subprocess.PIPE,
            stdout=self._log,
            stderr=self._log,
            env=os.environ | self._environment,
            start_new_session=True,  # keeps Ctrl-C for us
        )

    def restart(self) -> None:
        self.stop()
        self._process = self._start()

    def stop(self) -> None:
        try:
            with suppress(subprocess.TimeoutExpired):
                self._process.communicate(timeout=_GRACE)  # closes the pipe that the child is watching
        finally:
            self._process.kill()
            self._process.wait()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def last_words(self) -> str:
        self._log.seek(0)
        said = self._log.read().decode(errors="replace").strip().splitlines()[-3:]
        return " / ".join([f"exit status {self._process.poll()}", *said])


@contextmanager
def child(module: str, *arguments: str, environment: Mapping[str, str]) -> Iterator[Child]:
    """Run one of our modules, named as in the source tree, in a child process that ends with the block.

    Unlike multiprocessing, this never runs the user's own script a second time.
    """
    with tempfile.TemporaryFile() as log:
        # -P keeps the user's folder from shadowing our packages.
        started = Child([sys.executable, "-P", "-m", PACKAGE_PREFIX + module, *arguments], environment, log)
        try:
            yield started
        finally:
            started.stop()


def follow_parent(stop: Callable[[], object] = lambda: os._exit(0)) -> None:
    """In a child: call `stop` when the parent closes our input or dies, and leave regardless soon after."""

    def watch() -> None:
        os.read(0, 1)
        stop()
        threading.Event().wait(_GRACE)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
