"""Ctrl-C and SIGTERM stop a command cleanly."""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

INTERRUPTED = 128 + signal.SIGINT  # the status that Typer exits with


@contextmanager
def stopping_cleanly() -> Iterator[None]:
    """Make either signal raise `KeyboardInterrupt` within the block, so that all that was started is stopped."""
    handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    hook, sys.unraisablehook = sys.unraisablehook, _repeat_a_lost_interrupt
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, handler)
        sys.unraisablehook = hook


def _repeat_a_lost_interrupt(lost: "sys.UnraisableHookArgs") -> None:
    """Raise an interrupt again if Python dropped it, as it does in a finaliser or a garbage collector's callback."""
    if isinstance(lost.exc_value, KeyboardInterrupt):
        threading.Timer(0.1, _thread.interrupt_main, [signal.SIGTERM]).start()  # on Windows, `os.kill` would end us
    else:
        sys.__unraisablehook__(lost)
