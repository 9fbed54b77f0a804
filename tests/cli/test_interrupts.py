"""A signal that lands where Python drops exceptions still stops the command."""

import signal
import time

import pytest

from thiele._cli.interrupts import stopping_cleanly


class SignalledAsItEnds:
    def __del__(self):
        signal.raise_signal(signal.SIGTERM)


def lose_a_signal():
    SignalledAsItEnds()
    for _ in range(600):
        time.sleep(0.05)


def test_a_signal_in_a_finaliser_is_repeated():
    with pytest.raises(KeyboardInterrupt), stopping_cleanly():
        lose_a_signal()
