"""A signal that lands where Python drops exceptions still stops the command."""

import signal
import threading

import pytest

from flows.tracking.server import prepare_environment
from thiele._cli.interrupts import stopping_cleanly


class SignalledAsItEnds:
    def __del__(self):
        signal.raise_signal(signal.SIGTERM)


def lose_a_signal():
    SignalledAsItEnds()
    threading.Event().wait(30)


def test_outside_a_flow():
    with pytest.raises(KeyboardInterrupt), stopping_cleanly():
        lose_a_signal()


@pytest.mark.slow
def test_under_the_handler_that_prefect_installs_for_a_flow():
    prepare_environment()
    from prefect.utilities.engine import capture_sigterm

    with pytest.raises(KeyboardInterrupt), stopping_cleanly(), capture_sigterm():
        lose_a_signal()
