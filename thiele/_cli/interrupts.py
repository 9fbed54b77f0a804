"""Ctrl-C and SIGTERM."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

INTERRUPTED = 128 + signal.SIGINT  # the status that Typer exits with


@contextmanager
def stopping_cleanly() -> Iterator[None]:
    """Either signal raises `KeyboardInterrupt`, so that all that was started is stopped."""
    handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    hook, sys.unraisablehook = sys.unraisablehook, _repeat_a_lost_interrupt
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, handler)
        sys.unraisablehook = hook


def _repeat_a_lost_interrupt(lost: "sys.UnraisableHookArgs") -> None:
    """Python drops what is raised in a finaliser or in a garbage collector's callback, and Dask has both."""
    by_prefect = getattr(lost.exc_value, "signal", None) == signal.SIGTERM  # it has its own handler during a flow
    if by_prefect or isinstance(lost.exc_value, KeyboardInterrupt):
        threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGTERM)).start()
    else:
        sys.__unraisablehook__(lost)
